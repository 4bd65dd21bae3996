"""The shift between two images of one sample, which may differ in contrast and in its sign.

A false shift harms more than a small one that is missed, since it mixes neighbouring pixels.
So each direction stays at zero unless the images' fine detail clearly asks for more.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from pipeline.core.imaging.filters import Array, binned, filled

GOOD_MATCH = 0.5  # correlation of the detail
SMALLEST_SHIFT = 0.05  # pixels
_LEAST_MATCH = 0.15
_LEAST_CONTRAST = 2e-4  # rms of the detail, as a share of the signal
_REACH = 0.15  # of the frame
_RIVAL = 0.9  # of the best correlation
_PIXELS_PER_SAMPLE = 10  # the detail filter makes about so many neighbours alike
_SIGNIFICANT = 16.0  # χ², or four standard deviations
_BORDER = 2  # pixels, whose detail depends on how the filter extends the frame

Verdict = Literal["matched", "featureless", "uncertain"]


@dataclass(frozen=True)
class Shift:
    """How far the sample lies down and to the right in an image, in pixels.

    The ``verdict`` is "featureless" if the images share nothing that fixes their position, and
    "uncertain" if they hint at a shift that they do not prove. The shift is then zero.
    """

    rows: float = 0.0
    columns: float = 0.0
    correlation: float = 0.0
    verdict: Verdict = "featureless"

    @property
    def size(self) -> float:
        return float(np.hypot(self.rows, self.columns))


def find_shift(values: Array, reference: Array) -> Shift:
    """Register two images of one shape, to about 0.02 pixels and up to 15 % of the frame.

    Where noise hides the finest detail, the images are binned and tried again.
    """
    best = _shift_at(values, reference, 1)
    for factor in (3, 9):
        if best.correlation >= GOOD_MATCH or min(values.shape) < 40 * factor:
            break
        coarse = _shift_at(values, reference, factor)
        if coarse.verdict == "matched" and coarse.correlation > 1.5 * best.correlation:
            best = coarse
    return best


def _shift_at(values: Array, reference: Array, factor: int) -> Shift:
    moving, fixed = (_detail(binned(image, factor)) for image in (values, reference))
    if moving is None or fixed is None:
        return Shift()
    surface = _correlation(moving, fixed)
    samples = moving.size / _PIXELS_PER_SAMPLE
    strength = np.abs(surface[3:-3, 3:-3])
    if strength.max() < max(_LEAST_MATCH, 5 / np.sqrt(samples)):
        return Shift()
    row_lags, column_lags = (_plausible_lags(strength.max(axis=other)) for other in (1, 0))
    if row_lags is None or column_lags is None:
        return Shift()
    allowed = np.where(np.outer(row_lags, column_lags), strength, 0.0)
    peak = np.array(np.unravel_index(allowed.argmax(), allowed.shape)) + 3
    zero = np.array(surface.shape) // 2
    lag, match = _refined(surface, peak)
    shift = np.zeros(2)
    for axis in (0, 1):
        without = np.where(np.arange(2) == axis, zero, lag)
        lost = match**2 - _interpolated(surface, without[:1], without[1:]).item() ** 2
        gain = lost / max(1 - match**2, 1e-4)
        if gain > max(0.03, _SIGNIFICANT / samples):
            shift[axis] = lag[axis] - zero[axis]
    whole = np.rint(shift)
    shift = factor * np.where(np.abs(shift - whole) * factor < SMALLEST_SHIFT, whole, shift)
    if shift.any() and not _widely_supported(moving, fixed, peak - zero):
        return Shift(correlation=match, verdict="uncertain")
    return Shift(float(shift[0]), float(shift[1]), match, "matched")


def _detail(values: Array) -> Array | None:
    """Band-pass an image, and even out its contrast so that no single feature decides."""
    from scipy.ndimage import gaussian_filter, uniform_filter

    if min(values.shape) < 16:
        return None
    whole = filled(values)
    level = np.abs(whole).mean()
    if level == 0:
        return None
    compressed = np.arcsinh(whole / level).astype(np.float32)
    detail = gaussian_filter(compressed, 0.9) - gaussian_filter(compressed, 1.8)
    detail = np.where(np.isfinite(values), detail, 0)[_BORDER:-_BORDER, _BORDER:-_BORDER]
    power = np.mean(detail**2)
    if power < _LEAST_CONTRAST**2:
        return None
    return detail / np.sqrt(uniform_filter(detail**2, 15) + 2 * power)


def _correlation(moving: Array, fixed: Array) -> Array:
    """Return the correlation coefficient of the overlap at each lag, with lag 0 in the middle."""
    from scipy.fft import irfft2, next_fast_len, rfft2

    reach = [max(int(_REACH * size), 3) + 3 for size in moving.shape]
    padded = [next_fast_len(n + r, real=True) for n, r in zip(moving.shape, reach, strict=True)]
    lags = [np.arange(-r, r + 1) for r in reach]
    product = irfft2(rfft2(moving, padded) * rfft2(fixed, padded).conj(), padded)[np.ix_(*lags)]
    energy = _overlap_energy(moving, lags) * _overlap_energy(fixed, [-lag for lag in lags])
    # An overlap that has lost most of the detail must not match by what little is left.
    return product / np.sqrt(np.maximum(energy, 0.25 * energy.max()))


def _overlap_energy(detail: Array, lags: list[np.ndarray]) -> Array:
    energy = detail.astype(float) ** 2
    for lag in lags:
        total = np.pad(energy.cumsum(axis=0), ((1, 0), (0, 0)))
        energy = (total[len(energy) + np.minimum(lag, 0)] - total[np.maximum(lag, 0)]).T
    return energy


def _plausible_lags(profile: Array) -> np.ndarray | None:
    """Pick the run of best lags nearest to zero, or None if it is no better placed than a rival.

    Fingers match at every pitch, and the lines between them at every half pitch.
    """
    from scipy.ndimage import label

    runs, count = label(profile >= _RIVAL * profile.max())
    distance = np.abs(np.arange(profile.size) - profile.size // 2)
    gaps = np.array([distance[runs == run].min() for run in range(1, count + 1)])
    nearest = runs == gaps.argmin() + 1
    if count > 1 and np.sort(gaps)[1] < 3 * gaps.min():
        return None
    # Along a finger every lag matches: stay at zero rather than at the far end of that ridge.
    return distance <= 1 if gaps.min() == 0 and nearest.sum() > 7 else nearest


def _interpolated(surface: Array, rows: Array, columns: Array) -> Array:
    from scipy.interpolate import RectBivariateSpline

    near = [
        np.arange(max(int(at[0]) - 5, 0), min(int(at[-1]) + 7, size))
        for at, size in zip((rows, columns), surface.shape, strict=True)
    ]
    return RectBivariateSpline(*near, surface[np.ix_(*near)], kx=5, ky=5)(rows, columns)


def _refined(surface: Array, peak: np.ndarray) -> tuple[Array, float]:
    rows, columns = (at + np.linspace(-1, 1, 201) for at in peak)
    fine = np.abs(_interpolated(surface, rows, columns))
    row, column = np.unravel_index(fine.argmax(), fine.shape)
    return np.array([rows[row], columns[column]]), min(float(fine.max()), 1.0)


def _widely_supported(moving: Array, fixed: Array, lag: np.ndarray) -> bool:
    """Say whether the match rests on more than one spot, which might be two different faults."""
    product = np.roll(moving, tuple(-lag), axis=(0, 1)) * fixed
    product *= np.sign(product.sum())
    for axis in (0, 1):
        share = np.cumsum(product.sum(axis=axis)) / product.sum()
        if np.mean((share > 0.1) & (share < 0.9)) > 0.2:
            return True
    return False
