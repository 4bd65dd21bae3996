"""Write files in the output folder safely."""

import hashlib
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

SCRATCH_PREFIX = ".unfinished-"
_RESERVED_ON_WINDOWS = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path that takes the place of ``path`` once it is completely written."""
    scratch = path.with_name(f"{SCRATCH_PREFIX}{os.getpid()}-{path.name}")
    try:
        yield scratch
        with scratch.open("rb+") as file:
            os.fsync(file.fileno())  # or a power cut could leave the new name without its content
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def content_path(top: str, folders: Sequence[str], name: str, content: bytes) -> str:
    """Name a file after its content, so that it is never replaced, not even if a user edits it."""
    own = PurePosixPath(safe_name(name))
    file = f"{own.stem}-{hashlib.sha256(content).hexdigest()[:12]}{own.suffix}"
    return "/".join([top, *map(safe_name, folders), file])


def write_new(files: Mapping[str, bytes], folder: Path) -> None:
    """Write the files, named by `content_path`, that the folder lacks."""
    for name, content in files.items():
        if not (folder / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            with replacing(folder / name) as scratch:
                scratch.write_bytes(content)


def safe_name(text: str) -> str:
    """Turn a user's text into a file name. Texts that differ beyond letter case stay apart."""
    name = re.sub(r"[^\w.-]+", "_", text).strip("._")[:60]
    if name == text and not _RESERVED_ON_WINDOWS.fullmatch(name):
        return name
    return f"{name.replace('.', '_')}-{hashlib.sha256(text.encode()).hexdigest()[:8]}"
