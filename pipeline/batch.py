"""One batch, from its folder to its results, in plain Python.

A batch takes two passes. The first reads every file to learn which sample it belongs to; the
second reads each sample's files again and analyses them. So only paths travel to workers, and
memory holds a few samples at a time however large the batch is. Of images, the first pass
reads the headers and takes the hashes; their frames are read only by the analyses.
"""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import islice
from pathlib import Path

from parsers.images import Image
from parsers.measurements import Measurement
from parsers.source import CHANGED
from pipeline.execution import Executor, in_this_process
from pipeline.intake.discovery import printable
from pipeline.intake.files import FileRecord
from pipeline.intake.fingerprints import Fingerprint
from pipeline.intake.grouping import Clues, group
from pipeline.intake.loading import LoadedFile, load
from pipeline.intake.pattern import SampleSettings
from pipeline.intake.plan import plan_batch
from pipeline.intake.tasks import FileTask
from pipeline.results import READ, Result
from pipeline.runner import analyse_across_samples, analyse_sample, needed_across_samples
from pipeline.settings import Settings

_FILES_PER_CHUNK = 40
# Of float pixels. A chunk's maps, a few for each image, stay in memory until it is stored.
_IMAGE_BYTES_PER_CHUNK = 16_000_000

# Called with the step's name, the number done and the total.
Progress = Callable[[str, int, int], None]


@dataclass(frozen=True)
class Batch:
    """A folder with its settings; ``only`` narrows it to some of its files."""

    folder: Path
    settings: Settings
    only: Sequence[Path] | None = None

    @property
    def name(self) -> str:
        return printable(self.folder.name or os.fspath(self.folder))


@dataclass(frozen=True)
class SampleFile:
    """A file as the first pass found it, and which of its scans belong to one sample."""

    task: FileTask | None
    record: FileRecord
    scans: list[int] = field(default_factory=list)
    kinds: set[str | None] = field(default_factory=set)
    image_bytes: int = 0


@dataclass(frozen=True)
class Identified:
    """What the first pass keeps of a file. ``frames`` are the other files of its series."""

    record: FileRecord
    clues: Sequence[Clues]
    frames: Sequence[FileRecord] = ()
    known: Mapping[str, Fingerprint] = field(default_factory=dict)
    image_bytes: int = 0


@dataclass(frozen=True)
class Survey:
    """What the first pass found: every file, and those of each sample."""

    files: Sequence[FileRecord]
    samples: Mapping[str, Sequence[SampleFile]]


def survey(
    batch: Batch, execute: Executor = in_this_process, progress: Progress | None = None
) -> Survey:
    """Read every file of a batch and group the scans into samples."""
    settings = batch.settings[SampleSettings.section]
    assert isinstance(settings, SampleSettings)
    plan = plan_batch(batch.folder, settings.pattern, batch.only)
    chunks = [
        plan.tasks[i : i + _FILES_PER_CHUNK] for i in range(0, len(plan.tasks), _FILES_PER_CHUNK)
    ]
    identified: list[Identified] = []
    for chunk in execute(identify_files, chunks):
        identified += chunk
        if progress:
            progress("reading", len(identified), len(plan.tasks))
    identified += [Identified(record, _clues_of_unread(record)) for record in plan.others]
    tasks = {task.name: task for task in plan.tasks}
    memberships = iter(group([clue for file in identified for clue in file.clues], batch.name))
    files = []
    samples: dict[str, list[SampleFile]] = {}
    for file in identified:
        task = tasks.get(file.record.path)
        task = replace(task, known=file.known) if task and file.known else task
        parts: dict[str, SampleFile] = {}
        for scan, member in enumerate(islice(memberships, len(file.clues))):
            named = replace(file.record, sample=member.sample, grouped_by=member.rule)
            new = SampleFile(task, named, image_bytes=file.image_bytes)
            part = parts.setdefault(member.sample, new)
            part.scans.append(scan)
            part.kinds.add(file.clues[scan].kind)
        for sample, part in parts.items():
            samples.setdefault(sample, []).append(part)
        files += [part.record for part in parts.values()] or [file.record]
        files += file.frames
    return Survey(files, samples)


def analyse(
    batch: Batch,
    found: Survey,
    execute: Executor = in_this_process,
    progress: Progress | None = None,
) -> Iterator[list[Result]]:
    """Yield the results of a few samples at a time, and last those that span samples."""
    chunks = list(_sample_chunks(found.samples))
    work = partial(analyse_samples, batch=batch.name, settings=batch.settings)
    kinds, needed = needed_across_samples()
    done = 0
    kept: list[Result] = []
    for chunk, results in zip(chunks, execute(work, chunks), strict=True):
        yield results
        kept += [replace(r, charts=(), maps={}) for r in results if r.analysis in needed]
        done += len(chunk)
        if progress:
            progress("analysing", done, len(found.samples))
    holders = {
        sample: [file for file in files if file.kinds & kinds]
        for sample, files in found.samples.items()
    }
    if kept or any(holders.values()):
        across = partial(analyse_batch, batch=batch.name, settings=batch.settings)
        yield from execute(across, [(holders, kept)])


def identify_files(tasks: Sequence[FileTask]) -> list[Identified]:
    """Read files and keep only what names their samples."""
    return [_identified(task, load(task)) for task in tasks]


