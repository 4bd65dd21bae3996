"""What the spectral analyses share: EQE from any response, corrections, checks and weighting."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from parsers.measurements import Array, Flag, Measurement, Quantity, Spectrum
from pipeline.analysis import AnalysisError, Inputs, Section
from pipeline.core.spectrum import (
    available_current,
    corrected_signal,
    eqe_from_responsivity,
    photon_weighted_mean,
    reference_light,
)
from pipeline.results import Axis, Chart, Trace

RESPONSES = ("eqe", "responsivity")
OPTICAL = ("reflectance", "transmittance", "absorbance")
HIGHEST_EFFICIENCY = 1.005  # 1, and the noise of a good scan

_CORRECTIONS = ("baseline", "zero", "standard")
_FRACTION_RANGE = (-0.01, 1.02)
# No spectrophotometer resolves more than 8; Cary writes 10 for "no light".
_ABSORBANCE_RANGE = (-0.02, 8.0)
_END_TOLERANCE = 1.0  # nm; monochromators read back a little off their grid
_LEAST_WEIGHTED_SHARE = 0.9
_HIGHEST_FADED_SHARE = 0.2  # of the peak, at the long-wavelength end
_MOST_MISSED_SHARE = 0.005  # of Jsc, at the short-wavelength end
_NO_BASELINE = Flag(
    "no_baseline",
    "The instrument's log says that its baseline correction was off, and no baseline is attached, "
    "so the level may be wrong. Name the 100 % line as baseline in this file's [[file]] entry.",
)


class SpectraSettings(Section):
    """The band over which reflectance and transmittance are weighted with AM1.5G."""

    section = "spectra"

    weight_from_nm: float = Field(
        300.0, ge=280, le=4000, description="Shortest wavelength of the AM1.5G-weighted means."
    )
    weight_to_nm: float = Field(
        1200.0, ge=280, le=4000, description="Longest wavelength of the AM1.5G-weighted means."
    )

    @model_validator(mode="after")
    def _is_a_band(self) -> Self:
        if self.weight_from_nm >= self.weight_to_nm:
            raise ValueError("weight_from_nm must be below weight_to_nm")
        return self


def eqe_of(response: Spectrum) -> Array:
    """Return the EQE [1] of a scan of EQE or of responsivity."""
    if response.kind == "responsivity":
        return eqe_from_responsivity(response.wavelength, response.values)
    return response.values


def companion(measurement: Measurement, key: str, kinds: Sequence[str]) -> Spectrum:
    """Return the scan that the sidecar attaches as ``key``, or raise if it is of another kind."""
    found = measurement.companions[key]
    if not isinstance(found, Spectrum) or found.kind not in kinds:
        raise AnalysisError(
            f"The sidecar's {key} is {found.source}, which holds {found.kind} and not "
            f"{' or '.join(kinds)}. Name another file, or state its kind and columns."
        )
    return found


def is_baseline(spectrum: Spectrum) -> bool:
    return any(flag.code == "baseline_scan" for flag in spectrum.flags)


def of_the_sample(inputs: Inputs, *kinds: str) -> list[Spectrum]:
    """Leave out baselines, standards and reference cells that lie in the sample's folder."""
    attached = {(c.source, c.label) for m in inputs.all_measurements for c in m.companions.values()}
    return [
        scan
        for scan in inputs.measurements(Spectrum, *kinds)
        if not is_baseline(scan) and (scan.source, scan.label) not in attached
    ]


def partners_of(
    scan: Spectrum, its_kind: Sequence[Spectrum], candidates: Sequence[Spectrum]
) -> list[Spectrum]:
    """Return the candidates that go with a scan: those of its own file, in turn; else all."""
    in_file = [other for other in candidates if other.source == scan.source]
    siblings = [other for other in its_kind if other.source == scan.source]
    if len(in_file) == len(siblings):
        return [in_file[siblings.index(scan)]]
    return in_file or list(candidates)


def covered(wavelength: Array, *others: Spectrum) -> Array:
    """Return the wavelengths at which all the other scans are known."""
    low = max(other.wavelength[0] for other in others) - _END_TOLERANCE
    high = min(other.wavelength[-1] for other in others) + _END_TOLERANCE
    inside = wavelength[(wavelength >= low) & (wavelength <= high)]
    if inside.size < 2:
        raise AnalysisError(
            f"The scan covers {wavelength[0]:g} to {wavelength[-1]:g} nm, and shares no range with "
            f"{' and '.join(other.source for other in others)}. Measure them over the same one."
        )
    return inside


def at(wavelength: Array, spectrum: Spectrum) -> Array:
    return np.interp(wavelength, spectrum.wavelength, spectrum.values)


