"""A module of half cells, from its parts: resistor ladders, spectra, and cells in series.

Nothing here is the product's closed form. Shadows multiply where that adds them, the rear ribbon
is soldered to a few pads, and the gaps' light comes from rays.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from sample_data.physics import Array
from sample_data.physics.diode import Diode, Performance
from sample_data.physics.front_grid import SIDE
from sample_data.physics.laminate import gap_light, laminated_eqe
from sample_data.physics.optics import Optics, solar_current

COPPER = 1.72e-6  # Ω·cm


@dataclass(frozen=True)
class Build:
    """The grid and the module's parts, in cm and Ω/cm. ``fingers`` are those of a whole wafer."""

    fingers: int = 116
    busbars: int = 5
    busbar_width: float = 0.05
    busbar_resistance: float = 0.06
    ribbon_width: float = 0.15
    ribbon_thickness: float = 0.016
    string_ribbon_resistance: float = COPPER / (0.5 * 0.02)
    rear_pads: int = 6
    pieces: int = 2
    cells_per_string: int = 20
    strings: int = 6
    branches: int = 2
    cell_gap: float = 0.2
    string_gap: float = 0.4
    finger_in_air: float = 0.75  # shading over width, here and below
    finger_in_module: float = 0.40
    busbar_in_air: float = 0.97

    @property
    def height(self) -> float:
        return SIDE / self.pieces

    @property
    def pitch(self) -> float:
        return SIDE / self.fingers

    @property
    def in_series(self) -> int:
        return self.cells_per_string * self.strings // self.branches

    @property
    def ribbon_resistance(self) -> float:
        return COPPER / (self.ribbon_width * self.ribbon_thickness)

    def finger_width(self, shading: float) -> float:
        """Return the width with which fingers and busbars give a cell's shading in air."""
        past_busbars = 1 - self.busbar_in_air * self.busbars * self.busbar_width / SIDE
        return (1 - (1 - shading) / past_busbars) * self.pitch / self.finger_in_air

    def spot_eqe(self, optics: Optics, wavelength: Array) -> Array:
        """Return the laminate's EQE between two ribbons."""
        covered = self.finger_width(optics.shading) / self.pitch
        return laminated_eqe(optics, wavelength) * (1 - self.finger_in_module * covered)

    def backsheet_gain(self) -> float:
        return 1 + gap_light(self.cell_gap) / self.height + gap_light(self.string_gap) / SIDE

    def photocurrent(self, optics: Optics, ribbon_factor: Callable[[Array], Array]) -> float:
        """Return a cell's photocurrent in the module. [A/cm²]"""
        wavelength, current = solar_current()
        past_ribbons = 1 - ribbon_factor(wavelength) * self.busbars * self.ribbon_width / SIDE
        collected = (self.spot_eqe(optics, wavelength) * past_ribbons) @ current
        return float(collected * self.backsheet_gain())

    def interconnection(self) -> float:
        """Return the resistance [Ω] that the ribbons add to each cell."""
        ribbon = self.ribbon_resistance
        soldered = 1 / (1 / ribbon + 1 / self.busbar_resistance)
        front = _ladder(soldered, self.height, self.fingers // self.pieces, 0.0)
        rear = _ladder(ribbon, self.height, self.rear_pads, 0.0)
        through_cell = (front + rear + ribbon * self.cell_gap) / self.busbars
        # Each end of a string leads its current half of the way to the next string.
        string_end = _ladder(self.string_ribbon_resistance, SIDE, self.busbars, self.string_gap / 2)
        return through_cell + 2 * string_end / self.cells_per_string

    def laminated(self, diode: Diode, area: float, photocurrent: float) -> Diode:
        """Return the diode of a cell cut from a wafer of this area [cm²], in the module."""
        return replace(
            diode, jph=photocurrent, rs=diode.rs + self.interconnection() * area / self.pieces
        )


def _ladder(line: float, length: float, feeds: int, beyond: float) -> float:
    """Return the Joule loss per I² [Ω] of a line with even feeds and a drain at one end."""
    places = (np.arange(feeds) + 0.5) * length / feeds
    rungs = line * np.diff(places, append=length + beyond)
    return float(rungs @ (np.arange(1, feeds + 1) / feeds) ** 2)


@dataclass(frozen=True)
class String:
    """Unlike cells in series. Voltages are per cell, and currents are densities."""

    cells: Sequence[Diode]

    def voltage(self, current: float) -> float:
        def own(cell: Diode) -> float:
            def surplus(junction: float) -> float:
                return cell.jph - float(cell.loss(junction)[0]) - current

            return brentq(surplus, -0.1 * cell.rp, 0.9, xtol=1e-13) - cell.rs * current

        return float(np.mean([own(cell) for cell in self.cells]))

    def current(self, voltage: float) -> float:
        return brentq(lambda current: self.voltage(current) - voltage, -0.05, 0.06, xtol=1e-14)

    def performance(self) -> Performance:
        jsc = self.current(0.0)
        best = minimize_scalar(
            lambda current: -current * self.voltage(current),
            bounds=(0, jsc),
            method="bounded",
            options={"xatol": 1e-11},
        )
        return Performance(jsc, self.voltage(0.0), best.x, self.voltage(best.x))
