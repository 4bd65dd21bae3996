"""Work out, without opening any measurement, how each file of a batch is to be read."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

from parsers.source import Hints
from pipeline.errors import UsageError
from pipeline.intake.discovery import (
    SETTINGS_NAME,
    SIDECAR_NAME,
    find_named,
    relative_name,
    walk,
)
from pipeline.intake.files import FileRecord
from pipeline.intake.keys import attachment_kinds
from pipeline.intake.pattern import keys_from_name
from pipeline.intake.sidecar import Entry, Sidecar, normal_path

_HINT_KEYS = tuple(hint.name for hint in fields(Hints))
_PICKING_KEYS = {"columns", "sheet", "page"}


@dataclass(frozen=True)
class Instruction:
    """One reading of a file. ``defaults`` fill what its header omits; ``overrides`` replace it."""

    hints: Hints = field(default_factory=Hints)
    defaults: Mapping[str, Any] = field(default_factory=dict)
    overrides: Mapping[str, Any] = field(default_factory=dict)
    sidecar_name: str | None = None
    pattern_name: str | None = None
    companions: Mapping[str, "FileTask"] = field(default_factory=dict)


@dataclass(frozen=True)
class FileTask:
    """A file and its readings: several where the sidecar picks several sets of columns."""

    path: Path
    name: str
    instructions: tuple[Instruction, ...]


@dataclass(frozen=True)
class Plan:
    """The files to read, and a record of every other one."""

    tasks: Sequence[FileTask]
    others: Sequence[FileRecord]


def plan_batch(root: Path, pattern: str | None, only: Sequence[Path] | None = None) -> Plan:
    """Plan all the files below ``root``, or ``only`` some of them."""
    planner = _Planner(root, pattern)
    found: Iterable[Path | FileRecord] = walk(root) if only is None else only
    planned = [item if isinstance(item, FileRecord) else planner.plan(item) for item in found]
    tasks = [item for item in planned if isinstance(item, FileTask)]
    others = [item for item in planned if isinstance(item, FileRecord)]
    attached = {
        companion.name
        for task in tasks
        for instruction in task.instructions
        for companion in instruction.companions.values()
    }
    others += [
        FileRecord(t.name, "attached", sha256=_hash(t.path)) for t in tasks if t.name in attached
    ]
    if only is None:
        others = [planner.with_unused_entries(record) for record in others]
    return Plan([task for task in tasks if task.name not in attached], others)


class _Planner:
    def __init__(self, root: Path, pattern: str | None) -> None:
        self._root = root
        self._pattern = pattern
        self._chains: dict[Path, list[Sidecar] | UsageError] = {}
        self._sidecars: dict[str, Sidecar] = {}
        self._mistakes: dict[str, str] = {}
        self._used: set[Entry] = set()

    def plan(self, path: Path) -> FileTask | FileRecord:
        name = relative_name(path, self._root)
        chain = self._chain(path.parent)
        if name in self._mistakes:
            return FileRecord(name, "failed", self._mistakes[name])
        if path.name.casefold() in (SIDECAR_NAME, SETTINGS_NAME):
            return self._settings_record(path, name)
        if isinstance(chain, UsageError):
            return FileRecord(name, "failed", str(chain))
        try:
            instructions = self._instructions(path, chain, attach=True)
        except UsageError as error:
            return FileRecord(name, "failed", str(error))
        if not instructions:
            return FileRecord(name, "ignored", "the sidecar or the pattern says to ignore it.")
        return FileTask(path, name, instructions)

    def with_unused_entries(self, record: FileRecord) -> FileRecord:
        """Mark a sidecar with an entry that covers no file: a typo would else go unnoticed."""
        sidecar = self._sidecars.get(record.path)
        unused = [e.path for e in (sidecar.entries if sidecar else []) if e not in self._used]
        if not unused:
            return record
        message = (
            f"no file matches the [[file]] path {', '.join(map(repr, unused))}. "
            "Correct the path, which starts at the sidecar's folder, or add the file."
        )
        return replace(record, status="skipped", message=message)

    def _settings_record(self, path: Path, name: str) -> FileRecord:
        if path.name.casefold() == SETTINGS_NAME and path.parent != self._root:
            message = f"{SETTINGS_NAME} counts only at the top of the batch folder. Move it there."
            return FileRecord(name, "skipped", message)
        return FileRecord(name, "settings", sha256=_hash(path))

    def _chain(self, folder: Path) -> list[Sidecar] | UsageError:
        """Return the sidecars from the root down to a folder, or why they cannot be trusted."""
        if folder not in self._chains:
            above = [] if folder == self._root else self._chain(folder.parent)
            self._chains[folder] = above
            path = find_named(folder, SIDECAR_NAME)
            if path is not None and not isinstance(above, UsageError):
                name = relative_name(path, self._root)
                try:
                    self._sidecars[name] = Sidecar(path)
                    self._chains[folder] = [*above, self._sidecars[name]]
                except UsageError as error:
                    self._mistakes[name] = str(error)
                    self._chains[folder] = UsageError(f"not read, because of {name}: {error}")
        return self._chains[folder]

    def _instructions(
        self, path: Path, chain: Sequence[Sidecar], attach: bool
    ) -> tuple[Instruction, ...]:
        entries = [entry for sidecar in chain for entry in sidecar.covering(path)]
        self._used.update(entries)
        from_name = keys_from_name(self._pattern, relative_name(path, self._root))
        from_sample = {key: value for sidecar in chain for key, value in sidecar.keys.items()}
        # Each entry that picks columns, a sheet or a page is a reading; the others apply to all.
        picking = [entry for entry in entries if entry.keys.keys() & _PICKING_KEYS]
        general = [entry for entry in entries if entry not in picking]
        instructions = []
        for group in [[*general, entry] for entry in picking] or [general]:
            from_entries = {key: value for entry in group for key, value in entry.keys.items()}
            given = from_name | from_entries
            if not given.get("ignore"):
                instructions.append(
                    Instruction(
                        Hints(**{key: given[key] for key in _HINT_KEYS if key in given}),
                        defaults=from_sample | from_name,
                        overrides=from_entries,
                        sidecar_name=(from_sample | from_entries).get("name"),
                        pattern_name=from_name.get("name"),
                        companions=self._companions(group, path) if attach else {},
                    )
                )
        return tuple(instructions)

    def _companions(self, entries: Sequence[Entry], owner: Path) -> dict[str, FileTask]:
        companions = {
            key: self._companion(key, entry.folder, entry.keys[key])
            for entry in entries
            for key in attachment_kinds()
            if key in entry.keys
        }
        return {key: task for key, task in companions.items() if task.path != owner}

    def _companion(self, key: str, folder: Path, given: str) -> FileTask:
        path: Path | None = folder
        for part in normal_path(given).split("/"):
            path = path and (path.parent if part == ".." else find_named(path, part))
        if path is None or not path.is_file() or not path.is_relative_to(self._root):
            raise UsageError(
                f"the sidecar's {key} = {given!r} names no file in the batch. Correct the path."
            )
        chain = self._chain(path.parent)
        if isinstance(chain, UsageError):
            raise chain
        first = next(iter(self._instructions(path, chain, attach=False)), Instruction())
        hints = replace(first.hints, kind=first.hints.kind or attachment_kinds()[key])
        return FileTask(path, relative_name(path, self._root), (replace(first, hints=hints),))


def _hash(path: Path) -> str | None:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None