def corrected(spectrum: Spectrum) -> tuple[Spectrum, tuple[Flag, ...]]:
    """Apply the baseline, zero line and standard that are attached, each unless it has been.

    Returns the scan itself if nothing is applied.
    """
    given = {
        key: companion(spectrum, key, ("reflectance",) if key == "standard" else OPTICAL)
        for key in _CORRECTIONS
        if key in spectrum.companions
    }
    lines, flags = _not_yet_applied(spectrum, given)
    if _correction(spectrum) == "off" and "baseline" not in lines and not is_baseline(spectrum):
        flags += (_NO_BASELINE,)
    if not lines:
        return spectrum, flags
    if spectrum.kind not in OPTICAL or ("standard" in lines and spectrum.kind != "reflectance"):
        raise AnalysisError(
            f"A scan of {spectrum.kind} takes no {' or '.join(lines)}. Correct the sidecar's entry."
        )
    wavelength = covered(spectrum.wavelength, *lines.values())
    signals = {key: _signal(wavelength, line) for key, line in lines.items()}
    values = corrected_signal(_signal(wavelength, spectrum), **signals)
    if spectrum.kind == "absorbance":
        values = -np.log10(np.where(values > 0, values, np.nan))
    known = np.isfinite(values)
    if known.sum() < 2:
        raise AnalysisError(
            "The baseline is not above the zero line. Check that neither is swapped."
        )
    applied = ", ".join(f"{key} {line.label or line.source}" for key, line in lines.items())
    flags += (Flag("corrected", f"The {spectrum.kind} is corrected with {applied}.", "note"),)
    if lost := spectrum.wavelength.size - known.sum():
        message = (
            f"{lost} points are left out, where a correction does not reach or the baseline is "
            "not above the zero line. Measure the corrections over the sample's range."
        )
        flags += (Flag("correction_incomplete", message),)
    if "standard" in lines:
        flags += tuple(range_flags(lines["standard"]))
    return replace(spectrum, wavelength=wavelength[known], values=values[known]), flags


def _signal(wavelength: Array, spectrum: Spectrum) -> Array:
    values = at(wavelength, spectrum)
    return 10.0 ** -np.clip(values, -30, 30) if spectrum.kind == "absorbance" else values


def _not_yet_applied(
    spectrum: Spectrum, given: dict[str, Spectrum]
) -> tuple[dict[str, Spectrum], tuple[Flag, ...]]:
    """Leave out what the instrument's log says it has applied.

    A line that was itself measured against the instrument's baseline still applies: that
    baseline cancels in the ratio.
    """
    if _correction(spectrum) != "on":
        return given, ()
    lines = {
        key: line
        for key, line in given.items()
        if key == "standard" or (_correction(line) == "on" and not is_baseline(line))
    }
    if "baseline" not in lines and "ref" in spectrum.header.get("Baseline Type", "").casefold():
        lines.pop("standard", None)
    twice = [key for key in given if key not in lines]
    message = (
        f"The instrument's log says that it corrected this scan, so the sidecar's "
        f"{' and '.join(twice)} is not applied again. Remove it from the entry."
    )
    return lines, ((Flag("already_corrected", message),) if twice else ())


def _correction(spectrum: Spectrum) -> str:
    """Return what the instrument's log says of its baseline correction: "on", "off" or ""."""
    return spectrum.header.get("Baseline Correction", "").casefold()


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


def extent(values: Array) -> dict[str, Quantity]:
    """Return ``points``, ``minimum`` and ``maximum``, as instruments record them."""
    numbers = {"points": values.size, "minimum": values.min(), "maximum": values.max()}
    return {name: Quantity(float(number), "1") for name, number in numbers.items()}


def weighted(name: str, spectrum: Spectrum, settings: SpectraSettings) -> dict[str, Quantity]:
    """Return the AM1.5G-weighted mean and its band; nothing if the scan misses much of the band."""
    band = (settings.weight_from_nm, settings.weight_to_nm)
    low, high = max(band[0], spectrum.wavelength[0]), min(band[1], spectrum.wavelength[-1])
    if available_current(low, high) <= _LEAST_WEIGHTED_SHARE * available_current(*band):
        return {}
    light = reference_light().between(low, high)
    mean = photon_weighted_mean(spectrum.wavelength, spectrum.values, light)
    return {
        name: Quantity(float(mean), "1"),
        "weighted_from": Quantity(float(low), "nm"),
        "weighted_to": Quantity(float(high), "nm"),
    }


def spectral_chart(title: str, y: Axis, *traces: Trace) -> Chart:
    return Chart(title, Axis("Wavelength", "nm"), y, traces)
