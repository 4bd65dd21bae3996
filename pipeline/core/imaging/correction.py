"""A camera's faults: uneven response, bad pixels and clipping."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pipeline.core.imaging.filters import Array, Mask, ratio

LEAST_RESPONSE = 0.05  # of the flat field's median; below it a pixel holds only amplified noise
_CONVERTER_LIMITS = (2**10 - 1, 2**12 - 1, 2**14 - 1)
_LARGEST_HALO = 0.02  # of a spike's height
_RING = np.pad(np.zeros((3, 3), bool), 1, constant_values=True)
_NEAREST = np.add.outer(np.abs(np.arange(-2, 3)), np.abs(np.arange(-2, 3))) == 1


def flat_corrected(values: Array, flat: Array) -> Array:
    """Divide by a dark-corrected flat field of mean 1. Pixels that hardly respond become NaN."""
    known = flat[np.isfinite(flat)]
    if not known.size or np.median(known) <= 0:
        raise ValueError("The flat field holds no signal. Check the file and its dark frame.")
    responds = flat > LEAST_RESPONSE * np.median(known)
    return ratio(values * flat[responds].mean(), flat, responds)


def converter_limit(frame: np.ndarray) -> float | None:
    """Return the limit of a 10, 12 or 14 bit converter, if integer pixels pile up against it."""
    if frame.dtype.kind not in "iu" or (top := frame.max()) not in _CONVERTER_LIMITS:
        return None
    at_top = np.count_nonzero(frame == top)
    return float(top) if at_top > 2 + 3 * np.count_nonzero(frame == top - 1) else None


def find_spikes(values: Array, threshold: float = 8.0) -> Mask:
    """Find hot and dead pixels: single ones, far from neighbours that show no trace of them.

    Whatever is on the sample reaches the camera through optics and diffusion, and so has a halo.
    A pixel on a line has two neighbours like itself. Neither is a spike.

    Parameters
    ----------
    values
        A dark-corrected image.
    threshold
        How far a spike lies beyond all eight neighbours, in standard deviations of the 5 × 5
        pixels around it. A hot one is also 50 % above them, and a dead one 90 % below.
    """
    spikes = np.zeros(values.shape, bool)
    if min(values.shape) < 5 or not np.isfinite(values).any():
        return spikes
    padded = np.pad(values, 2, constant_values=np.nan)
    highest, lowest = (_of_neighbours(padded[1:-1, 1:-1], pick) for pick in (np.fmax, np.fmin))
    # Single counts on an empty background are noise, however still their neighbours are.
    low, usual, high = np.nanpercentile(values, [1, 75, 99])
    floor = 0.1 * (high - low)
    above, below = values - highest, lowest - values
    hot = above > np.maximum(0.5 * np.abs(highest), floor)
    dead = below > np.maximum(0.9 * np.abs(lowest), min(floor, 0.5 * abs(usual)))
    at = np.nonzero(hot | dead)
    around = np.ma.masked_invalid(sliding_window_view(padded, (5, 5))[at])
    around[:, 2, 2] = np.ma.masked
    around = _without_second_spike(around, threshold)
    height, sign = np.maximum(above[at], below[at]), np.where(hot[at], 1.0, -1.0)
    ring = around[:, _RING]
    halo = sign * (around[:, _NEAREST].mean(axis=1) - ring.mean(axis=1))
    alone = halo <= _LARGEST_HALO * height + 2 * ring.std(axis=1)
    far = height > threshold * around.reshape(-1, 25).std(axis=1)
    spikes[at] = np.ma.filled(alone & far, False)
    return spikes


def _without_second_spike(around: np.ma.MaskedArray, threshold: float) -> np.ma.MaskedArray:
    """Mask one gross outlier in each window's outer ring, or two spikes would hide each other."""
    flat = around.reshape(-1, 25)
    away = np.ma.filled(np.abs(flat - flat.mean(axis=1, keepdims=True)), 0) * _RING.ravel()
    farthest = np.arange(25) == away.argmax(axis=1)[:, None]
    rest = np.ma.filled(np.ma.masked_where(farthest, flat).std(axis=1), np.inf)
    is_gross = away.max(axis=1) > threshold / 2 * rest
    return np.ma.masked_where(farthest & is_gross[:, None], flat).reshape(-1, 5, 5)


def _of_neighbours(padded: Array, pick: np.ufunc) -> Array:
    """Return the extreme of each pixel's eight neighbours. ndimage's filters cannot skip NaN."""
    beside = pick(padded[:, :-2], padded[:, 2:])
    of_row = pick(beside, padded[:, 1:-1])
    return pick(pick(of_row[:-2], of_row[2:]), beside[1:-1])
