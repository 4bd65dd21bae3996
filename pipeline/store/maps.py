"""Maps as float32 TIFFs beside the catalogue, named after their content so none is overwritten."""

import hashlib
from dataclasses import replace
from pathlib import Path, PurePosixPath

import numpy as np
from numpy.typing import NDArray

from pipeline.results import Map, MapFile, Mark, Result
from pipeline.store.writing import replacing, safe_name

_SHOWN_PERCENTILES = (0.5, 99.5)


def with_maps_written(result: Result, folder: Path) -> Result:
    """Write a result's maps, and return it with their files in their place."""
    if not result.maps:
        return result
    stem = PurePosixPath("maps", safe_name(result.batch), safe_name(result.sample or "batch"))
    files = {
        name: _written(map, folder, stem / safe_name(f"{result.analysis}-{name}"))
        for name, map in result.maps.items()
    }
    return replace(result, maps={}, map_files=files)


def read_map(file: MapFile, folder: Path) -> NDArray[np.float32]:
    import tifffile

    return np.asarray(tifffile.imread(folder / file.path), dtype=np.float32)


def _written(map: Map, folder: Path, stem: PurePosixPath) -> MapFile:
    with np.errstate(over="ignore"):
        values = np.array(map.values, dtype="<f4", order="C")
    values[~np.isfinite(values)] = np.nan
    pixel_size = float(map.pixel_size) if map.pixel_size else None
    digest = hashlib.sha256(repr((values.shape, map.unit, pixel_size)).encode())
    digest.update(values.data)
    name = f"{stem}-{digest.hexdigest()[:12]}.tif"
    if not (folder / name).is_file():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        with replacing(folder / name) as scratch:
            _write_tiff(scratch, values, map.unit, pixel_size)
    marks = tuple(Mark(float(mark.row), float(mark.column), mark.label) for mark in map.marks)
    return MapFile(name, map.unit, pixel_size, marks, map.relative, _span(values, map.spots))


def _write_tiff(path: Path, values: NDArray[np.float32], unit: str, size: float | None) -> None:
    import tifffile

    tifffile.imwrite(
        path,
        values,
        photometric="minisblack",
        resolution=(1 / size, 1 / size) if size else None,
        resolutionunit="CENTIMETER" if size else None,
        metadata={"unit": unit, "pixel_um": size and round(size * 1e4, 6)},
    )


def _span(values: NDArray[np.float32], spots: bool) -> tuple[float, float] | None:
    finite = values[~np.isnan(values)]
    if not finite.size:
        return None
    low, high = np.percentile(finite, _SHOWN_PERCENTILES)
    return float(low), float(finite.max() if spots else high)
