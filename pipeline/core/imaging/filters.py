"""Smoothing and binning of images in which NaN marks a masked pixel."""

import math

import numpy as np
from numpy.typing import NDArray

from pipeline.core.arrays import Array, Mask

FWHM_PER_SIGMA = math.sqrt(8 * math.log(2))


def gaussian_blur(values: Array, sigma: float) -> Array:
    """Blur by a Gaussian of ``sigma`` pixels. Masked pixels stay masked and carry no weight."""
    from scipy.ndimage import gaussian_filter

    known = np.isfinite(values)
    total = gaussian_filter(np.where(known, values, 0.0), sigma)
    if known.all():
        return total
    return ratio(total, gaussian_filter(known.astype(float), sigma), known)


def filled(values: Array) -> Array:
    """Fill masked pixels from the nearest known one, for filters that cannot skip them."""
    from scipy.ndimage import distance_transform_edt

    unknown = ~np.isfinite(values)
    if not unknown.any():
        return values
    if unknown.all():
        return np.zeros(values.shape)
    nearest = distance_transform_edt(unknown, return_distances=False, return_indices=True)
    return values[tuple(nearest)]


def bridged(profile: Array) -> Array:
    """Return a profile with each gap of NaN filled by a straight line."""
    known = np.flatnonzero(np.isfinite(profile))
    return np.interp(np.arange(profile.size), known, profile[known])


def binned(values: Array, factor: int) -> Array:
    """Average the known pixels of each square block. An incomplete last block is dropped."""
    if factor == 1:
        return values
    rows, columns = (size // factor for size in values.shape)
    blocks = values[: rows * factor, : columns * factor].reshape(rows, factor, columns, factor)
    known = np.isfinite(blocks)
    count = known.sum(axis=(1, 3))
    return ratio(np.where(known, blocks, 0.0).sum(axis=(1, 3)), count, count > 0)


def ratio(numerator: NDArray, denominator: NDArray, where: Mask) -> Array:
    """Divide where ``where`` holds, and give NaN elsewhere."""
    return np.divide(numerator, denominator, out=np.full(where.shape, np.nan), where=where)
