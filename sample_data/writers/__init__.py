"""One module per instrument family. A writer returns file contents by path within the batch."""

from collections.abc import Iterable

import numpy as np

from sample_data.physics import Array
from sample_data.population import Cell

Files = dict[str, bytes]

OPERATOR = "synthetic"
REMARK = "synthetic data, not a measurement"

_VOLTAGE_NOISE = 20e-6  # V
_GAIN_NOISE = 2e-4  # of the reading
_LAMP_NOISE = 1.5e-4  # of the photocurrent
_CURRENT_FLOOR = 5e-9  # A/cm²


def encode_lines(lines: Iterable[str]) -> bytes:
    """Return text as the instruments' Windows software writes it."""
    return ("\r\n".join(lines) + "\r\n").encode("latin-1")


def format_rows(template: str, *columns: Array) -> list[str]:
    """Return one line per row, from a %-template."""
    return [template % row for row in zip(*(column.tolist() for column in columns), strict=True)]


def table(heading: str, template: str, *columns: Array) -> bytes:
    """Return a table under one line of headings."""
    return encode_lines([heading, *format_rows(template, *columns)])


def read_voltage(voltage: Array, rng: np.random.Generator) -> Array:
    """Return a voltmeter's readings. [V]"""
    return voltage + rng.normal(0, _VOLTAGE_NOISE, voltage.size)


def ammeter(density: Array, photocurrent: float, rng: np.random.Generator) -> Array:
    """Return readings of a current density [A/cm²], under a lamp that flickers."""
    steady = _CURRENT_FLOOR + _LAMP_NOISE * photocurrent
    return rng.normal(density, np.hypot(steady, _GAIN_NOISE * density))


def read_current(cell: Cell, density: Array, suns: float, rng: np.random.Generator) -> Array:
    """Return the readings [A] of a cell's current density."""
    return cell.area * ammeter(density, suns * cell.diode.jph, rng)


def sweep(cell: Cell, voltage: Array, suns: float, rng: np.random.Generator) -> tuple[Array, Array]:
    """Return the readings [V, A] at these true voltages. Generated current is positive."""
    density = cell.diode.current(voltage, suns)
    return read_voltage(voltage, rng), read_current(cell, density, suns, rng)


def forward_voltage(cell: Cell, density: Array | float) -> Array:
    """Return the terminal voltage [V] that drives a forward current [A/cm²] in the dark."""
    return cell.diode.junction_voltage(density) + cell.diode.rs * density
