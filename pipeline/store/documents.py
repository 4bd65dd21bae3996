"""A result's files in the output folder: its maps, and its text documents."""

import hashlib
from dataclasses import replace
from pathlib import Path, PurePosixPath

from pipeline.results import Result
from pipeline.store.maps import with_maps_written
from pipeline.store.writing import replacing, safe_name


def with_files_written(result: Result, folder: Path) -> Result:
    """Write a result's maps and documents, and return it with their paths."""
    paths = {
        name: _written(result.batch, name, text, folder) for name, text in result.documents.items()
    }
    return with_maps_written(replace(result, document_paths=paths) if paths else result, folder)


def _written(batch: str, name: str, text: str, folder: Path) -> str:
    """Name the file after its content, so that one which the user has edited is never replaced."""
    content, own = text.encode("utf-8"), PurePosixPath(safe_name(name))
    digest = hashlib.sha256(content).hexdigest()[:8]
    path = f"documents/{safe_name(batch)}/{own.stem}-{digest}{own.suffix}"
    if not (folder / path).is_file():
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        with replacing(folder / path) as scratch:
            scratch.write_bytes(content)
    return path
