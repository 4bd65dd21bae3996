"""Signs that an I-V curve is not one steady sweep of one sound device."""

from itertools import pairwise

import numpy as np
from scipy.optimize import isotonic_regression

from pipeline.core.local_fit import Array

_MOST_SWEEPS = 8
_BINS = 40


def split_sweeps(voltage: Array) -> list[slice]:
    """Split points in measured order where the voltage turns back by a fifth of its range.

    Points in no order count as one sweep.
    """
    threshold = 0.2 * np.ptp(voltage)
    turns, start = [0], 0
    while len(turns) <= 2 * _MOST_SWEEPS:
        rest = voltage[start:]
        moved = np.abs(rest - rest[0]) > threshold
        onward = rest * np.sign(rest[np.argmax(moved)] - rest[0])
        back = np.maximum.accumulate(onward) - onward > threshold
        if not back.any():
            return [slice(first, last + 1) for first, last in pairwise([*turns, voltage.size - 1])]
        start += int(np.argmax(onward[: np.argmax(back)]))
        turns.append(start)
    return [slice(0, voltage.size)]


def step_depth(voltage: Array, current: Array, isc: float, voc: float) -> float:
    """Return how far the curve sags below its concave envelope, beyond what noise explains.

    Diodes and resistors give a concave I(V); a bypass diode's step and a barrier's S-shape do
    not. The distance is taken at right angles, with both axes scaled to run from 0 to 1.
    """
    inside = (voltage >= 0) & (voltage <= voc)
    order = np.argsort(voltage[inside])
    x, y = voltage[inside][order] / voc, current[inside][order] / isc
    _, bins, counts = np.unique(np.round(x * _BINS), return_inverse=True, return_counts=True)
    if counts.size < 4:
        return 0.0
    mean_x, mean_y = np.bincount(bins, x) / counts, np.bincount(bins, y) / counts
    steps = np.diff(mean_x)
    slopes = isotonic_regression(np.diff(mean_y) / steps, weights=steps, increasing=False).x
    envelope = mean_y[0] + np.cumsum(slopes * steps)
    depth = (envelope - mean_y[1:]) / np.hypot(1.0, slopes)
    # The median second difference of white noise is 1.65 standard deviations.
    noise = np.median(np.abs(np.diff(y[: max(y.size // 2, 3)], 2))) / 1.65
    return max(float(depth.max() - 5 * noise / np.sqrt(np.median(counts))), 0.0)
