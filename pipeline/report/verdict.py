"""How a batch did: its variations compared, its outliers and its yield."""

import html
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from parsers.measurements import Array
from pipeline.core.comparison import FEWEST_TO_COMPARE, difference_of_means, outliers
from pipeline.report.figures import COLOURS
from pipeline.report.overview import Column, TableRow
from pipeline.report_settings import ReportSettings

_EFFICIENCY = Column("light_iv", "efficiency", "1")
_JSC = Column("light_iv", "jsc", "A/cm²")
_VOC = Column("light_iv", "voc", "V")
_FF = Column("light_iv", "ff", "1")
_IMPLIED_VOC = Column("lifetime", "implied_voc", "V")
_OF_CELLS = (_EFFICIENCY, _JSC, _VOC, _FF)
_OF_WAFERS = (_IMPLIED_VOC, Column("lifetime", "j0_per_side", "A/cm²"))
_LIMITS = {
    "min_efficiency_percent": _EFFICIENCY,
    "min_jsc_ma_cm2": _JSC,
    "min_voc_mv": _VOC,
    "min_ff_percent": _FF,
    "max_rs_ohm_cm2": Column("series_resistance", "rs", "Ω·cm²"),
    "min_rp_ohm_cm2": Column("dark_iv", "rp", "Ω·cm²"),
}
_REFERENCE_NAMES = ("reference", "ref", "baseline", "control", "referenz")
_NO_VARIATION = "(none)"
_MOST_POINTS_DRAWN = 300


@dataclass(frozen=True)
class Group:
    """One variation. ``means`` and ``differences`` are in lab units and leave outliers out."""

    name: str
    rows: Sequence[TableRow]
    means: Mapping[Column, float]
    differences: Mapping[Column, tuple[float, float] | None]


class Verdict:
    """Compares the cells in one state or, in a batch without cells, the wafers."""

    def __init__(self, table: Sequence[TableRow], settings: Mapping[str, Any]) -> None:
        self._settings = ReportSettings.model_validate(settings.get(ReportSettings.section, {}))
        cells = [row for row in table if _value(row, _VOC) and not row.is_module]
        self.noun = "cell" if cells else "wafer"
        candidates = cells or [row for row in table if _value(row, _IMPLIED_VOC)]
        self.state = self._state_of(candidates)
        self.rows = [row for row in candidates if row.state == self.state]
        self.columns = [
            c for c in (_OF_CELLS if cells else _OF_WAFERS) if _values(self.rows, c).size
        ]
        self._by_variation: dict[str, list[TableRow]] = {}
        for row in self.rows:
            self._by_variation.setdefault(row.variation or _NO_VARIATION, []).append(row)
        self.outliers = self._outliers()
        self._kept = {
            name: [row for row in rows if row.sample not in self.outliers]
            for name, rows in self._by_variation.items()
        }
        self.reference = self._reference()
        self.groups = [self._group(name) for name in sorted(self._kept, key=self.reference.__ne__)]
        self.limits = {key: v for key in _LIMITS if (v := getattr(self._settings, key)) is not None}
        self.rejects = {row.sample: why for row in self.rows if (why := list(self._missed(row)))}

    def median(self, column: Column) -> float:
        return float(np.median(_values(self.rows, column)))

    def winner(self) -> tuple[str, str] | None:
        """Return a few words on which variation won, and the evidence. None without variations."""
        named = [group for group in self.groups if group.name != _NO_VARIATION]
        if len(named) < 2:
            return None
        lead = self.columns[0]
        ranked = sorted((g for g in named if lead in g.means), key=lambda g: -g.means[lead])
        found = None
        if len(ranked) > 1:
            found = difference_of_means(*(_values(self._kept[g.name], lead) for g in ranked[:2]))
        if found is None:
            return (
                f"Too few {self.noun}s to say",
                f"The leading two need {FEWEST_TO_COMPARE} {self.noun}s each, besides outliers.",
            )
        unit = "points" if lead.shown.unit == "%" else lead.shown.unit
        evidence = (
            f"{lead.shown.label} of {ranked[0].name} is {found[0]:.2f} ± {found[1]:.2f} {unit} "
            f"above {ranked[1].name} (95 %{', without outliers' if self.outliers else ''})."
        )
        return (ranked[0].name if found[0] > found[1] else "No clear winner"), evidence

    def box_plot(self, column: Column) -> dict[str, Any]:
        data = []
        for index, group in enumerate(self.groups):
            rows = [row for row in group.rows if _value(row, column) is not None]
            data.append(
                {
                    "type": "box",
                    "name": html.escape(group.name),
                    "y": _values(rows, column).tolist(),
                    "text": [html.escape(row.sample) for row in rows],
                    "boxpoints": "all" if len(self.rows) <= _MOST_POINTS_DRAWN else "outliers",
                    "pointpos": 0,
                    "marker": {"color": COLOURS[index % len(COLOURS)], "size": 5},
                    "line": {"width": 1.2},
                }
            )
        title = {"text": f"{column.shown.label} [{column.shown.unit}]"}
        layout = {"xaxis": {"type": "category"}, "yaxis": {"title": title}, "showlegend": False}
        return {"data": data, "layout": layout}

    def _state_of(self, rows: Sequence[TableRow]) -> str | None:
        counts, wanted = Counter(row.state for row in rows), (self._settings.state or "").lower()
        return wanted if wanted in counts else max(counts, key=counts.__getitem__, default=None)

    def _reference(self) -> str:
        names = {name.casefold(): name for name in sorted(self._kept, key=_NO_VARIATION.__eq__)}
        wanted = ((self._settings.reference or "").casefold(), *_REFERENCE_NAMES, *names)
        return next((names[name] for name in wanted if name in names), "")

    def _outliers(self) -> dict[str, list[str]]:
        """Return, for each sample that stands apart from its variation, the values that do."""
        found: dict[str, list[str]] = {}
        for column in self.columns:
            groups = [
                [row for row in rows if _value(row, column) is not None]
                for rows in self._by_variation.values()
            ]
            marks = outliers([_values(rows, column) for rows in groups])
            for rows, marked in zip(groups, marks, strict=True):
                for index in np.flatnonzero(marked):
                    found.setdefault(rows[index].sample, []).append(_stated(rows[index], column))
        return found

    def _group(self, name: str) -> Group:
        own = {column: _values(self._kept[name], column) for column in self.columns}
        means = {column: float(values.mean()) for column, values in own.items() if values.size}
        differences = {
            column: difference_of_means(values, _values(self._kept[self.reference], column))
            for column, values in own.items()
            if name != self.reference
        }
        return Group(name, self._by_variation[name], means, differences)

    def _missed(self, row: TableRow) -> Iterator[str]:
        for key, limit in self.limits.items():
            value, column = _value(row, _LIMITS[key]), _LIMITS[key]
            if value is None:
                yield f"no {column.shown.label} to judge"
            elif value < limit if key.startswith("min") else value > limit:
                yield _stated(row, column)


def _value(row: TableRow, column: Column) -> float | None:
    value = row.cells[column].value if column in row.cells else None
    return None if value is None else column.shown.convert(value)


def _values(rows: Sequence[TableRow], column: Column) -> Array:
    return np.array([value for row in rows if (value := _value(row, column)) is not None])


def _stated(row: TableRow, column: Column) -> str:
    return f"{column.shown.label} {row.cells[column].text} {column.shown.unit}"
