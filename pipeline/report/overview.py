"""The top of the report: what needs attention, and the batch table."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from pipeline.glossary import Term, as_text, term
from pipeline.results import Result

# The batch table's columns, by analysis. A column without any value is left out.
_HEADLINES = {
    "light_iv": ("jsc", "isc", "voc", "ff", "efficiency"),
    "pseudo_iv": ("pff",),
    "series_resistance": ("rs",),
    "two_diode": ("j01", "j02", "rp"),
    "dark_iv": ("rp",),
    "eqe": ("jsc",),
    "lifetime": ("tau", "j0_per_side", "implied_voc"),
}
_SEVERITY = ("failed", "warning", "skipped")


@dataclass
class Concern:
    """One thing that needs attention. ``results`` are the places of all results that share it."""

    level: str
    sample: str
    message: str
    analyses: dict[str, None] = field(default_factory=dict)
    results: list[int] = field(default_factory=list)


@dataclass(frozen=True)
class Column:
    analysis: str
    name: str
    unit: str

    @property
    def shown(self) -> Term:
        return term(self.name, self.unit)


@dataclass(frozen=True)
class Cell:
    """A value from the first of ``repeats`` results; ``place`` is that result's."""

    text: str
    place: int
    repeats: int
    has_warning: bool


@dataclass(frozen=True)
class TableRow:
    first: Result
    place: int
    cells: Sequence[Cell | None]


def concerns(results: Sequence[Result]) -> list[Concern]:
    """List failures, warnings and skips, each once per sample, the gravest first."""
    found: dict[tuple[str, str, str], Concern] = {}
    for place, result in enumerate(results):
        raised = [("warning", flag.code, flag.message) for flag in result.warnings]
        if result.status != "ok":
            raised.append((result.status, result.message or "", result.message or ""))
        for level, key, message in raised:
            concern = Concern(level, result.sample, message)
            concern = found.setdefault((level, result.sample, key), concern)
            concern.analyses[result.analysis] = None
            if place not in concern.results[-1:]:
                concern.results.append(place)
    return sorted(found.values(), key=lambda concern: _SEVERITY.index(concern.level))


def batch_table(results: Sequence[Result]) -> tuple[list[Column], list[TableRow]]:
    """Return the headline values, a row for each sample in each state."""
    stages: dict[tuple[str, str | None], dict[Column, list[int]]] = {}
    firsts: dict[tuple[str, str | None], int] = {}
    for place, result in enumerate(results):
        if result.sample and not result.is_unread_file:
            firsts.setdefault((result.sample, result.state), place)
            stage = stages.setdefault((result.sample, result.state), {})
            for column in _columns_of(result):
                stage.setdefault(column, []).append(place)
    order = [(analysis, name) for analysis, names in _HEADLINES.items() for name in names]
    columns = sorted(
        {column for stage in stages.values() for column in stage},
        key=lambda column: (order.index((column.analysis, column.name)), column.unit),
    )
    rows = [
        TableRow(
            results[firsts[key]],
            firsts[key],
            [_cell(results, stage[c], c) if c in stage else None for c in columns],
        )
        for key, stage in stages.items()
    ]
    return columns, rows


def _columns_of(result: Result) -> list[Column]:
    names = [name for name in _HEADLINES.get(result.analysis, ()) if name in result.values]
    if "jsc" in names and "isc" in names:
        names.remove("isc")
    return [Column(result.analysis, name, result.values[name].unit) for name in names]


def _cell(results: Sequence[Result], places: Sequence[int], column: Column) -> Cell:
    def distance_from_one_sun(place: int) -> float:
        suns = results[place].values.get("suns")
        return round(abs(suns.value - 1), 1) if suns else 0.0

    place = min(places, key=distance_from_one_sun)
    text = as_text(results[place].values[column.name], column.shown, with_stderr=False)
    return Cell(text, place, len(places), bool(results[place].warnings))