def _identified(task: FileTask, loaded: LoadedFile) -> Identified:
    path = task.series.path if task.series else task.name
    clues = [
        Clues(path, scan.kind, how.sidecar_name, how.pattern_name, scan.conditions.sample)
        for how, scan in loaded.scans
    ]
    frames = [
        FileRecord(name, "attached", f"a frame after {task.name}.", sha256=loaded.hashes.get(name))
        for _, name in (task.series.files[1:] if task.series else ())
    ]
    shapes = [scan.shape for _, scan in loaded.scans if isinstance(scan, Image)]
    return Identified(
        loaded.record,
        clues or _clues_of_unread(loaded.record, task),
        frames,
        loaded.known,
        sum(8 * rows * columns for rows, columns in shapes),
    )


def analyse_samples(
    samples: Mapping[str, Sequence[SampleFile]], *, batch: str, settings: Settings
) -> list[Result]:
    """Read and analyse samples. A file that could not be read gives a result that says why."""
    _, needed = needed_across_samples()
    results, series = [], _series_in(samples)
    for sample, (measurements, unread, hashes) in _read_again(samples):
        results += [_unread(record, batch, sample) for record in unread]
        for result in analyse_sample(measurements, settings, batch=batch, sample=sample):
            arrays = result.arrays if result.analysis in needed else {}
            results.append(_with_hashes(replace(result, arrays=arrays), hashes, series))
    return results


def analyse_batch(
    work: tuple[Mapping[str, Sequence[SampleFile]], Sequence[Result]],
    *,
    batch: str,
    settings: Settings,
) -> list[Result]:
    """Run the analyses that span samples, on the files and the results that they need."""
    samples, earlier = work
    hashes = {path: sha for result in earlier for path, sha in result.hashes.items()}
    measurements, results, series = [], [], _series_in(samples)
    for sample, (own, unread, own_hashes) in _read_again(samples):
        measurements += own
        results += [_unread(record, batch, sample) for record in unread]
        hashes |= {path: own_hashes[path] for m in own for path in _all_of(_paths(m), series)}
    results += analyse_across_samples(measurements, earlier, settings, batch=batch)
    return [_with_hashes(replace(result, arrays={}), hashes, series) for result in results]


def _read_again(
    samples: Mapping[str, Sequence[SampleFile]],
) -> Iterator[tuple[str, tuple[list[Measurement], list[FileRecord], Mapping[str, str]]]]:
    """Yield each sample's measurements, its files that cannot be read, and the files' hashes."""
    tasks = {
        file.record.path: file.task
        for files in samples.values()
        for file in files
        if file.task and file.record.status == "read"
    }
    loaded = {path: load(task) for path, task in tasks.items()}
    hashes = {path: sha for file in loaded.values() for path, sha in file.hashes.items()}
    for sample, files in samples.items():
        scans, unread = [], []
        for file in files:
            record = _as_found_again(file, loaded.get(file.record.path))
            if record.status == "read":
                scans += [loaded[record.path].scans[scan][1] for scan in file.scans]
            else:
                unread.append(record)
        named = [replace(m, conditions=replace(m.conditions, sample=sample)) for m in scans]
        yield sample, (named, unread, hashes)


def _paths(measurement: Measurement) -> list[str]:
    return [scan.source for scan in (measurement, *measurement.companions.values())]


def _series_in(samples: Mapping[str, Sequence[SampleFile]]) -> dict[str, list[str]]:
    """Return the files of each series of frames, by the name of its first."""
    tasks = [file.task for files in samples.values() for file in files if file.task]
    tasks += [c for task in tasks for how in task.instructions for c in how.companions.values()]
    return {task.name: [name for _, name in task.series.files] for task in tasks if task.series}


def _all_of(paths: Sequence[str], series: Mapping[str, Sequence[str]]) -> tuple[str, ...]:
    frames = (frame for path in paths for frame in series.get(path, ()))
    return tuple(dict.fromkeys([*paths, *frames]))


def _with_hashes(
    result: Result, hashes: Mapping[str, str], series: Mapping[str, Sequence[str]]
) -> Result:
    sources = _all_of(result.sources, series) if series else result.sources
    found = {path: hashes[path] for path in sources if path in hashes}
    return replace(result, sources=sources, hashes=found or result.hashes)


def _clues_of_unread(record: FileRecord, task: FileTask | None = None) -> list[Clues]:
    if record.status not in ("failed", "skipped"):
        return []
    if task is None:
        return [Clues(record.path)]
    first = task.instructions[0]
    path = task.series.path if task.series else record.path
    return [Clues(path, sidecar=first.sidecar_name, pattern=first.pattern_name)]


def _as_found_again(first: SampleFile, again: LoadedFile | None) -> FileRecord:
    if again is None or first.task is None:
        return first.record
    earlier = {name: known.sha256 for name, known in first.task.known.items()}
    hashes = {**earlier, first.record.path: first.record.sha256}
    if all(again.hashes.get(name, sha256) == sha256 for name, sha256 in hashes.items()):
        return again.record
    return replace(first.record, status="failed", message=CHANGED)


def _unread(record: FileRecord, batch: str, sample: str) -> Result:
    return Result(
        batch=batch,
        sample=sample,
        analysis=READ,
        status="skipped" if record.status == "skipped" else "failed",
        message=f"{record.path}: {record.message}",
        sources=(record.path,),
        hashes={record.path: record.sha256} if record.sha256 else {},
    )


def _sample_chunks(
    samples: Mapping[str, Sequence[SampleFile]],
) -> Iterator[dict[str, Sequence[SampleFile]]]:
    chunk: dict[str, Sequence[SampleFile]] = {}
    for name, files in samples.items():
        chunk[name] = files
        held = [file.image_bytes for files in chunk.values() for file in files]
        if len(held) >= _FILES_PER_CHUNK or sum(held) >= _IMAGE_BYTES_PER_CHUNK:
            yield chunk
            chunk = {}
    if chunk:
        yield chunk
