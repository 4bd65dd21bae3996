"""A light and a dark sweep from UNSW's DarkStar tester. Both currents are positive."""

import math

import numpy as np

from sample_data.physics import CELSIUS
from sample_data.population import Cell
from sample_data.writers import (
    OPERATOR,
    Files,
    encode_lines,
    format_rows,
    forward_voltage,
    read_current,
    read_voltage,
)


def write_pair(cell: Cell) -> Files:
    """Return both files."""
    return {
        f"DarkStar/LightIV_{cell.name}.lgt": _light(cell),
        f"DarkStar/DarkIV_{cell.name}.drk": _dark(cell),
    }


def _light(cell: Cell) -> bytes:
    """Return a coarse and a fine sweep that overlap, closed by the row (Voc, 0)."""
    rng, light = cell.noise("darkstar light"), cell.diode.light
    knee = 0.7 * light.voc
    coarse = np.append(np.arange(0, knee, 0.01), knee)
    fine = np.arange(coarse[-2], light.voc - 0.001, 0.004)
    coarse_current = read_current(cell, cell.diode.current(coarse), 1.0, rng)
    fine_current = read_current(cell, cell.diode.current(fine), 1.0, rng)
    rows = [
        f"{_short_exponent(f'{voltage:.4E}')}\t{current:.4f}E+0"
        for voltage, current in zip(coarse, coarse_current, strict=True)
    ]
    rows += format_rows(
        " %.4f\t\t%.4fE+0", np.append(fine, light.voc), np.append(fine_current, 0.0)
    )
    header = [
        "Light IV Data File.",
        f"Cell Name :\t{cell.name}",
        f"Measured By :\t{OPERATOR}",
        f"Cell Area (sqr cm) :\t{cell.area:.2f}",
        "Substrate Type :\tP type",
        f"Date :\t{cell.measured:%d/%m/%Y}",
        f"Time :\t{_clock(cell)}",
        f"Temperature ('C) :\t{CELSIUS:.1f}",
        "Concentration :\t1.000000",
        f"Voc :\t{light.voc:.4f}",
        f"Isc :\t{_engineering(light.jsc * cell.area, 4)}",
        f"Jsc :\t{_engineering(light.jsc, 4)}",
        f"Vmp :\t{light.vmp:.4f}",
        f"Imp :\t{_engineering(light.jmp * cell.area, 4)}",
        f"Jmp :\t{_engineering(light.jmp, 6)}",
        f"Eff :\t{light.efficiency * 100:.2f}",
        f"Pmax:\t{light.power * cell.area:.4f}",
        f"FF  :\t{light.ff:.4f}",
        f"Number of Data Samples :\t{len(rows)}",
        "Voltage (volts)\tCurrent (amps)",
    ]
    return encode_lines(header + rows)


def _dark(cell: Cell) -> bytes:
    """Return 25 forced currents per decade. The lowest voltages repeat, rounded to 0.1 mV."""
    current = 10 ** np.arange(-6, math.log10(cell.diode.jph * cell.area), 0.04)
    voltage = read_voltage(forward_voltage(cell, current / cell.area), cell.noise("darkstar dark"))
    rows = [f"{abs(v):.4f}E+0\t{_engineering(i, 3)}" for v, i in zip(voltage, current, strict=True)]
    header = [
        "Dark IV Data File.",
        f"Cell Name:\t{cell.name}",
        f"Cell Area in sqr cm:\t{cell.area:.2f}",
        "Substrate Type:\tP type",
        f"Measured By:\t{OPERATOR}",
        f"Date:\t{cell.measured:%d/%m/%Y}",
        f"Time:\t{_clock(cell)}",
        f"Temperature:\t{CELSIUS:.1f}",
        f"Number of Data Samples:\t{len(rows)}",
        f"Rshunt in Reverse Bias:\t{_engineering(cell.diode.rp / cell.area, 2)}",
        "Voltage (volts)\tCurrent (Amps)",
    ]
    return encode_lines(header + rows)


def _clock(cell: Cell) -> str:
    # strftime's %p depends on the locale.
    return f"{cell.measured:%I:%M} {'AM' if cell.measured.hour < 12 else 'PM'}"


def _engineering(value: float, decimals: int) -> str:
    exponent = 3 * (int(f"{value:.6E}".partition("E")[2]) // 3)
    return f"{value / 10**exponent:.{decimals}f}E{exponent:+d}"


def _short_exponent(number: str) -> str:
    mantissa, _, exponent = number.partition("E")
    return f"{mantissa}E{int(exponent):+d}"
