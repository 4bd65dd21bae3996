"""TIFF files, and the sidecar entries that say what they show."""

import io
from collections.abc import Mapping
from typing import Any

import numpy as np
import tifffile
from numpy.typing import NDArray

from sample_data.physics import CELSIUS, Array
from sample_data.physics.camera import Ccd
from sample_data.population import Cell
from sample_data.writers import Files, encode_lines


def tiff(pixels: NDArray[Any]) -> bytes:
    """Return a plain TIFF that records no conditions. Floats are saved in single precision."""
    buffer = io.BytesIO()
    stored = pixels.astype(np.float32) if pixels.dtype.kind == "f" else pixels
    tifffile.imwrite(buffer, stored, photometric="minisblack", metadata=None, software="synthetic")
    return buffer.getvalue()


class Folder:
    """One folder's files, their sidecar, and the truth behind them by analysis."""

    def __init__(self, path: str, /, **sample_keys: object) -> None:
        self.truth: dict[str, dict[str, Any]] = {}
        self._path = path
        self._contents: Files = {}
        self._sidecar = [
            "# Synthetic: no instrument measured this.",
            "[sample]",
            *_toml_lines({**sample_keys, "temperature_c": CELSIUS}),
        ]

    @property
    def files(self) -> Files:
        """The contents by path within the batch, with the sidecar."""
        contents = self._contents | {"sample.toml": encode_lines(self._sidecar)}
        return {f"{self._path}/{name}": content for name, content in contents.items()}

    def add(self, path: str, content: bytes, **keys: object) -> None:
        """Add a file, with a [[file]] entry if it has keys."""
        self._contents[path] = content
        if keys:
            self._sidecar += ["", "[[file]]", *_toml_lines({"path": path, **keys})]

    def add_luminescence(
        self, name: str, camera: Ccd, scene: Array, seconds: float, **keys: object
    ) -> None:
        """Add a frame of a scene [counts/s], and a dark frame with the same exposure."""
        dark = f"dark_{seconds * 1e3:.0f}ms.tif"
        self.add(dark, tiff(camera.expose(0.0, seconds)))
        frame = tiff(camera.expose(scene, seconds))
        self.add(f"{name}.tif", frame, kind="luminescence", **keys, exposure_s=seconds, dark=dark)


def cell_folder(cell: Cell, technique: str, **keys: object) -> Folder:
    """Return an empty folder for one technique's files of a cell."""
    return Folder(
        f"{cell.name}/{technique}",
        name=cell.name,
        variation=cell.variation,
        area_cm2=cell.area,
        **keys,
    )


def _toml_lines(keys: Mapping[str, object]) -> list[str]:
    return [f"{key} = {_toml(value)}" for key, value in keys.items()]


def _toml(value: object) -> str:
    if isinstance(value, Mapping):
        return f"{{ {', '.join(_toml_lines(value))} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_toml, value))}]"
    return f'"{value}"' if isinstance(value, str) else f"{value:.6g}"
