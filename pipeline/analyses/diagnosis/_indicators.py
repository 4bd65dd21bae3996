"""The numbers by which a whole cell is judged, drawn from its earlier results."""

import math
from collections.abc import Iterator, Sequence

from pipeline.analyses._curves import SCALED_TO_ONE_SUN, is_one_sun, number, suns_of
from pipeline.analyses._device import HIGHEST_CELL_VOC
from pipeline.core.constants import STANDARD_TEMPERATURE, thermal_voltage
from pipeline.core.fill_factor_limits import ideal_fill_factor, voc_at_25_celsius
from pipeline.core.silicon import intrinsic_density_ratio
from pipeline.results import Result

LEAK_VOLTAGE = 0.5  # V, as in the lock-in test for shunts
# Curves free of series resistance come first: a distributed Rs feigns a second diode.
_FITS = ("pseudo_iv", "dark_iv", "two_diode_joint", "two_diode")
ANALYSES = ("light_iv", "series_resistance", *_FITS)


def is_module(results: Sequence[Result]) -> bool:
    return any(
        name.endswith("_module") or (name == "voc" and quantity.value > HIGHEST_CELL_VOC)
        for result in results
        for name, quantity in result.values.items()
    )


def indicators(results: Sequence[Result]) -> dict[str, float]:
    """Return what the results of one cell in one state determine, in base units."""

    def of(*analyses: str) -> list[Result]:
        return [r for analysis in analyses for r in results if r.analysis == analysis]

    light = [r for r in of("light_iv") if is_one_sun(suns_of(r), SCALED_TO_ONE_SUN)]
    temperature = _first(of("light_iv", *_FITS), "temperature", "K") or STANDARD_TEMPERATURE
    found = {
        **dict(_of_curves(light, of("pseudo_iv"), temperature)),
        **dict(_of_fits(of(*_FITS), temperature)),
        "rs": _first(of("series_resistance", "two_diode_joint", "two_diode"), "rs", "Ω·cm²"),
    }
    for features in of("fault_features"):
        found |= {name: quantity.value for name, quantity in features.values.items()}
    return {name: v for name, v in found.items() if v is not None and math.isfinite(v)}


def _of_curves(
    light: Sequence[Result], pseudo: Sequence[Result], temperature: float
) -> Iterator[tuple[str, float | None]]:
    isc, jsc = _first(light, "isc", "A"), _first(light, "jsc", "A/cm²")
    yield "jsc", jsc and jsc / suns_of(light[0])
    yield "area", isc / jsc if isc and jsc else None
    voc = _first([*light, *pseudo], "voc", "V")
    if voc is None or voc <= 0:
        return
    yield "voc", voc_at_25_celsius(voc, temperature)
    ideal = ideal_fill_factor(voc, temperature)
    yield "ideal_ff", ideal
    for name, value in (("ff", _first(light, "ff", "1")), ("pff", _first(pseudo, "pff", "1"))):
        if value is not None:
            yield name, value
            yield f"{name}_loss", ideal - value


def _of_fits(fits: Sequence[Result], temperature: float) -> Iterator[tuple[str, float | None]]:
    if rp := _first(fits, "rp", "Ω·cm²") or _first(fits, "rp_slope", "Ω·cm²"):
        yield "ohmic_leak", LEAK_VOLTAGE / rp
    thermal = thermal_voltage(temperature)
    for fit in fits:
        if j02 := number(fit, "j02", "A/cm²"):
            ideality = fit.values["n2"].value if "n2" in fit.values else 2.0
            # The limits hold at 25 °C, and a diode's saturation current goes as ni^(2/n).
            own = number(fit, "temperature", "K") or temperature
            j02 *= intrinsic_density_ratio(STANDARD_TEMPERATURE, own) ** (2 / ideality)
            slope = ideality * thermal_voltage(STANDARD_TEMPERATURE)
            yield "diode_leak", j02 * math.expm1(LEAK_VOLTAGE / slope)
            yield "j02", j02
            break
    ideal = [fit for fit in fits if "n1" not in fit.values or fit.values["n1"].value == 1]
    if j01 := _first(ideal, "j01", "A/cm²"):
        # The voltage at which the first diode alone takes a typical photocurrent of 40 mA/cm².
        yield "diode_voc", voc_at_25_celsius(thermal * math.log1p(0.04 / j01), temperature)


def _first(results: Sequence[Result], name: str, unit: str) -> float | None:
    return next((v for r in results if (v := number(r, name, unit)) is not None), None)
