"""Regions of a cell, and the statistics of a map within them."""

import numpy as np

from pipeline.core.arrays import Array, Mask
from pipeline.core.imaging.outline import Outline, along_axes

EDGE_SHARE = 0.05  # of the cell's shorter side
PERCENTILES = (10, 25, 75, 90)


def edge_distance(mask: Mask) -> Array:
    """Return each pixel's distance from the nearest one outside the mask or the frame. [pixels]"""
    from scipy.ndimage import distance_transform_edt

    return distance_transform_edt(np.pad(mask, 1))[1:-1, 1:-1]


def edge_region(outline: Outline) -> Mask:
    """Return the rim of the cell, 5 % of its shorter side wide."""
    width = max(EDGE_SHARE * min(outline.size), 1.0)
    return outline.mask & (edge_distance(outline.mask) <= width)


def centre_region(outline: Outline) -> Mask:
    """Return the middle of the cell, half as high and half as wide."""
    rows, columns = np.ix_(*(np.arange(size) for size in outline.mask.shape))
    down, across = along_axes(rows - outline.centre[0], columns - outline.centre[1], outline.angle)
    height, width = outline.size
    return outline.mask & (np.abs(down) <= height / 4) & (np.abs(across) <= width / 4)


def rectangle_region(shape: tuple[int, ...], corners: tuple[float, ...]) -> Mask:
    """Return the pixels whose centres lie in (left, top, right, bottom).

    The corners are in pixels from the frame's top left corner.
    """
    left, top, right, bottom = corners
    y, x = np.ix_(*(np.arange(size) + 0.5 for size in shape))
    return (y >= top) & (y < bottom) & (x >= left) & (x < right)


def statistics(values: Array, region: Mask) -> dict[str, float]:
    """Count and describe a region's unmasked pixels. An empty region has only its count."""
    known = values[region & np.isfinite(values)].astype(float)
    if not known.size:
        return {"pixels": 0}
    median, *others = np.percentile(known, (50, *PERCENTILES))
    return {
        "pixels": known.size,
        "mean": float(known.mean()),
        "median": float(median),
        "standard_deviation": float(known.std(ddof=1)) if known.size > 1 else np.nan,
        **{f"percentile_{p}": float(value) for p, value in zip(PERCENTILES, others, strict=True)},
    }
