"""See how a folder would be read, without analysing it, and draft the sidecar that it lacks."""

import glob
import re
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from parsers.images import IMAGE_KINDS
from parsers.logs import LOG
from parsers.measurements import IVCurve
from pipeline.intake.discovery import SIDECAR_NAME, find_named
from pipeline.intake.files import FileRecord
from pipeline.intake.loading import load
from pipeline.intake.tasks import FileTask
from pipeline.run.batch import Batch
from pipeline.run.execution import Progress, in_this_process
from pipeline.run.inventory import take_inventory
from pipeline.run.survey import Sample, Survey, identify, survey
from pipeline.store.access import open_in_memory

_CURVE_KINDS = {"light_iv", "dark_iv", "isc_voc", "pseudo_iv"}
# These describe the weather or a lamp, and so belong to no cell.
_BATCH_KINDS = {LOG, "irradiance"}
_OWN_NAME_RULES = ("file name", "folder and file name")
_ENTRY = "[[file]]"
_WIDTH = 96
_WHY = {
    "kind": "The image does not say what it shows.",
    "area_cm2": "Without an area there are no densities and no efficiency.",
    "temperature_c": "Without a temperature, 25 °C is assumed and flagged.",
    "name": "It forms a sample of its own; name another sample to join that one.",
}
_SHARED_KEYS = ("area_cm2", "temperature_c")
_HOW = (
    "As it stands, this text changes nothing. To use an entry, remove the single # from its "
    "[[file]] and path lines and from the keys that you need, and give each key its value, with "
    "text in quotes. Then run `pvchar init` again: it may have more to ask."
)
_KINDS = (
    f"An image's kind is one of {', '.join(kind for kind in IMAGE_KINDS if kind != 'image')}. "
    "`pvchar analyze` then names the further keys that it needs."
)


@dataclass
class Need:
    """What one file leaves unsaid.

    Attributes
    ----------
    path
        A sidecar path that matches this file, or the frames of this series.
    keys
        Those that only the user can fill in.
    proposed
        The lines below ``path`` of each entry that the file's reader proposes.
    """

    path: str
    reasons: list[str] = field(default_factory=list)
    keys: list[str] = field(default_factory=list)
    proposed: list[list[str]] = field(default_factory=list)


@dataclass(frozen=True)
class Preview:
    survey: Survey
    needs: Sequence[Need]
    has_sidecar: bool


def preview(batch: Batch, progress: Progress | None = None) -> Preview:
    """Read and group a batch's files as a run would. Nothing is analysed or written."""
    with open_in_memory() as store:
        inventory = take_inventory(batch, store)
        identified = identify(inventory, store, in_this_process, progress, force=False)
    found = survey(batch.name, inventory, identified)
    records = {record.path: record for record in found.files}
    needs = []
    for task in inventory.tasks:
        record, path = records[task.name], _sidecar_path(task, batch.folder)
        if record.status == "skipped":
            needs.append(_proposed_by_reader(path, record.message or ""))
        elif record.status == "read":
            kinds = {clue.kind for clue in identified[task.name].clues}
            keys = ["kind"] if "image" in kinds else []
            keys += _missing_conditions(task) if kinds & _CURVE_KINDS else []
            keys += ["name"] if kinds - _BATCH_KINDS and _is_loose(record, found) else []
            if keys:
                needs.append(Need(path, [_WHY[key] for key in keys], keys))
    return Preview(found, needs, find_named(batch.folder, SIDECAR_NAME) is not None)


def draft_sidecar(seen: Preview) -> str:
    """Return a sample.toml for the top of the folder, in which every line is a comment."""
    if not seen.needs:
        return _remark(f"No file needs a further entry in {SIDECAR_NAME}.") + "\n"
    place = "Add this to the end of the" if seen.has_sidecar else "Save this as"
    parts = [_remark(f"{place} {SIDECAR_NAME} at the top of the folder. {_HOW}")]
    keys = {key for need in seen.needs for key in need.keys}
    if "kind" in keys:
        parts.append(_remark(_KINDS))
    if shared := [key for key in _SHARED_KEYS if key in keys]:
        remark = (
            "A value that holds for the whole folder can stand once, in the one [sample] table."
        )
        parts.append(f"{_remark(remark)}\n{_disabled(['[sample]', *_blanks(shared)])}")
    for need in seen.needs:
        entries = [
            _disabled([_ENTRY, f"path = {_quoted(need.path)}", *lines, *_blanks(need.keys)])
            for lines in need.proposed or [[]]
        ]
        parts.append("\n".join([*map(_remark, need.reasons), *entries]))
    return "\n\n".join(parts) + "\n"


def _proposed_by_reader(path: str, message: str) -> Need:
    """Take the entries from a reader's message. Their paths start beside the file, ours above."""
    cause, *entries = message.split(f"\n{_ENTRY}\n")
    cause = re.sub(r" to a sample\.toml beside (the file|it),", "", cause)
    proposed = [
        [line for line in entry.split("\n") if not line.startswith("path = ")] for entry in entries
    ]
    return Need(path, [cause[:1].upper() + cause[1:]], proposed=proposed)


def _missing_conditions(task: FileTask) -> Iterator[str]:
    curves = [scan for _, scan in load(task).scans if isinstance(scan, IVCurve)]
    if any(curve.conditions.area is None and not curve.is_density for curve in curves):
        yield "area_cm2"
    if any(curve.conditions.temperature is None for curve in curves):
        yield "temperature_c"


def _is_loose(record: FileRecord, found: Survey) -> bool:
    sample = found.samples.get(record.sample or "", Sample())
    is_alone = len(sample.files) + len(sample.unread) == 1
    return record.grouped_by in _OWN_NAME_RULES and is_alone and len(found.samples) > 1


def _sidecar_path(task: FileTask, root: Path) -> str:
    paths = [file.path for file in task.series.files] if task.series else [task.path]
    names = [re.split("([0-9]+)", path.relative_to(root).as_posix()) for path in paths]
    # The frames of a series differ only in their numbers.
    pattern = "".join(
        glob.escape(parts[0]) if len(set(parts)) == 1 or not parts[0].isdigit() else "[0-9]*"
        for parts in zip(*names, strict=False)
    )
    # TOML cannot spell the bytes of a name that is not in the system's encoding.
    return re.sub("[\ud800-\udfff]", "?", pattern)


def _blanks(keys: Sequence[str]) -> list[str]:
    """Give no example values: one left in by mistake would pass for a measured one."""
    return [f"{key} =" for key in keys]


def _quoted(text: str) -> str:
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'


def _disabled(lines: Sequence[str]) -> str:
    return "\n".join(f"# {_escaped(line)}" for line in lines)


def _remark(text: str) -> str:
    return "\n".join(f"## {line}" for line in textwrap.wrap(_escaped(text), _WIDTH))


def _escaped(text: str) -> str:
    """Spell as a TOML escape whatever could end a comment, or may not stand in one."""
    return "".join(each if each.isprintable() else f"\\U{ord(each):08X}" for each in text)
