"""Flags on spectra whose values or range cannot be right."""

from collections.abc import Iterator

import numpy as np

from parsers.measurements import Flag, Spectrum
from pipeline.analyses.spectra._spectral import OPTICAL, is_baseline
from pipeline.core.arrays import Array
from pipeline.core.spectrum import (
    available_current,
)

HIGHEST_EFFICIENCY = 1.005  # 1, and the noise of a good scan
_FRACTION_RANGE = (-0.01, 1.02)
# No spectrophotometer resolves more than 8; Cary writes 10 for "no light".
_ABSORBANCE_RANGE = (-0.02, 8.0)
_HIGHEST_FADED_SHARE = 0.2  # of the peak, at the long-wavelength end
_MOST_MISSED_SHARE = 0.005  # of Jsc, at the short-wavelength end


def range_flags(spectrum: Spectrum) -> Iterator[Flag]:
    """Flag values that a reflectance, transmittance, absorbance or irradiance cannot have."""
    values = spectrum.values
    low, high = _ABSORBANCE_RANGE if spectrum.kind == "absorbance" else _FRACTION_RANGE
    if spectrum.kind == "irradiance":
        low, high = low * abs(values.max()), np.inf
    outside = (values < low) | (values > high)
    if outside.any() and not is_baseline(spectrum):
        scale, unit = (100, " %") if spectrum.kind in OPTICAL[:2] else (1, "")
        yield Flag(
            "out_of_range",
            f"The {spectrum.kind} runs from {scale * values.min():.4g} to "
            f"{scale * values.max():.4g}{unit}, and cannot be right at {outside.sum()} of "
            f"{values.size} wavelengths, the first {spectrum.wavelength[outside][0]:.0f} nm. "
            "Check the unit, the baseline and the detector's signal.",
        )
    if spectrum.kind == "reflectance" and 0 < values.max() <= 0.01 and not is_baseline(spectrum):
        yield Flag(
            "reflectance_scale",
            f"The reflectance peaks at {100 * values.max():.3g} %, as if fractions were read as "
            "per cent. Check the column's unit.",
        )


def efficiency_flags(name: str, wavelength: Array, efficiency: Array) -> Iterator[Flag]:
    """Flag a quantum efficiency (``name`` is "EQE" or "IQE") of an impossible size."""
    peak, code = efficiency.max(), name.lower()
    seen = f"The {name} peaks at {100 * peak:.4g} %, at {wavelength[efficiency.argmax()]:.0f} nm"
    if peak > 5 or 0 < peak <= 0.012:
        slip = "per cent were read as fractions" if peak > 1 else "fractions were read as per cent"
        yield Flag(f"{code}_scale", f"{seen}, as if {slip}. Check the column's unit.")
    elif peak > HIGHEST_EFFICIENCY:
        same_spot = ", and that the reflectance is of the same spot" if name == "IQE" else ""
        yield Flag(f"{code}_above_one", f"{seen}. Check the calibration{same_spot}.")
    if efficiency.min() < -0.02 * abs(peak) or peak <= 0:
        yield Flag(
            f"{code}_negative",
            f"The {name} falls to {100 * efficiency.min():.3g} %, at "
            f"{wavelength[efficiency.argmin()]:.0f} nm. Check the lock-in's phase and offset.",
        )


def coverage_flags(name: str, wavelength: Array, eqe: Array, jsc: float) -> Iterator[Flag]:
    """Flag a scan that starts or ends where the cell still collects current."""
    ends = []
    if eqe[0] * available_current(0.0, wavelength[0]) > _MOST_MISSED_SHARE * jsc > 0:
        ends.append(f"starts at {wavelength[0]:.0f} nm with {100 * eqe[0]:.3g} %")
    if eqe[-1] > _HIGHEST_FADED_SHARE * eqe.max() > 0:
        ends.append(f"ends at {wavelength[-1]:.0f} nm with {100 * eqe[-1]:.3g} %")
    if ends:
        yield Flag(
            "range_incomplete",
            f"The {name} {' and '.join(ends)}. Nothing is counted beyond, so its current is too "
            "low. Scan a wider range, or check that the file is whole.",
        )
