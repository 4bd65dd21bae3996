"""The top of the report: what needs attention, and the batch table."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import NamedTuple

from pipeline.analyses._device import HIGHEST_CELL_VOLTAGE
from pipeline.glossary import Term, as_text, term, term_for
from pipeline.report.map_figures import ColourScales
from pipeline.results import Result, finite_or_none

# The batch table's columns, by analysis. A column without any value is left out.
HEADLINES = {
    "light_iv": ("jsc", "isc", "voc", "ff", "efficiency"),
    "pseudo_iv": ("pff",),
    "series_resistance": ("rs",),
    "two_diode": ("j01", "j02"),
    "dark_iv": ("rp",),
    "eqe": ("jsc",),
    "lifetime": ("tau", "j0_per_side", "implied_voc"),
}
_SEVERITY = ("failed", "warning", "skipped")


@dataclass
class Concern:
    """One thing that needs attention. ``results`` are the ids of all results that share it."""

    level: str
    sample: str
    message: str
    analyses: dict[str, None] = field(default_factory=dict)
    results: list[int | None] = field(default_factory=list)


class Column(NamedTuple):
    analysis: str
    name: str
    unit: str

    @property
    def shown(self) -> Term:
        return term(self.name, self.unit)


class Cell(NamedTuple):
    """A value from one of ``repeats`` results. ``value`` is None where it is undetermined."""

    text: str
    value: float | None
    result: int | None
    repeats: int
    has_warning: bool


@dataclass(frozen=True)
class TableRow:
    sample: str
    variation: str | None
    state: str | None
    result: int | None
    cells: Mapping[Column, Cell]

    @property
    def is_module(self) -> bool:
        voc = self.cells.get(Column("light_iv", "voc", "V"))
        return bool(voc and voc.value and voc.value > HIGHEST_CELL_VOLTAGE)


class Overview:
    """Gathered a sample at a time, so that a large batch's results are never all in memory."""

    def __init__(self, results: Iterable[Result]) -> None:
        self.concerns: list[Concern] = []
        self.rows: list[TableRow] = []
        self.problems: list[str] = []
        self.counts: Counter[str] = Counter()
        self.scales = ColourScales()
        for _, group in groupby(results, lambda result: result.sample):
            self._add(list(group))
        self.concerns.sort(key=lambda concern: _SEVERITY.index(concern.level))
        order = [(analysis, name) for analysis, names in HEADLINES.items() for name in names]
        columns = {column for row in self.rows for column in row.cells}
        self.columns = sorted(columns, key=lambda column: (order.index(column[:2]), column.unit))

    def _add(self, results: Sequence[Result]) -> None:
        self.concerns += _concerns(results)
        self.rows += _rows(results)
        for result in results:
            self.counts.update([result.status, *["warnings"] * bool(result.warnings)])
            self.problems += filter(None, [result.problem])
            self.scales.add(result)


def _concerns(results: Sequence[Result]) -> Iterable[Concern]:
    """List one sample's failures, warnings and skips, each once."""
    found: dict[tuple[str, str], Concern] = {}
    for result in results:
        raised = [("warning", flag.code, flag.message) for flag in result.warnings]
        if result.status != "ok":
            raised.append((result.status, result.message or "", result.message or ""))
        for level, key, message in raised:
            concern = found.setdefault((level, key), Concern(level, result.sample, message))
            concern.analyses[result.analysis] = None
            if result.id not in concern.results[-1:]:
                concern.results.append(result.id)
    return found.values()


def _rows(results: Sequence[Result]) -> Iterator[TableRow]:
    """Yield one sample's headline values, a row for each state."""
    by_state: dict[str | None, dict[Column, list[Result]]] = {}
    for result in results:
        for column in _columns_of(result):
            by_state.setdefault(result.state, {}).setdefault(column, []).append(result)
    for state, columns in by_state.items():
        first = next(iter(columns.values()))[0]
        cells = {column: _cell(repeats, column) for column, repeats in columns.items()}
        yield TableRow(first.sample, first.variation, state, first.id, cells)


def _columns_of(result: Result) -> list[Column]:
    names = [name for name in HEADLINES.get(result.analysis, ()) if name in result.values]
    if "jsc" in names and "isc" in names:
        names.remove("isc")
    return [Column(result.analysis, name, result.values[name].unit) for name in names]


def _cell(repeats: Sequence[Result], column: Column) -> Cell:
    def distance_from_one_sun(result: Result) -> float:
        suns = result.values.get("suns")
        return round(abs(suns.value - 1), 1) if suns else 0.0

    result = min(repeats, key=distance_from_one_sun)
    quantity = result.values[column.name]
    shown = term_for(column.name, quantity)
    text = as_text(quantity, shown, with_stderr=False)
    text += "" if shown.unit == column.shown.unit else f" {shown.unit}"
    value = finite_or_none(quantity.value) if quantity.determined else None
    return Cell(text, value, result.id, len(repeats), bool(result.warnings))
