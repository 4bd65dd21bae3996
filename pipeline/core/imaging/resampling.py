"""Carry an image onto another pixel grid."""

import math
from dataclasses import dataclass, replace

import numpy as np

from pipeline.core.arrays import Array
from pipeline.core.imaging.filters import filled, gaussian_blur

_OVERSHOOT = 0.2


@dataclass(frozen=True)
class Placement:
    """Where a target grid lies in a source image. Points are (row, column), in pixels.

    The target's point ``anchor`` falls on the source's point ``source_anchor``. One target pixel
    is ``scale`` source pixels wide, and the sample is turned by ``angle`` [rad] in the source.
    """

    anchor: tuple[float, float] = (0.0, 0.0)
    source_anchor: tuple[float, float] = (0.0, 0.0)
    scale: float = 1.0
    angle: float = 0.0

    def shifted(self, rows: float, columns: float) -> "Placement":
        """Take out a shift that is left after resampling, in target pixels."""
        return replace(self, anchor=(self.anchor[0] - rows, self.anchor[1] - columns))

    def source_points(self, shape: tuple[int, ...]) -> Array:
        """Return the source's row and column for each target pixel, as a (2, *shape) array."""
        down = np.arange(shape[0])[:, None] - self.anchor[0]
        across = np.arange(shape[1])[None, :] - self.anchor[1]
        cos, sin = self.scale * math.cos(self.angle), self.scale * math.sin(self.angle)
        row, column = self.source_anchor
        return np.array([row + cos * down - sin * across, column + sin * down + cos * across])


def resampled(values: Array, placement: Placement, shape: tuple[int, ...]) -> Array:
    """Interpolate by cubic splines, after averaging if the new pixels are larger.

    A pixel is NaN if the source pixel nearest to it is masked or outside the frame.
    """
    from scipy.ndimage import map_coordinates, maximum_filter, minimum_filter

    if placement.scale > 1:
        values = gaussian_blur(values, 0.4 * math.sqrt(placement.scale**2 - 1))
    points = placement.source_points(shape)
    rows, columns = np.rint(points).astype(int)
    inside = (rows >= 0) & (rows < values.shape[0]) & (columns >= 0) & (columns < values.shape[1])
    nearest = np.where(inside, rows * values.shape[1] + columns, 0)
    whole = filled(values)
    moved = map_coordinates(whole, points, order=3, mode="nearest")
    # Beside a very bright feature a spline rings, and would drive a dim pixel below zero.
    low, high = (extreme(whole, 3).take(nearest) for extreme in (minimum_filter, maximum_filter))
    moved = np.clip(moved, low - _OVERSHOOT * np.abs(low), high + _OVERSHOOT * np.abs(high))
    return np.where(inside & np.isfinite(values).take(nearest), moved, np.nan)
