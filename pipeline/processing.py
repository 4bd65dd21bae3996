"""The main job without Prefect: check the call, then store and report each batch."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pipeline.batch import Batch, Progress, analyse, survey
from pipeline.errors import UsageError
from pipeline.execution import Executor, in_this_process
from pipeline.intake.discovery import SETTINGS_NAME, SIDECAR_NAME, find_named, printable
from pipeline.intake.files import FileRecord
from pipeline.report.page import write_report
from pipeline.results import Result
from pipeline.settings import as_json, load_settings
from pipeline.store.catalogue import Run, Store, open_for_writing

# How far above a single file its sample.toml or pvchar.toml is looked for.
_MOST_LEVELS_UP = 4


@dataclass(frozen=True)
class BatchSummary:
    """How one batch went.

    Attributes
    ----------
    statuses
        The number of results that are "ok", "failed" and "skipped".
    warnings
        The number of results that carry a warning.
    problems
        One line for each failed result and each file that waits for a sidecar.
    """

    batch: str
    report: Path
    samples: int
    ignored_files: int
    statuses: Mapping[str, int]
    warnings: int
    problems: tuple[str, ...]

    @property
    def failed(self) -> bool:
        return self.statuses["failed"] > 0


def batches_to_process(
    folders: Sequence[Path], out: Path, config: Path | None, overrides: Mapping[str, Any]
) -> list[Batch]:
    """Check every folder and its settings before any work starts. Raises UsageError."""
    batches: dict[str, Batch] = {}
    for given in folders:
        if not given.is_dir():
            hint = "Use `pvchar analyze` for single files." if given.exists() else "Check the path."
            raise UsageError(f"{given} is not a folder. {hint}")
        folder = _absolute(given)
        if out.resolve().is_relative_to(folder.resolve()):
            raise UsageError(
                f"The output folder {out} lies within the input folder {given}, which is never "
                "written to. Choose an --out outside it."
            )
        batch = Batch(folder, load_settings(folder, config, overrides))
        first = batches.setdefault(batch.name.casefold(), batch)
        if first.folder != folder:
            raise UsageError(
                f"{first.folder} and {folder} would both be batch {batch.name!r}. "
                "Rename one, or give each its own --out."
            )
    return list(batches.values())


def batches_to_analyze(
    paths: Sequence[Path], config: Path | None, overrides: Mapping[str, Any]
) -> list[Batch]:
    """Make a batch of each folder, and of the files that share a folder or a sidecar."""
    chosen: dict[Path, dict[Path, None] | None] = {}
    for given in paths:
        if not (given.is_dir() or given.is_file()):
            raise UsageError(f"{given} is neither a file nor a folder. Check the path.")
        path = _absolute(given)
        if path.is_dir():
            chosen[path] = None
        elif (files := chosen.setdefault(_root_of(path), {})) is not None:
            files[path] = None
    return [
        Batch(root, load_settings(root, config, overrides), None if files is None else list(files))
        for root, files in chosen.items()
    ]


def process_batch(
    batch: Batch, out: Path, execute: Executor = in_this_process, progress: Progress | None = None
) -> BatchSummary:
    """Analyse a batch, store its results, and write its report."""
    with open_for_writing(out) as store:
        found = survey(batch, execute, progress)
        folder = printable(str(batch.folder))
        _refuse_namesake(store, batch.name, folder, found.files)
        chunks = analyse(batch, found, execute, progress)
        run = store.add_run(batch.name, folder, as_json(batch.settings), found.files, chunks)
        return _summary(store, run, write_report(store, run))


def quick_look(batch: Batch) -> tuple[list[Result], Sequence[FileRecord]]:
    """Analyse a batch in this process, and write nothing."""
    found = survey(batch)
    by_sample: dict[str, list[Result]] = {sample: [] for sample in ("", *found.samples)}
    for chunk in analyse(batch, found):
        for result in chunk:
            by_sample.setdefault(result.sample, []).append(replace(result, maps={}, charts=()))
    return [result for results in by_sample.values() for result in results], found.files


def problems_in(results: Sequence[Result]) -> Iterator[str]:
    """Word each failure, and each file that waits for a sidecar."""
    for result in results:
        if result.is_unread_file:
            yield f"{result.status}: {result.message}"
        elif result.status == "failed":
            yield f"failed: {result.analysis} of {result.listed_sources()}: {result.message}"


def _absolute(path: Path) -> Path:
    """Make a path absolute, keeping the name that the user knows it by even if it is a link."""
    return path.resolve() if path.name in ("", "..") else path.parent.resolve() / path.name


def _root_of(file: Path) -> Path:
    """Return the highest nearby folder whose sidecar or settings apply to a file."""
    root = file.parent
    for folder in file.parents[:_MOST_LEVELS_UP]:
        if find_named(folder, SETTINGS_NAME):
            return folder
        if find_named(folder, SIDECAR_NAME):
            root = folder
    return root


def _refuse_namesake(store: Store, name: str, folder: str, files: Sequence[FileRecord]) -> None:
    """Keep another folder of the same name from taking a stored batch's place."""
    for run in store.current_runs().values():
        if run.batch.casefold() != name.casefold() or (run.folder, run.batch) == (folder, name):
            continue
        stored = {file.sha256 for file in store.files(run) if file.status == "read"}
        is_moved = not stored or any(file.sha256 in stored for file in files)
        if run.batch != name or not is_moved:
            raise UsageError(
                f"{store.folder} already holds a batch {run.batch!r}, from {run.folder}. "
                f"Rename {folder}, or choose another --out."
            )


def _summary(store: Store, run: Run, report: Path) -> BatchSummary:
    results = list(store.results(run))
    files = store.files(run)
    statuses = Counter(result.status for result in results)
    return BatchSummary(
        batch=run.batch,
        report=report,
        samples=len({file.sample for file in files if file.status == "read"}),
        ignored_files=sum(file.status == "ignored" for file in files),
        statuses={status: statuses[status] for status in ("ok", "failed", "skipped")},
        warnings=sum(bool(result.warnings) for result in results),
        problems=tuple(problems_in(results)),
    )
