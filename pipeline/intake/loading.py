"""Read a planned file, and complete its measurements from the sidecar."""

import hashlib
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from parsers.errors import NeedsSidecar, NotAMeasurement, ReadError
from parsers.measurements import Conditions, Flag, Measurement
from parsers.registry import open_source, read_source
from pipeline.intake.files import FileRecord, FileStatus
from pipeline.intake.keys import CONDITION_FIELDS, setup_keys
from pipeline.intake.plan import FileTask, Instruction
from pipeline.runner import describe_fault

# Labels are the user's to choose, so the sidecar's replace the header's without a flag.
_LABELS = ("variation", "state")
# A sidecar gives nominal values: a header this near one does not contradict it.
_SAME_WITHIN = 0.005
_SAME_TEMPERATURE_WITHIN = 1.0  # K


@dataclass(frozen=True)
class LoadedFile:
    """A file's scans, each with its instruction, and the hash of each file that was opened."""

    record: FileRecord
    scans: tuple[tuple[Instruction, Measurement], ...] = ()
    hashes: Mapping[str, str] = field(default_factory=dict)


def load(task: FileTask) -> LoadedFile:
    """Read a file. Never raises: the record says what went wrong."""
    hashes: dict[str, str] = {}
    status: FileStatus
    try:
        format, scans = _read(task, hashes)
        record = FileRecord(task.name, "read", format=format, sha256=hashes[task.name])
        return LoadedFile(record, scans, hashes)
    except NotAMeasurement as reason:
        status, message = "ignored", str(reason)
    except NeedsSidecar as reason:
        status, message = "skipped", str(reason)
    except ReadError as error:
        status, message = "failed", str(error)
    except Exception as error:  # one bad file never stops the batch
        status, message = "failed", describe_fault(error)
    return LoadedFile(FileRecord(task.name, status, message, sha256=hashes.get(task.name)))


def _read(
    task: FileTask, hashes: dict[str, str]
) -> tuple[str, tuple[tuple[Instruction, Measurement], ...]]:
    source = open_source(task.path, task.name, task.instructions[0].hints)
    with source.open() as file:
        hashes[task.name] = hashlib.file_digest(file, "sha256").hexdigest()
    scans = []
    for number, instruction in enumerate(task.instructions, 1):
        reading = read_source(replace(source, hints=instruction.hints))
        companions = {
            key: _companion(key, companion, hashes)
            for key, companion in instruction.companions.items()
        }
        for measurement in reading.measurements:
            label = measurement.label or (f"entry {number}" if len(task.instructions) > 1 else "")
            completed = _completed(measurement, instruction)
            attached = {**measurement.companions, **companions}
            scans.append((instruction, replace(completed, label=label, companions=attached)))
    return reading.format, tuple(scans)


def _companion(key: str, task: FileTask, hashes: dict[str, str]) -> Measurement:
    try:
        _, scans = _read(task, hashes)
    except ReadError as error:
        raise ReadError(f"its {key} file, {task.name}, cannot be read: {error}") from error
    if len(scans) > 1:
        raise ReadError(f"its {key} file, {task.name}, holds {len(scans)} scans. Export only one.")
    return scans[0][1]


def _completed(measurement: Measurement, instruction: Instruction) -> Measurement:
    conditions, setup = dict(vars(measurement.conditions)), dict(measurement.setup)
    flags = list(measurement.flags)
    for key, given in {**instruction.defaults, **instruction.overrides}.items():
        if key in CONDITION_FIELDS:
            name, convert = CONDITION_FIELDS[key]
            known, value = conditions, convert(given)
        elif key in setup_keys():
            known, name, value = setup, key, given
        else:
            continue
        own, overrides = known.get(name), key in instruction.overrides
        if own is None or overrides or name in _LABELS:
            known[name] = value
        if own is not None and name not in _LABELS and not _same(name, own, value):
            flags.append(_disagreement(measurement.source, key, given, overrides))
    return replace(
        measurement, conditions=Conditions(**conditions), setup=setup, flags=tuple(flags)
    )


def _same(name: str, own: Any, given: Any) -> bool:
    if name == "temperature":
        return bool(abs(own - given) <= _SAME_TEMPERATURE_WITHIN)
    if isinstance(given, float):
        return math.isclose(own, given, rel_tol=_SAME_WITHIN)
    return bool(own == given)


def _disagreement(source: str, key: str, given: Any, overrides: bool) -> Flag:
    if overrides:
        message = f"The sidecar's {key} = {given} replaces the value in {source}."
        return Flag("header_overridden", message, "note")
    return Flag(
        "sidecar_disagrees",
        f"{source} states another value than {key} = {given}, and the file's own is used. "
        "To replace it, put the key in a [[file]] entry of sample.toml.",
    )
