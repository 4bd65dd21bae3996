"""One kind of sample, compared between the variations of a batch."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from statistics import median_low
from typing import NamedTuple

import numpy as np

from parsers.measurements import Quantity
from pipeline.core.arrays import Array
from pipeline.core.comparison import FEWEST_TO_COMPARE, difference_of_means, outliers
from pipeline.digits import significant, with_error
from pipeline.glossary import term_for
from pipeline.report.batch_table import STANDARD, Column, Conditions, TableRow
from pipeline.report_settings import ReportSettings

NO_VARIATION = "(none)"
_REFERENCE_NAMES = ("reference", "ref", "baseline", "control", "referenz")
_MOST_NAMED = 5


class Kind(NamedTuple):
    """Cells, modules or wafers. The first of ``judged_by`` that most have decides the winner."""

    noun: str
    judged_by: tuple[Column, ...]
    explained_by: tuple[Column, ...] = ()


class Difference(NamedTuple):
    """Between two means, with the half-width of its 95 % interval."""

    value: float
    half_width: float

    @property
    def is_clear(self) -> bool:
        return abs(self.value) > self.half_width

    def __str__(self) -> str:
        text = with_error(*self) if self.half_width else f"{significant(self.value)} ± 0"
        return ("+" * (self.value > 0) + text).replace(" ", "\N{NO-BREAK SPACE}")


@dataclass(frozen=True)
class Group:
    """One variation. ``kept`` are its rows less the outliers, of which the means are taken."""

    name: str
    rows: Sequence[TableRow]
    kept: Sequence[TableRow]


class Comparison:
    """The samples of one kind in one state. Values are in the units of ``shown``."""

    def __init__(self, kind: Kind, rows: Sequence[TableRow], settings: ReportSettings) -> None:
        self.noun, self._settings = kind.noun, settings
        states, wanted = Counter(row.state for row in rows), (settings.state or "").lower()
        self.state = wanted if wanted in states else states.most_common(1)[0][0]
        self.rows = [row for row in rows if row.state == self.state]
        self._in_other_states = {row.sample for row in rows} - {row.sample for row in self.rows}
        known = {c: _known(self.rows, c) for c in (*kind.judged_by, *kind.explained_by)}
        self.shown = {
            column: term_for(column.name, Quantity(float(np.median(values)), column.unit))
            for column, values in known.items()
            if 2 * len(values) >= len(self.rows)
        }
        self.judged_by = [column for column in kind.judged_by if column in self.shown]
        self.lead = self.judged_by[0]
        by_variation = _by_variation(self.rows)
        self.outliers = self._outliers(list(by_variation.values()))
        reference = self._reference(list(by_variation))
        self.groups = [
            Group(name, own, [row for row in own if row.sample not in self.outliers])
            for name, own in by_variation.items()
        ]
        self.groups.sort(key=lambda group: (group.name != reference, group.name == NO_VARIATION))

    def values(self, rows: Sequence[TableRow], column: Column) -> Array:
        return np.array([self.shown[column].convert(value) for value in _known(rows, column)])

    def median(self, column: Column) -> float:
        return float(np.median(self.values(self.rows, column)))

    def mean(self, group: Group, column: Column) -> float | None:
        values = self.values(group.kept, column)
        return float(values.mean()) if values.size else None

    def difference(
        self, rows: Sequence[TableRow], others: Sequence[TableRow], column: Column
    ) -> Difference | None:
        """Return None where either side has too few values."""
        found = difference_of_means(self.values(rows, column), self.values(others, column))
        return Difference(*found) if found else None

    def winner(self) -> tuple[str, str] | None:
        """Return a few words on which variation won, and the evidence. None without variations."""
        named = [group for group in self.groups if group.name != NO_VARIATION]
        if len(named) < 2:
            return None
        ranked = [group for group in named if self.mean(group, self.lead) is not None]
        ranked.sort(key=lambda group: -(self.mean(group, self.lead) or 0))
        leads = [(self.difference(ranked[0].kept, g.kept, self.lead), g) for g in ranked[1:]]
        if not leads or leads[0][0] is None:
            return f"Too few {self.noun}s to say", (
                f"The leading two variations need {FEWEST_TO_COMPARE} {self.noun}s each, "
                "besides outliers."
            )
        compared = [(lead, rival) for lead, rival in leads if lead]
        lead, rival = next((pair for pair in compared if not pair[0].is_clear), compared[0])
        shown, best = self.shown[self.lead], ranked[0]
        unit = "points" if shown.unit == "%" else shown.unit
        evidence = f"{shown.label} of {best.name} against {rival.name}: {lead} {unit} (95 %)"
        whole = self.difference(best.rows, rival.rows, self.lead)
        evidence += "." if whole == lead else f" without outliers, {whole} with them."
        return (best.name if lead.is_clear else "No clear winner"), evidence

    def caveats(self) -> Iterator[str]:
        """Yield what a reader must know before trusting the comparison."""
        label = self.shown[self.lead].label
        if warned := [r.sample for r in self.rows if _has_warning(r, self.lead)]:
            yield f"{label} carries a warning for {_listed(warned)}."
        if lacking := [row.sample for row in self.rows if row.value(self.lead) is None]:
            yield f"{label} is not known for {_listed(lacking)}."
        usual = _usual_conditions(self.rows)
        if apart := [
            f"{row.sample} ({said})"
            for row in self.rows
            if (said := row.conditions.departure_from(usual))
        ]:
            yield f"Measured unlike the rest, and not corrected for it: {_listed(apart)}."
        if said := usual.departure_from(STANDARD):
            yield f"The {self.noun}s were measured at {said}, not at standard conditions."
        if self._in_other_states:
            others = _listed(sorted(self._in_other_states))
            yield f"Left out, as measured only in other states: {others}."
        yield from self._unmet_settings()

    def _unmet_settings(self) -> Iterator[str]:
        state, reference, used = self._settings.state, self._settings.reference, self.groups[0].name
        if state and state.lower() != self.state:
            yield f'No {self.noun} is in the state "{state}". Check report.state.'
        if reference and len(self.groups) > 1 and reference.casefold() != used.casefold():
            yield f'No variation is named "{reference}", so {used} serves. Check report.reference.'

    def _reference(self, names: Sequence[str]) -> str:
        folded = {name.casefold(): name for name in sorted(names, key=NO_VARIATION.__eq__)}
        wanted = ((self._settings.reference or "").casefold(), *_REFERENCE_NAMES, *folded)
        return next(folded[name] for name in wanted if name in folded)

    def _outliers(self, variations: Sequence[Sequence[TableRow]]) -> dict[str, list[str]]:
        """Return, for each sample that stands apart from its variation, the values that do."""
        found: dict[str, list[str]] = {}
        for column in self.judged_by:
            groups = [[r for r in rows if r.value(column) is not None] for rows in variations]
            marks = outliers([self.values(rows, column) for rows in groups])
            for rows, marked in zip(groups, marks, strict=True):
                for row in (rows[index] for index in np.flatnonzero(marked)):
                    said = f"{column.shown.label} {row.text(column)}"
                    found.setdefault(row.sample, []).append(said)
        return found


def _listed(names: Sequence[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {more} more" if more > 0 else "")


def _known(rows: Sequence[TableRow], column: Column) -> list[float]:
    return [value for row in rows if (value := row.value(column)) is not None]


def _has_warning(row: TableRow, column: Column) -> bool:
    return column in row.cells and row.cells[column].has_warning


def _by_variation(rows: Sequence[TableRow]) -> Mapping[str, list[TableRow]]:
    """Group rows by variation, whatever its letter case, under its first spelling."""
    spellings: dict[str, str] = {}
    groups: dict[str, list[TableRow]] = {}
    for row in rows:
        name = (row.variation or "").strip() or NO_VARIATION
        groups.setdefault(spellings.setdefault(name.casefold(), name), []).append(row)
    return groups


def _usual_conditions(rows: Sequence[TableRow]) -> Conditions:
    known = [row.conditions.celsius for row in rows if row.conditions.celsius is not None]
    suns = median_low(row.conditions.suns for row in rows)
    return Conditions(suns, median_low(known) if known else None)
