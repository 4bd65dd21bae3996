"""Distances from rectangles (left, top, right, bottom), in pixels from the top left corner."""

from collections.abc import Sequence

import numpy as np

from pipeline.core.arrays import Array, Mask


def distance_outside(shape: tuple[int, ...], corners: Sequence[float]) -> Array:
    """Return how far each pixel's centre lies from a rectangle; 0 within it."""
    left, top, right, bottom = _depths(shape, corners)
    across, down = np.minimum(left, right).clip(max=0), np.minimum(top, bottom).clip(max=0)
    return np.asarray(np.hypot(across, down))


def distance_inside(sample: Mask, corners: Sequence[float]) -> Array:
    """Return how deep each pixel lies in a rectangle, from those sides that cross the sample."""
    depth = np.full(sample.shape, np.inf)
    for side in _depths(sample.shape, corners):
        if (sample & (side < 0)).any():
            depth = np.minimum(depth, side)
    return depth


def _depths(shape: tuple[int, ...], corners: Sequence[float]) -> tuple[Array, ...]:
    left, top, right, bottom = corners
    y, x = np.ix_(*(np.arange(size) + 0.5 for size in shape))
    return x - left, y - top, right - x, bottom - y
