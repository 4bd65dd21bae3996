"""How a batch did: its cells, modules and wafers, each compared and held against the limits."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from pipeline.core.comparison import FEWEST_TO_COMPARE
from pipeline.digits import plain
from pipeline.report.batch_table import VOC, Column, TableRow
from pipeline.report.overview import Overview
from pipeline.report.variations import Comparison, Kind
from pipeline.report_settings import ReportSettings

_EFFICIENCY = Column("light_iv", "efficiency", "1")
_PMP = Column("light_iv", "pmp", "W")
_JSC = Column("light_iv", "jsc", "A/cm²")
_ISC = Column("light_iv", "isc", "A")
_FF = Column("light_iv", "ff", "1")
_PFF = Column("pseudo_iv", "pff", "1")
_RS = Column("series_resistance", "rs", "Ω·cm²")
_RP = Column("dark_iv", "rp", "Ω·cm²")
_J01 = Column("two_diode", "j01", "A/cm²")
_J02 = Column("two_diode", "j02", "A/cm²")
_IMPLIED_VOC = Column("lifetime", "implied_voc", "V")
_LIFETIME = Column("lifetime", "tau", "s")
_J0 = Column("lifetime", "j0_per_side", "A/cm²")

_CELLS = Kind("cell", (_EFFICIENCY, _PMP, _JSC, _ISC, VOC, _FF), (_PFF, _RS, _J01, _J02))
_MODULES = Kind("module", (_PMP, _ISC, VOC, _FF))
# Lifetime and J0 scatter by factors, so they mark no outliers.
_WAFERS = Kind("wafer", (_IMPLIED_VOC,), (_LIFETIME, _J0))
_LIMITS = {
    "cell": {
        "min_efficiency_percent": _EFFICIENCY,
        "min_jsc_ma_cm2": _JSC,
        "min_voc_mv": VOC,
        "min_ff_percent": _FF,
        "max_rs_ohm_cm2": _RS,
        "min_rp_ohm_cm2": _RP,
    },
    "wafer": {
        "min_implied_voc_mv": _IMPLIED_VOC,
        "min_lifetime_us": _LIFETIME,
        "max_j0_fa_cm2": _J0,
    },
}


class Limit(NamedTuple):
    """A bound in the column's lab unit."""

    column: Column
    bound: float
    is_lower: bool

    def __str__(self) -> str:
        shown = self.column.shown
        return f"{shown.label} {'≥' if self.is_lower else '≤'} {plain(self.bound, 6)} {shown.unit}"

    def missed_by(self, row: TableRow) -> str | None:
        value, shown = row.value(self.column), self.column.shown
        if value is None:
            return f"no {shown.label} to judge"
        margin = round(shown.convert(value) - self.bound, 9)  # a change of unit is not exact
        is_met = margin >= 0 if self.is_lower else margin <= 0
        return None if is_met else f"{shown.label} {row.text(self.column)}"


@dataclass(frozen=True)
class Verdict:
    """``rejects`` holds, for each sample outside the ``limits``, the values that are."""

    comparison: Comparison
    limits: list[Limit]
    rejects: Mapping[str, list[str]]

    @property
    def has_a_section(self) -> bool:
        """One or two samples are all said by their rows of the batch table."""
        return bool(self.limits) or len(self.comparison.rows) >= FEWEST_TO_COMPARE

    @property
    def passed(self) -> int:
        return len(self.comparison.rows) - len(self.rejects)


def verdicts(overview: Overview, settings: Mapping[str, Any]) -> Iterator[Verdict]:
    """Yield a verdict for each kind of sample that the batch has, the cells' first."""
    own = ReportSettings.model_validate(settings.get(ReportSettings.section, {}))
    lit = [row for row in overview.rows if row.value(VOC)]
    for kind, rows in (
        (_CELLS, [row for row in lit if not row.is_module]),
        (_MODULES, [row for row in lit if row.is_module]),
        (_WAFERS, [row for row in overview.rows if row.value(_IMPLIED_VOC)]),
    ):
        if rows:
            yield _judged(Comparison(kind, rows, own), own)


def _judged(comparison: Comparison, settings: ReportSettings) -> Verdict:
    limits = [
        Limit(column, bound, key.startswith("min"))
        for key, column in _LIMITS.get(comparison.noun, {}).items()
        if (bound := getattr(settings, key)) is not None
    ]
    missed = {
        row.sample: [why for limit in limits if (why := limit.missed_by(row))]
        for row in comparison.rows
    }
    return Verdict(comparison, limits, {sample: why for sample, why in missed.items() if why})
