"""Mini-modules aged under a UV lamp behind four encapsulants, with a planted threshold of 353 nm.

Photons up to the threshold break bonds at first order, and J01 rises with the broken share. The
darkest encapsulant lets none of them pass, so its module is stable.
"""

from typing import NamedTuple

import numpy as np
from scipy.constants import Planck, speed_of_light
from scipy.special import expit

from sample_data.physics import CELSIUS, THERMAL_VOLTAGE, Array
from sample_data.physics.diode import Diode
from sample_data.population import random_stream
from sample_data.truth import Truth, rounded
from sample_data.writers import (
    REMARK,
    Files,
    ammeter,
    encode_lines,
    format_rows,
    read_voltage,
    table,
)

THRESHOLD = 353.0  # nm
CROSS_SECTION = 1.2e-23  # cm²
SATURATION = 500e-15  # A/cm²

_FOLDER = "UV"
_AREA = 240.5  # cm²
_HOURS = np.array([0, 100, 250, 500, 750, 1100, 1500])
_IRRADIANCE = 331.0  # W/m² from 300 to 400 nm
_FINE = np.arange(290.025, 450, 0.05)  # nm, the middles of steps
_SCANNED = np.arange(280.0, 461.0)  # nm
_VOC_SCATTER = 0.3e-3  # V from one day to the next, as from 0.15 K
_PLATE_SPREAD, _RADIOMETER_NOISE = 0.04, 0.01


class Encapsulant(NamedTuple):
    variation: str
    cut_off: float  # nm, where the witness passes 10 %


MODULES = {
    "uv1": Encapsulant("clear silicone", 312.0),
    "uv2": Encapsulant("clear EVA", 328.0),
    "uv3": Encapsulant("weak UV absorber", 340.0),
    "uv4": Encapsulant("standard EVA", 368.0),
}


def write_ageing(seed: int, voc_scatter: float = _VOC_SCATTER) -> tuple[Files, Truth]:
    """Return the files of the experiment, and its truth."""
    files = {f"{_FOLDER}/lamp.csv": _spectrum("Irradiance (W/m2/nm)", _lamp(_SCANNED))}
    log, modules = ["Sample,Total time (h),UV irradiance (W/m2)"], {}
    for name, encapsulant in MODULES.items():
        rng = random_stream(seed, "ageing", name)
        level = _IRRADIANCE * rng.normal(1, _PLATE_SPREAD)
        irradiance = level * (1 - 0.05 * _HOURS[1:] / _HOURS[-1])  # the lamp ages too
        dose = np.append(0.0, np.cumsum(irradiance * np.diff(_HOURS))) / 1000
        readings = irradiance * rng.normal(1, _RADIOMETER_NOISE, irradiance.size)
        log += format_rows(f"{name},%d,%.1f", _HOURS[1:], readings)
        rate, initial = _rate(encapsulant.cut_off), 400e-15 * rng.normal(1, 0.03)
        for hours, j01 in zip(_HOURS, initial + SATURATION * -np.expm1(-rate * dose), strict=True):
            seen = j01 * np.exp(rng.normal(0, voc_scatter / THERMAL_VOLTAGE))
            files[f"{_FOLDER}/{name}/iv_{hours:04d}h.csv"] = _sweep(seen, rng)
        percent = rng.normal(100 * _transmittance(_SCANNED, encapsulant.cut_off), 0.02)
        files[f"{_FOLDER}/{name}/witness.csv"] = _spectrum("Transmittance (%)", percent)
        files[f"{_FOLDER}/{name}/sample.toml"] = _sidecar(name, encapsulant.variation)
        modules[name] = encapsulant._asdict() | {"dose": dose[-1], "rate": rate, "j01": initial}
    files[f"{_FOLDER}/exposure_log.csv"] = encode_lines([f"# {REMARK}", *log])
    planted = {"threshold": THRESHOLD, "cross_section": CROSS_SECTION, "saturation": SATURATION}
    return files, rounded(planted | {"modules": modules})


def _lamp(wavelength: Array) -> Array:
    """Return a metal-halide lamp's continuum and mercury lines. [W/m²/nm]"""

    def shape(at: Array) -> Array:
        lines = ((313, 0.5), (334, 0.3), (365, 1.6), (405, 0.7), (436, 0.9))
        peaks = sum(height * np.exp(-(((at - line) / 3) ** 2)) for line, height in lines)
        return np.asarray((np.exp(-(((at - 365) / 55) ** 2)) + peaks) * expit((at - 302) / 2))

    band = _FINE[(_FINE > 300) & (_FINE < 400)]
    return np.asarray(shape(wavelength) * _IRRADIANCE / (100 * shape(band).mean()))


def _transmittance(wavelength: Array, cut_off: float) -> Array:
    return np.asarray(0.9 * expit((wavelength - cut_off) / 3 - np.log(8)))


def _rate(cut_off: float) -> float:
    """Return the share of bonds that break per kWh/m²."""
    critical = _FINE[_FINE < THRESHOLD]
    energy = Planck * speed_of_light / (critical * 1e-9)
    flux = (_lamp(critical) * _transmittance(critical, cut_off) / energy).sum() * 0.05 / 1e4
    return float(CROSS_SECTION * flux * 3.6e6 / _IRRADIANCE)


def _sweep(j01: float, rng: np.random.Generator) -> bytes:
    diode = Diode(jph=0.0395, j01=j01, j02=2e-9, rs=0.9, rp=2e4)
    voltage = np.append(
        np.arange(-0.02, 0.44, 0.02), np.arange(0.44, diode.light.voc + 0.012, 0.004)
    )
    current = _AREA * ammeter(diode.current(voltage), diode.jph, rng)
    return table("Voltage (V),Current (A)", "%.5f,%.4f", read_voltage(voltage, rng), current)


def _spectrum(heading: str, values: Array) -> bytes:
    return table(f"Wavelength (nm),{heading}", "%d,%.4f", _SCANNED, values)


def _sidecar(name: str, variation: str) -> bytes:
    lines = ["[sample]", f'name = "{name}"', f'variation = "{variation}"']
    lines += [f"area_cm2 = {_AREA}", f"temperature_c = {CELSIUS}", "suns = 1.0"]
    for hours in _HOURS:
        lines += ["", "[[file]]", f'path = "iv_{hours:04d}h.csv"', f'state = "{hours} h"']
    return encode_lines(lines)
