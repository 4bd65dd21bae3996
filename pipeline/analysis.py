"""How an analysis declares what it needs and what it will compute."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar, TypeVar

from pydantic import BaseModel, ConfigDict

from parsers.measurements import Measurement
from pipeline.results import Outcome, Result


class AnalysisError(Exception):
    """The data cannot give this result. The message says why, and what to do."""


class Skipped(Exception):
    """An input is missing. The message says which one would unlock the result."""


class Section(BaseModel):
    """One table of ``pvchar.toml``. Every field has a default and a description."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)
    section: ClassVar[str]


SomeSection = TypeVar("SomeSection", bound=Section)
SomeMeasurement = TypeVar("SomeMeasurement", bound=Measurement)


@dataclass(frozen=True)
class Inputs:
    """What an analysis declared, for one sample in one state, in file order."""

    all_measurements: Sequence[Measurement] = ()
    all_results: Sequence[Result] = ()
    sections: Mapping[str, Section] = field(default_factory=dict)
    origins: Mapping[Result, tuple[Measurement, ...]] = field(default_factory=dict)

    def measurements(self, cls: type[SomeMeasurement], *kinds: str) -> list[SomeMeasurement]:
        """Return the measurements of a class and, if any are given, of these kinds."""
        return [
            measurement
            for measurement in self.all_measurements
            if isinstance(measurement, cls) and (not kinds or measurement.kind in kinds)
        ]

    def results(self, analysis: str) -> list[Result]:
        """Return an earlier analysis's results whose status is ok."""
        return [r for r in self.all_results if r.analysis == analysis and r.status == "ok"]

    def measurement_of(self, result: Result) -> Measurement:
        """Return the first measurement that an earlier result was computed from."""
        return self.origins[result][0]

    def settings(self, cls: type[SomeSection]) -> SomeSection:
        section = self.sections[cls.section]
        assert isinstance(section, cls)
        return section


@dataclass(frozen=True)
class Job:
    """One result to compute. A job that raises costs only its own result.

    Attributes
    ----------
    uses
        Everything that the job reads, the main input first. The result's sources come from
        these, and it inherits their readers' flags.
    compute
        Returns the outcome, or raises Skipped or AnalysisError.
    scan
        Tells it from other results of the same file; by default the main input's label.
    """

    uses: Sequence[Measurement | Result]
    compute: Callable[[], Outcome]
    scan: str | None = None


@dataclass(frozen=True, kw_only=True)
class Analysis:
    """A technique: what it needs, and a ``plan`` that lists its jobs without computing them.

    Raise ``version`` with any change that moves a value: it is stored with each result.
    """

    name: str
    title: str
    version: int
    plan: Callable[[Inputs], Iterable[Job]]
    needs_measurements: tuple[str, ...] = ()
    needs_results: tuple[str, ...] = ()
    settings: tuple[type[Section], ...] = ()
