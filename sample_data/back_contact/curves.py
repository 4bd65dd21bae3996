"""A network's I-V curves, solved at a few knots.

Splines fill in how each curve departs from that of the same junctions without resistors.
"""

from dataclasses import replace

import numpy as np
from scipy.interpolate import CubicSpline, PchipInterpolator

from sample_data.physics import Array
from sample_data.physics.network import Network, State

LOWEST, HIGHEST = -0.5, 0.72  # V, of the dark curve
DIMMEST, BRIGHTEST = 2e-3, 1.1  # suns, of the Isc-Voc curve
_DARK_KNOTS = (LOWEST, -0.1, 0.1, 0.25, 0.35, 0.43, 0.5, 0.56, 0.61, 0.65, 0.68, HIGHEST)
_LIGHT_KNOTS = (0.0, 0.1, 0.25, 0.38, 0.47, 0.54, 0.59, 0.63, 0.675, HIGHEST)
_SUNS_KNOTS = (DIMMEST, 0.006, 0.016, 0.04, 0.1, 0.2, 0.45, 1.0)
_TABLE_STEP = 1e-4  # V
_FLOOR = 3e-3  # of Isc; keeps the logarithm of the lost current finite


class Curves:
    """Currents in A, generated current positive. The states at the knots are kept for images."""

    def __init__(self, network: Network) -> None:
        self.dark_states = _sweep(network, _DARK_KNOTS, suns=0.0)
        # A point shunt conducts less than it would without the sheets around it.
        self._lumped = replace(network.lumped, rp=-LOWEST / self.dark_states[LOWEST].current)
        self.light_states = _sweep(network, _LIGHT_KNOTS, suns=1.0)
        self.open_states = {suns: network.open(suns) for suns in _SUNS_KNOTS}
        self.isc, self.voc = self.light_states[0.0].current, self.open_states[1.0].voltage

        voltage, current = _points(self.dark_states)
        self._dark = CubicSpline(voltage, np.log(-current / self._lumped.loss(voltage)[0]))
        self._light = self._tabulate_light()
        self._open = self._tabulate_open()
        voltage, current = self._light
        self.vmp = float(voltage[np.argmax(voltage * current)])
        self.pmp = float(np.max(voltage * current))

    def light(self, voltage: Array) -> Array:
        """Return the current at one sun."""
        return np.interp(voltage, *self._light)

    def dark(self, voltage: Array) -> Array:
        """Return the current in the dark."""
        return -self._lumped.loss(voltage)[0] * np.exp(self._dark(voltage))

    def open_voltage(self, suns: Array) -> Array:
        """Return Voc. [V]"""
        return np.interp(suns, *self._open)

    def _tabulate_light(self) -> tuple[Array, Array]:
        """Return voltages and currents. The loss is smoothest against the junctions' voltage."""
        resistance = np.median(self.light_states[0.0].junctions) / self.isc
        voltage, current = _points(self.light_states)
        inner, floor = voltage + resistance * current, _FLOOR * self.isc
        ratio = (self.isc - current + floor) / (self._lumped.loss(inner)[0] + floor)
        dense = np.arange(inner[0] - 0.02, inner[-1], _TABLE_STEP)
        lost = np.exp(CubicSpline(inner, np.log(ratio))(dense))
        current = self.isc + floor - lost * (self._lumped.loss(dense)[0] + floor)
        return dense - resistance * current, current

    def _tabulate_open(self) -> tuple[Array, Array]:
        """Return intensities and their Voc."""
        voltage = _points(self.open_states)[0]
        ratio = np.array(_SUNS_KNOTS) / self._lumped.loss(voltage)[0]
        dense = np.arange(voltage[0], voltage[-1] + 0.01, _TABLE_STEP)
        per_loss = np.exp(PchipInterpolator(voltage, np.log(ratio))(dense))
        return per_loss * self._lumped.loss(dense)[0], dense


def _sweep(network: Network, voltages: tuple[float, ...], suns: float) -> dict[float, State]:
    states, last = {}, None
    for voltage in voltages:
        states[voltage] = last = network.biased(voltage, suns, near=last)
    return states


def _points(states: dict[float, State]) -> Array:
    return np.array([(state.voltage, state.current) for state in states.values()]).T
