"""TIFF files, and the sidecar entries that say what they show."""

import io
from collections.abc import Mapping
from typing import Any

import numpy as np
import tifffile
from numpy.typing import NDArray

from sample_data.writers import Files


def tiff(pixels: NDArray[Any]) -> bytes:
    """Return a plain TIFF that records no conditions. Floats are saved in single precision."""
    buffer = io.BytesIO()
    stored = pixels.astype(np.float32) if pixels.dtype.kind == "f" else pixels
    tifffile.imwrite(buffer, stored, photometric="minisblack", metadata=None, software="synthetic")
    return buffer.getvalue()


class Folder:
    """A sample's files, and the lines that its sidecar needs for them."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.files: Files = {}
        self.entries: list[str] = []

    def add(self, path: str, content: bytes, **keys: object) -> None:
        """Add a file, with a [[file]] entry if it has keys."""
        self.files[f"{self.name}/{path}"] = content
        if keys:
            self.describe(path, **keys)

    def describe(self, path: str, **keys: object) -> None:
        """Add a [[file]] entry."""
        self.entries += ["", "[[file]]", *toml_lines({"path": path, **keys})]


def toml_lines(keys: Mapping[str, object]) -> list[str]:
    """Return a `key = value` line for each key."""
    return [f"{key} = {_toml(value)}" for key, value in keys.items()]


def _toml(value: object) -> str:
    if isinstance(value, Mapping):
        return f"{{ {', '.join(toml_lines(value))} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_toml, value))}]"
    return f'"{value}"' if isinstance(value, str) else f"{value:.6g}"
