"""A full-size cell with a front grid, resolved in space so that it agrees with its lumped diode.

Each element is the lumped diode behind a series resistance of its own. Fingers are finer than the
grid, so they show only in how that resistance rises between the busbars.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import brentq

from sample_data.physics import THERMAL_VOLTAGE, Array
from sample_data.physics.diode import Diode

SIDE = 15.675  # cm, an M2 wafer
ELEMENTS = 175
STEP = SIDE / ELEMENTS
_DIAMETER = 21.0  # cm, of the ingot that cuts the corners
_BUSBARS = 5  # they run down the image, each one element wide
_BAY = SIDE / _BUSBARS
_FINGER_SHARE = 0.35  # of a healthy cell's mean resistance

# cm from the top left corner
DOWN, RIGHT = (np.indices((ELEMENTS, ELEMENTS)) + 0.5) * STEP
ON_CELL = np.hypot(DOWN - SIDE / 2, RIGHT - SIDE / 2) < _DIAMETER / 2
_FROM_BUSBAR = np.abs(RIGHT % _BAY - _BAY / 2)
ON_BUSBAR = _FROM_BUSBAR < STEP / 2


def healthy_resistance() -> Array:
    """Return the series resistance per its mean: parabolas that peak between the busbars."""
    return 1 + _FINGER_SHARE * (_finger_drop(_FROM_BUSBAR, _BAY / 2) - 1)


def broken_fingers(rows: Any, bay: int) -> Array:
    """Return the same, with some rows' fingers broken beside busbar `bay`, counted from 1.

    Their current must cross the whole bay to the next busbar.
    """
    to_next = (bay + 0.5) * _BAY - RIGHT
    cut = rows & (to_next > 0) & (to_next < _BAY)
    return np.where(
        cut, 1 + _FINGER_SHARE * (_finger_drop(to_next, _BAY) - 1), healthy_resistance()
    )


def _finger_drop(distance: Array, length: float) -> Array:
    """Return the drop along an evenly fed finger, per the mean drop of an intact one."""
    return distance * (2 * length - distance) * 6 / _BAY**2


def matched_resistance(diode: Diode, shape: Array, fixed: Array) -> Array:
    """Return a·shape + fixed [Ω·cm²], with a such that the cell delivers the diode's Jmp at Vmp."""
    light = diode.light

    def surplus(scale: float) -> float:
        local = _elements(diode, (scale * shape + fixed)[ON_CELL])
        return float(local.current(light.vmp).mean() - light.jmp)

    return brentq(surplus, 0.5 * diode.rs, 1.5 * diode.rs) * shape + fixed


def junction_voltage(diode: Diode, resistance: Array, voltage: float, suns: float) -> Array:
    """Return each element's voltage [V] at a terminal voltage."""
    return voltage + resistance * _elements(diode, resistance).current(voltage, suns)


def emission(junction: Array, suns: float) -> Array:
    """Return the luminescence in units of pn/ni²; the second term is carriers in transit."""
    return (np.exp(junction / THERMAL_VOLTAGE) + 8e8 * suns) * (ON_CELL & ~ON_BUSBAR)


def _elements(diode: Diode, resistance: Any) -> Diode:
    return replace(diode, rs=resistance)


def box(where: Any) -> list[float]:
    """Return the left, top, right and bottom of some elements. [cm]"""
    right, down, half = RIGHT[where], DOWN[where], STEP / 2
    return [right.min() - half, down.min() - half, right.max() + half, down.max() + half]
