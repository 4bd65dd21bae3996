"""Lock-in correlation of a camera's frames, streamed so that memory does not grow with them.

A lock-in signal is the complex image Z = S0 − i·S90: its modulus is the amplitude and its
argument the phase, which is negative for a delay.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Signal = NDArray[np.complex128]
Frame = NDArray[Any]

FEWEST_FRAMES_PER_PERIOD = 4
_MOST_BLOCKS = 8  # parts of a recording whose phases are compared
_BINS_ACROSS = 64  # of the images that serve that comparison
_MOST_FOLDED_PERIODS = 256  # float32 adds up so many 16-bit counts exactly
_MOST_FOLDED_BYTES = 100e6


@dataclass(frozen=True, eq=False)
class Correlation:
    """What a recording gives, in the frames' unit.

    Attributes
    ----------
    signal
        S0 − i·S90.
    still, highest
        Each pixel's mean over the first period, and its highest value in any frame.
    phase_change, phase_change_stderr
        The widest difference in phase between two parts of the recording; NaN for one period. [°]
    """

    signal: Signal
    still: Array
    highest: Frame
    periods: int
    phase_change: float
    phase_change_stderr: float


def correlate(
    frames: Iterable[Frame], frame_count: int, frames_per_period: int, remove_drift: bool = True
) -> Correlation:
    """Correlate the whole periods of a recording whose excitation is on in each first half.

    S0 = (2/M) Σ F_k sin θ_k and S90 = −(2/M) Σ F_k cos θ_k, with θ_k = 2π(k + ½)/n. A drift adds
    about −2 (dT/dt)/ω to S0. It is measured from the means of single periods, so it needs two.

    Raises
    ------
    ValueError
        There are under four frames in a period, or less than one period.
    """
    if frames_per_period < FEWEST_FRAMES_PER_PERIOD:
        raise ValueError(f"A period needs at least {FEWEST_FRAMES_PER_PERIOD} frames.")
    periods = frame_count // frames_per_period
    if periods < 1:
        raise ValueError(
            f"The recording has {frame_count} frames, less than one period of {frames_per_period}."
        )
    stream = _Stream(iter(frames), frames_per_period)
    edges = np.linspace(0, periods, min(periods, _MOST_BLOCKS) + 1).round().astype(int).tolist()
    level_periods = sorted({*edges[:-1], periods - 1})
    total = np.zeros(stream.shape, complex)
    levels, blocks = [], []
    with np.errstate(invalid="ignore", over="ignore"):  # an infinite pixel becomes a masked one
        for start, end in pairwise(sorted({*edges, *level_periods, *np.add(level_periods, 1)})):
            part, level = stream.sums(end - start)
            total += part
            if start in level_periods:
                levels.append(level)
            if start in edges:
                blocks.append(_binned(part))
            else:
                blocks[-1] += _binned(part)
        change = stderr = np.nan
        if periods > 1:
            leaks = stream.ramp_response * _rise_weights(level_periods, edges)
            if remove_drift:
                total -= sum(w * level for w, level in zip(leaks.sum(axis=0), levels, strict=True))
            drifts = np.tensordot(leaks, [_binned(level) for level in levels], axes=1)
            change, stderr = _phase_change(np.array(blocks) - drifts)
        signal = np.where(np.isfinite(total), total / periods, np.nan)
        still = levels[0] + stream.reference.astype(float)
    return Correlation(signal, still, stream.highest, periods, change, stderr)


class _Stream:
    """Adds up the frames of equal phase, which is quicker than weighting each of them."""

    def __init__(self, frames: Iterator[Frame], frames_per_period: int) -> None:
        first = _next(frames)
        self._frames = chain([first], frames)
        self.shape, self.highest = first.shape, first.copy()
        # Differences from the first frame keep a small signal's digits in float32.
        self._is_exact = first.dtype.kind in "iu" and first.dtype.itemsize <= 2
        self.reference = first.astype(np.promote_types(first.dtype, np.float32))
        steps = np.arange(frames_per_period)
        angle = 2 * np.pi * (steps + 0.5) / frames_per_period
        weights = np.array([2 * np.sin(angle), 2 * np.cos(angle), np.ones(angle.size)]) / angle.size
        self._weights = weights.astype(np.float32)
        # What a rise of 1 in one period adds to S0.
        self.ramp_response = float(weights[0] @ steps) / frames_per_period
        slots = int(np.clip(_MOST_FOLDED_BYTES // (4 * first.size), 1, frames_per_period))
        self._slots = np.empty((slots, *first.shape), np.float32)
        self._scratch = np.empty(first.shape, np.float32)

    def sums(self, periods: int) -> tuple[Signal, NDArray[np.float32]]:
        """Return the sums, over the next periods, of each one's signal and of its mean level."""
        slots, length = len(self._slots), self._weights.shape[1]
        at_once = _MOST_FOLDED_PERIODS if slots == length else 1
        total = np.zeros((3, self._scratch.size))
        for done in range(0, periods, at_once):
            for start in range(0, length, slots):
                weights = self._weights[:, start : start + slots]
                total += weights @ self._folded(weights.shape[1], min(at_once, periods - done))
        in_phase, quadrature, level = total.reshape(3, *self.shape)
        return in_phase + 1j * quadrature, level.astype(np.float32)

    def _folded(self, count: int, repeats: int) -> NDArray[np.float32]:
        slots = self._slots[:count]
        for repeat in range(repeats):
            for slot in slots:
                frame, target = _next(self._frames), self._scratch if repeat else slot
                np.maximum(self.highest, frame, out=self.highest, casting="unsafe")
                if self._is_exact:
                    np.copyto(target, frame)
                else:
                    np.subtract(frame, self.reference, out=target)
                if repeat:
                    slot += target
        if self._is_exact:
            slots -= repeats * self.reference
        return slots.reshape(count, -1)


def _next(frames: Iterator[Frame]) -> Frame:
    frame = next(frames, None)
    if frame is None:
        raise ValueError("The recording holds fewer frames than it declares.")
    return frame


def _rise_weights(level_periods: list[int], edges: list[int]) -> Array:
    """Return the matrix that turns the levels of single periods into the rise over each block."""
    centres = np.add(level_periods, 0.5)
    below = np.clip(np.searchsorted(centres, edges) - 1, 0, centres.size - 2)
    share = (edges - centres[below]) / np.diff(centres)[below]
    unit = np.eye(centres.size)
    return np.diff(unit[below] + share[:, None] * (unit[below + 1] - unit[below]), axis=0)


def _binned(image: Frame) -> Frame:
    step = max(min(image.shape) // _BINS_ACROSS, 1)
    rows, columns = (length // step for length in image.shape)
    by_rows = image[: rows * step, : columns * step].reshape(rows, step, -1).sum(axis=1)
    return by_rows.reshape(rows * columns, step).sum(axis=1)


def _phase_change(blocks: Signal) -> tuple[float, float]:
    """Project each block on their sum; return the range of the angles [°], and its error."""
    blocks = blocks[:, np.isfinite(blocks).all(axis=0)]
    products = blocks * blocks.sum(axis=0).conj()
    projections = products.sum(axis=1)
    if not projections.all():
        return np.nan, np.nan
    angles = np.angle(projections)
    across = (products * np.exp(-1j * angles)[:, None]).imag
    errors = np.sqrt((across**2).sum(axis=1)) / np.abs(projections)
    ends = [angles.argmin(), angles.argmax()]
    return float(np.degrees(np.ptp(angles))), float(np.degrees(np.hypot(*errors[ends])))
