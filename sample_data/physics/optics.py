"""Reflectance and quantum efficiency of a textured, coated and light-trapping silicon cell.

The shapes are plausible rather than exact. What is exact is the bookkeeping: the photocurrent is
the integral of this EQE, and no photon is both reflected and collected.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.constants import Planck, speed_of_light

from sample_data.physics import CHARGE, THERMAL_VOLTAGE, Array

SHORTEST, LONGEST = 300.0, 1200.0  # nm

_EV_NM = Planck * speed_of_light / CHARGE * 1e9
METAL_REFLECTANCE = 0.7
_ESCAPE = 0.08  # share of diffuse light that leaves through the front, about 1/n²
_OBLIQUE_PATH = 2.0  # mean path of diffuse light per thickness
_EMITTER_DEPTH = 0.3e-4  # cm


@dataclass(frozen=True)
class Optics:
    """What sets a cell's spectral response. All but the lengths are fractions."""

    thickness: float  # cm
    shading: float
    best_wavelength: float  # nm, where the coating reflects least
    emitter_collection: float
    base_collection: float  # of carriers generated evenly through the base
    rear_reflectance: float

    def reflectance(self, wavelength: Array) -> Array:
        """Return the total reflectance: metal, coating, and light that escapes again."""
        front = self._front_reflectance(wavelength)
        escaped = self._trapping(absorption_coefficient(wavelength))[1]
        open_area = front + (1 - front) * escaped
        return self.shading * METAL_REFLECTANCE + (1 - self.shading) * open_area

    def eqe(self, wavelength: Array) -> Array:
        """Return the carriers that reach the junction per photon on the whole cell."""
        alpha = absorption_coefficient(wavelength)
        in_emitter = -np.expm1(-alpha * _EMITTER_DEPTH)
        in_base = self._trapping(alpha)[0] - in_emitter
        # Light absorbed near the junction loses nothing to the rear.
        depth = 1 / (1 + alpha * self.thickness / 2)
        collected = in_emitter * self.emitter_collection
        collected += in_base * (1 - (1 - self.base_collection) * depth)
        return (1 - self.shading) * (1 - self._front_reflectance(wavelength)) * collected

    def photocurrent(self) -> float:
        """Return the photocurrent under AM1.5G. [A/cm²]"""
        wavelength, current = solar_current()
        return float(self.eqe(wavelength) @ current)

    def _front_reflectance(self, wavelength: Array) -> Array:
        bare_texture = 0.10 + 0.20 * np.exp(-(wavelength - SHORTEST) / 90)
        off_quarter_wave = np.cos(np.pi / 2 * self.best_wavelength / wavelength) ** 2
        return 0.004 + 0.8 * bare_texture * off_quarter_wave

    def _trapping(self, alpha: Array) -> tuple[Array, Array]:
        """Return the shares of the entering light that silicon absorbs and that escape."""
        passing = np.exp(-alpha * self.thickness * _OBLIQUE_PATH)
        returning = self.rear_reflectance * passing**2
        round_trips = 1 / (1 - returning * (1 - _ESCAPE))
        absorbed = (1 - passing) * (1 + self.rear_reflectance * passing) * round_trips
        return absorbed, returning * _ESCAPE * round_trips


def absorption_coefficient(wavelength: Array) -> Array:
    """Return a silicon-like absorption [1/cm], from two indirect gaps and a direct one."""
    energy = _EV_NM / wavelength
    phonon = 0.05  # eV
    occupation = 1 / np.expm1(phonon / THERMAL_VOLTAGE)
    alpha = 1.5e6 * np.sqrt(np.maximum(energy - 3.25, 0))
    alpha += 0.7 / (1 + np.exp((1.08 - energy) / 0.013))  # the tail below the gap
    for gap, strength in ((1.115, 5.5e3), (2.3, 1.0e5)):
        alpha += strength * occupation * np.maximum(energy - gap + phonon, 0) ** 2
        alpha += strength * (occupation + 1) * np.maximum(energy - gap - phonon, 0) ** 2
    return alpha


@cache
def solar_current() -> tuple[Array, Array]:
    """Return AM1.5G's wavelengths, and each one's trapezoid share of the current [A/cm²]."""
    from pvlib.spectrum import get_reference_spectra

    spectrum = get_reference_spectra()["global"].loc[SHORTEST:LONGEST]
    wavelength = spectrum.index.to_numpy(dtype=float)
    width = np.gradient(wavelength)
    width[[0, -1]] /= 2
    return wavelength, spectrum.to_numpy() * 1e-4 * wavelength / _EV_NM * width
