"""Hash a large file once, and know it again by its size and time of last change."""

import hashlib
from pathlib import Path
from typing import NamedTuple

from parsers.source import OnDisk, cannot_open


class Fingerprint(NamedTuple):
    sha256: str
    size: int
    changed_ns: int


def fingerprint(path: Path, known: Fingerprint | None = None) -> Fingerprint:
    """Return ``known`` if the file is as it was, or else hash it. Raises ReadError."""
    try:
        with path.open("rb") as file:
            now = OnDisk.of(path, file)
            if known and (known.size, known.changed_ns) == (now.size, now.changed_ns):
                return known
            sha256 = hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise cannot_open(error) from error
    return Fingerprint(sha256, now.size, now.changed_ns)
