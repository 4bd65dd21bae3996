"""Each quantity's label, and the unit and digits in which a lab reads it."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass

from parsers.measurements import Quantity
from pipeline.core.constants import ZERO_CELSIUS
from pipeline.results import Result

# Lab unit: the base unit, and how many lab units make one of it.
LAB_UNITS: Mapping[str, tuple[str, float]] = {
    "mV": ("V", 1e3),
    "mA": ("A", 1e3),
    "nA": ("A", 1e9),
    "pA": ("A", 1e12),
    "mW": ("W", 1e3),
    "mA/cm²": ("A/cm²", 1e3),
    "µA/cm²": ("A/cm²", 1e6),
    "nA/cm²": ("A/cm²", 1e9),
    "fA/cm²": ("A/cm²", 1e15),
    "mW/cm²": ("W/cm²", 1e3),
    "ms": ("s", 1e3),
    "µs": ("s", 1e6),
    "µm": ("cm", 1e4),
    "mΩ": ("Ω", 1e3),
    "%": ("1", 100.0),
}
_USUAL_LAB_UNITS = ("mV", "mA", "mW", "mA/cm²", "mW/cm²", "µs")

# Name: its label, then its lab units where they are not the usual ones.
TERMS: Mapping[str, tuple[str, ...]] = {
    # I-V curves
    "isc": ("Isc",),
    "jsc": ("Jsc",),
    "voc": ("Voc",),
    "voc_module": ("Voc of the module",),
    "imp": ("Imp",),
    "jmp": ("Jmp",),
    "vmp": ("Vmp",),
    "pmp": ("Pmp",),
    "ff": ("FF", "%"),
    "efficiency": ("Efficiency", "%"),
    "suns": ("Intensity",),
    "temperature": ("Temperature", "°C"),
    "nonlinearity": ("Nonlinearity", "%"),
    "irev1": ("Reverse current 1",),
    "vrev1": ("Reverse voltage 1",),
    "irev2": ("Reverse current 2",),
    "vrev2": ("Reverse voltage 2",),
    "irev_max": ("Largest reverse current",),
    "vrev_max": ("Voltage at that current",),
    # Pseudo I-V
    "pff": ("pFF", "%"),
    "pseudo_efficiency": ("Pseudo efficiency", "%"),
    "ideality_1_sun": ("Ideality at 1 sun",),
    "ideality_0_1_sun": ("Ideality at 0.1 sun",),
    "voc_0_1_sun": ("Voc at 0.1 sun",),
    "apparent_rs": ("Slope at Voc (apparent Rs)",),
    # Diode fits
    "jph": ("Jph",),
    "iph": ("Iph",),
    "j01": ("J01", "fA/cm²"),
    "j02": ("J02", "nA/cm²"),
    "i01": ("I01", "pA"),
    "i02": ("I02", "nA"),
    "n1": ("n1",),
    "n2": ("n2",),
    "rp": ("Rp",),
    "rp_slope": ("Rp from the slope at 0 V",),
    "rp_module": ("Rp of the module",),
    "dark_offset": ("Current at 0 V", "µA/cm²"),
    "rmse": ("RMSE",),
    "rmse_current": ("RMSE at the terminals",),
    "rmse_dark": ("RMSE of the dark curve",),
    "rmse_pseudo": ("RMSE of the pseudo curve",),
    "model_jph": ("Jph of the model",),
    "model_voc": ("Voc of the model",),
    "model_ff": ("FF of the model", "%"),
    # Series resistance
    "rs": ("Rs",),
    "rs_dark": ("Rs in the dark",),
    "rs_module": ("Rs of the module",),
    "rs_pseudo_light": ("Rs, pseudo against light",),
    "rs_two_intensities": ("Rs, two intensities",),
    "rs_dark_light": ("Rs, dark against light",),
    "rs_fill_factor": ("Rs, pFF − FF",),
    "rs_fit": ("Rs, diode fit",),
    "vmp_pseudo": ("Pseudo voltage at Imp",),
    "vmp_pseudo_at_recorded_imp": ("The same at the recorded Imp",),
    # Lifetime
    "tau": ("Lifetime",),
    "tau_at_mpp": ("Lifetime at the implied MPP",),
    "estimated_bulk_lifetime": ("Estimated bulk lifetime",),
    "lifetime_density": ("Δn of the lifetime",),
    "j0_total": ("J0, both sides", "fA/cm²"),
    "j0_per_side": ("J0 per side", "fA/cm²"),
    "j0_total_at_25c": ("J0, both sides, at 25 °C", "fA/cm²"),
    "j0_density": ("Δn of J0",),
    "fit_intercept": ("Fit intercept",),
    "implied_voc": ("Implied Voc",),
    "implied_ff": ("Implied FF", "%"),
    "intrinsic_density": ("ni",),
    "doping": ("Doping",),
    "highest_density": ("Highest Δn",),
    "trap_density": ("Trap density",),
    "sheet_resistance": ("Sheet resistance",),
    "corrected_sheet_resistance": ("The same, stage-corrected",),
    # Spectra
    "jsc_am15d": ("Jsc, AM1.5 direct",),
    "jsc_am0": ("Jsc, AM0",),
    "points": ("Points",),
    "minimum": ("Minimum",),
    "maximum": ("Maximum",),
    "wavelength_at_maximum": ("Wavelength of the maximum",),
    "weighted_mean": ("AM1.5G-weighted mean", "%"),
    "weighted_reflectance": ("AM1.5G-weighted reflectance", "%"),
    "weighted_from": ("Weighted from",),
    "weighted_to": ("Weighted to",),
    "mismatch_factor": ("Spectral mismatch factor",),
    # Cross-checks
    "jsc_eqe_against_iv": ("Jsc, EQE against I-V", "%"),
    "isc_flash_against_iv": ("Isc, flash against I-V", "%"),
    "voc_pseudo_against_iv": ("Voc, pseudo against light",),
    "pff_minus_ff": ("pFF − FF", "%"),
}


@dataclass(frozen=True)
class Term:
    """How a quantity is shown. ``unit`` is "" for a pure number."""

    label: str
    unit: str
    factor: float
    offset: float = 0.0

    def convert(self, value: float) -> float:
        return value * self.factor + self.offset


@dataclass(frozen=True)
class ValueRow:
    """One quantity as text, ours beside the instrument's."""

    name: str
    label: str
    ours: str
    recorded: str
    unit: str


