"""A finger's micrograph, and the reflectance of a spot with fingers only and of the paste."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.special import ndtr

from sample_data.physics import Array
from sample_data.physics.optics import LONGEST, SHORTEST
from sample_data.population import Cell
from sample_data.writers.images import Folder, cell_folder, tiff
from sample_data.writers.spectra import reflectance_export

_WIDTH, _PITCH = 45e-4, 0.135  # cm
_OPTICAL_FACTOR = 0.75
_PIXEL = 1e-4  # cm
_SHAPE = (200, 150)
_TILT = 0.03  # radians


def write_finger(cell: Cell) -> Folder:
    """Return the three files from which a finger's width and optical factor follow."""
    rng, folder = cell.noise("finger"), cell_folder(cell, "fingers", state="finger spot")
    picture, width = _micrograph(rng)
    folder.add("micrograph.tif", tiff(picture), kind="micrograph", pixel_um=_PIXEL * 1e4)
    spot = replace(cell.optics, shading=_OPTICAL_FACTOR * width / _PITCH)
    paste = replace(cell.optics, shading=1.0)
    folder.add("paste.Sample.Raw.csv", reflectance_export(paste, rng))
    between = replace(cell.optics, shading=0.0).reflectance(np.arange(SHORTEST, LONGEST))
    folder.add(
        "spot.Sample.Raw.csv",
        reflectance_export(spot, rng),
        paste_reflectance="paste.Sample.Raw.csv",
        finger_pitch_mm=10 * _PITCH,
        residual_reflectance_percent=round(100 * float(between.min()), 3),
    )
    folder.truth = {
        "finger_width": {"finger_width": width},
        "finger_factor": {"finger_factor": _OPTICAL_FACTOR, "residual_reflectance": between.min()},
    }
    return folder


def _micrograph(rng: np.random.Generator) -> tuple[np.ndarray, float]:
    """Return a grainy finger with ragged edges on dark texture, and its mean width [cm]."""

    def grain(shape: tuple[int, ...], size: float) -> Array:
        field = gaussian_filter(rng.standard_normal(shape), size)
        return field / field.std()

    down, right = np.indices(_SHAPE) - np.reshape(_SHAPE, (2, 1, 1)) / 2
    across = right * np.cos(_TILT) - down * np.sin(_TILT)
    left, other = (_WIDTH / _PIXEL / 2 + 1.5 * grain((_SHAPE[0], 1), 6) for _ in range(2))
    metal = ndtr(across + left) - ndtr(across - other)
    level = metal * (190 + 14 * grain(_SHAPE, 1.2)) + (1 - metal) * (45 + 7 * grain(_SHAPE, 1.5))
    picture = np.clip(np.rint(rng.normal(level, 2)), 0, 255).astype(np.uint8)
    return picture, float(np.mean(left + other) * _PIXEL)
