"""How a field on the sample becomes pixels: framing, blur, and a CCD's faults."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from sample_data.physics import Array

Counts = NDArray[np.uint16]

_ELECTRONS_PER_COUNT = 2.0
_READ_NOISE = 4.0  # counts
_DARK_CURRENT = 1.5  # counts/s
_HOT_PIXELS = 4


@dataclass(frozen=True)
class View:
    """A square image of a square sample, which lies in its middle. Lengths are in cm."""

    side: float  # of the sample
    pixels: int
    pixel: float
    blur: float  # standard deviation of the optics' spot

    @property
    def margin(self) -> float:
        return (self.pixels * self.pixel - self.side) / 2

    def see(self, field: Array, shift: Array | tuple[float, float] = (0.0, 0.0)) -> Array:
        """Return the image of a field that covers the sample, moved down and right by pixels."""
        down, right = (self._weights(*pair) for pair in zip(field.shape, shift, strict=True))
        return down @ field @ right.T

    def millimetres(self, *positions: float) -> list[float]:
        """Return positions on the sample [cm] as distances from the image's edge. [mm]"""
        return [10 * (position + self.margin) for position in positions]

    def _weights(self, count: int, shift: float) -> Array:
        centres = (np.arange(self.pixels) + 0.5 - shift) * self.pixel - self.margin
        edges = np.linspace(0, self.side, count + 1)
        width = np.hypot(self.blur, self.pixel / np.sqrt(12))
        return np.diff(ndtr((edges - centres[:, None]) / width), axis=1)


class Ccd:
    """A 16-bit camera with an offset, dark current, hot pixels and a lens that darkens corners."""

    def __init__(self, pixels: int, vignetting: float, rng: np.random.Generator) -> None:
        self._rng = rng
        position = np.linspace(-1, 1, pixels) ** 2
        self.response = 1 - vignetting * np.add.outer(position, position) / 2
        self._offset = rng.uniform(400, 900) + rng.normal(0, 2, pixels)  # differs by column
        self._dark_rate = np.full((pixels, pixels), _DARK_CURRENT)
        hot = rng.choice(pixels**2, _HOT_PIXELS, replace=False)
        self._dark_rate.flat[hot] = rng.uniform(300, 3000, _HOT_PIXELS)

    def expose(self, rate: Array | float, seconds: float) -> Counts:
        """Return one frame of a scene that gives `rate` counts/s on the lens's axis."""
        signal = (rate * self.response + self._dark_rate) * seconds
        noise = np.sqrt(signal / _ELECTRONS_PER_COUNT + _READ_NOISE**2)
        counts = self._offset + signal + noise * self._rng.standard_normal(signal.shape)
        return np.clip(np.rint(counts), 0, 2**16 - 1).astype(np.uint16)