def term(name: str, unit: str) -> Term:
    """Look a quantity up. One that another package adds keeps its name and gets the usual unit."""
    if compared := re.fullmatch(r"(.+)_against_recorded", name):
        return Term(f"{term(compared[1], '1').label} against recorded", *lab_unit(unit, "%"))
    label, *own_units = TERMS.get(name, (name,))
    if unit == "K" and "°C" in own_units:
        return Term(label, "°C", 1.0, -ZERO_CELSIUS)
    return Term(label, *lab_unit(unit, *own_units, *_USUAL_LAB_UNITS))


def lab_unit(unit: str, *candidates: str | None) -> tuple[str, float]:
    """Return the first candidate that is a multiple of ``unit``, or else ``unit`` itself."""
    for candidate in filter(None, candidates):
        if candidate in LAB_UNITS and LAB_UNITS[candidate][0] == unit:
            return candidate, LAB_UNITS[candidate][1]
    return ("" if unit == "1" else unit), 1.0


def value_rows(result: Result) -> list[ValueRow]:
    """List a result's values, then those that only the instrument recorded."""
    ours = {(name, q.unit): q for name, q in result.values.items()}
    recorded = {(name, q.unit): q for name, q in result.recorded.items()}
    rows = []
    for key in {**ours, **recorded}:
        shown = term(*key)
        own = as_text(ours[key], shown) if key in ours else ""
        # Without trailing zeros, which the instrument may never have written.
        theirs = f"{shown.convert(recorded[key].value):.6g}" if key in recorded else ""
        rows.append(ValueRow(key[0], shown.label, own, theirs.replace("e+", "e"), shown.unit))
    return rows


def as_text(quantity: Quantity, shown: Term, with_stderr: bool = True) -> str:
    """Write a value to two digits of its standard error, or else to five significant digits."""
    value = shown.convert(quantity.value)
    if not quantity.determined:
        return "undetermined"
    if not math.isfinite(value):
        return "–"
    stderr = (quantity.stderr or 0.0) * shown.factor
    if not with_stderr:
        return _significant(value, 4)
    if not 0 < stderr < math.inf:
        return f"{value:.0f}" if _is_whole(value) else _significant(value, 5)
    magnitude = math.floor(math.log10(max(abs(value), stderr)))
    exponent = 0 if -4 <= magnitude < 6 else magnitude
    # A noise-free curve has a tiny error, which must not run to twelve digits.
    last_digit = max(math.floor(math.log10(stderr)) - 1, magnitude - 5)
    stderr = max(stderr, 10.0**last_digit)
    pair = " ± ".join(
        f"{round(number / 10.0**exponent, exponent - last_digit):.{max(exponent - last_digit, 0)}f}"
        for number in (value, stderr)
    )
    return f"({pair})e{exponent}" if exponent else pair


def _is_whole(value: float) -> bool:
    return value == round(value) and abs(value) < 1e6


def _significant(value: float, digits: int) -> str:
    if value == 0:
        return "0"
    if not 1e-4 <= abs(value) < 1e6:
        mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
        return f"{mantissa}e{int(exponent)}"
    return f"{value:.{max(digits - 1 - math.floor(math.log10(abs(value))), 0)}f}"
