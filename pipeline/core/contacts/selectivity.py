"""A contact's selectivity, and the efficiency of a cell that has no other avoidable loss.

The cell is a lumped one at 25 °C, 110 µm thick, with Auger and radiative recombination after
Richter in high injection and no band-gap narrowing. It has no current crowding.
"""

from collections.abc import Sequence

import numpy as np

from pipeline.core.arrays import Array, Values
from pipeline.core.constants import CHARGE, ONE_SUN, STANDARD_TEMPERATURE, thermal_voltage

_THICKNESS = 0.011  # cm
_GENERATION = 0.04331  # A/cm²
_INTRINSIC_DENSITY = 8.28e9  # cm⁻³
_THERMAL = thermal_voltage(STANDARD_TEMPERATURE)
_JUNCTION = np.arange(0.3, 0.76, 0.001)  # V


def selectivity(j0: Values, contact_resistivity: Values) -> Array:
    """Return S10 = log10(Vt/(J0·ρc)) after Brendel and Peibst, from A/cm² and Ω·cm², at 25 °C."""
    return np.log10(_THERMAL / (j0 * contact_resistivity))


def intrinsic_current(density: Values, thickness: float) -> Values:
    """Return q·W·n²·(3e-29·n^0.92 + 0.4·B) [A/cm²] for n = p [cm⁻³] in a wafer of W [cm].

    Of the radiative rate, with B = 4.73e-15 cm³/s, 60 % is absorbed again.
    """
    return CHARGE * thickness * density**2 * (3e-29 * density**0.92 + 0.4 * 4.73e-15)


def ideal_efficiency(j0: Values, contact_resistivity: Values) -> tuple[Array, Array]:
    """Return the highest efficiency, and the contact's share f of the area that gives it.

    With A the current left by intrinsic recombination and B = J0·exp(Vj/Vt), the power is
    (A − f·B)·(Vj − (A − f·B)·ρc/f). At each Vj it peaks at f = A·√(ρc/(B·Vj + ρc·B²)).

    Parameters
    ----------
    j0, contact_resistivity
        Of the contact, per its own area; both above zero. [A/cm²], [Ω·cm²]
    """
    j0, resistivity = (np.asarray(values)[..., None] for values in (j0, contact_resistivity))
    density = _INTRINSIC_DENSITY * np.exp(_JUNCTION / (2 * _THERMAL))
    left = _GENERATION - intrinsic_current(density, _THICKNESS)
    lost = j0 * np.exp(_JUNCTION / _THERMAL)
    share = np.minimum(left * np.sqrt(resistivity / (lost * _JUNCTION + resistivity * lost**2)), 1)
    current = np.maximum(left - share * lost, 0.0)
    power = current * (_JUNCTION - current * resistivity / share)
    best = power.argmax(axis=-1)[..., None]
    return power.max(axis=-1) / ONE_SUN, np.take_along_axis(share, best, -1)[..., 0]


def efficiency_contours(j0: Array, resistivity: Array, levels: Sequence[float]) -> list[Array]:
    """Return for each efficiency the ρc that reaches it at each J0; NaN outside ``resistivity``.

    Both grids rise, in A/cm² and Ω·cm².
    """
    falling = ideal_efficiency(j0[:, None], resistivity)[0]
    logarithm = np.log(resistivity)
    return [
        np.exp([np.interp(-level, -row, logarithm, np.nan, np.nan) for row in falling])
        for level in levels
    ]
