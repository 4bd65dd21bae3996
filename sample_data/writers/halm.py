"""A h.a.l.m. flasher's sweep file: light at two levels, then three dark blocks."""

from collections.abc import Iterable, Sequence

import numpy as np

from sample_data.physics import CELSIUS, Array
from sample_data.population import Cell
from sample_data.writers import REMARK, Files, encode_lines, forward_voltage, sweep

_Table = Sequence[tuple[str, str | float]]

_LAMP_LEVEL = 0.997  # of the target irradiance, to which the "cor" columns are scaled
_IRRADIANCE_PER_MV = 15.0  # W/m² per mV of the monitor cell
_REVERSE_LIMIT = -12.0  # V
_COLUMNS = "Nr [V]Uraw [A]Iraw [mV]Eraw [V]Uflt [A]Iflt [mV]Eflt [V]Ucor [A]Icor [W/m2]Ecor"
_STUB = ["[W/m²] corrected to\t", "-\t", ""]


def write_sweeps(cell: Cell) -> Files:
    """Return the file with the blocks LF2, DR, DFL and DFH."""
    rng, diode = cell.noise("halm"), cell.diode
    full = np.linspace(-0.1, diode.light.voc + 0.004, 200)
    half = np.linspace(float(diode.junction_voltage(diode.jph / 2)) + 0.004, -0.04, 200)
    forward = np.linspace(-0.2, float(forward_voltage(cell, diode.jph)), 200)

    def rows(voltage: Array, suns: float = 0.0, padding: int = 0) -> list[str]:
        return [*_rows(cell, voltage, suns, padding, rng), ""]

    lines = [
        *_heading(cell, "LF2", _light_results(cell)),
        *rows(full, 1.0, padding=1),
        *_STUB,
        *rows(half, 0.5, padding=1),
        *_STUB,
        "",
        *_heading(cell, "DR", _reverse_results(cell)),
        *rows(np.linspace(-0.1, _REVERSE_LIMIT, 80), padding=20),
        *_heading(cell, "DFL", [("[Ohm]Rshunt", diode.rp / cell.area)]),
        *rows(np.linspace(-0.1, 0.1, 100)),
        *_heading(cell, "DFH", [("[Ohm]Rser", diode.rs / cell.area)]),
        *rows(forward),
    ]
    return {f"halm/{cell.name}.txt": encode_lines(lines)}


def _rows(
    cell: Cell, setpoints: Array, suns: float, padding: int, rng: np.random.Generator
) -> list[str]:
    """Return a sweep whose corrected columns follow the model; padding rows have raw data only."""
    setpoints = np.pad(setpoints, (0, padding), mode="edge")
    voltage, current = sweep(cell, setpoints, suns, rng)
    irradiance = rng.normal(1000 * suns * _LAMP_LEVEL, 0.1, voltage.size)
    unscaled = current * irradiance / (1000 * suns) if suns else current
    filtered = np.array([voltage, unscaled, irradiance / _IRRADIANCE_PER_MV])
    raw = filtered * (1 + rng.normal(0, 2e-4, filtered.shape))
    table = np.vstack([raw, filtered, voltage, current, irradiance])
    table[3:, voltage.size - padding :] = 0.0
    return [_line([str(number), *row]) for number, row in enumerate(table.T.tolist())]


def _light_results(cell: Cell) -> _Table:
    diode, light = cell.diode, cell.diode.light
    return [
        ("[A]Isc", light.jsc * cell.area),
        ("[V]Uoc", light.voc),
        ("[A]Impp", light.jmp * cell.area),
        ("[V]Umpp", light.vmp),
        ("[W]Pmpp", light.power * cell.area),
        ("[%]Eta", 100 * light.efficiency),
        ("[%]FF", 100 * light.ff),
        ("[Ohm]Rser", diode.rs / cell.area),
        ("[Ohm]Rshunt", diode.rp / cell.area),
        ("[W/m²]Irrad.", 1000 * _LAMP_LEVEL),
    ]


def _reverse_results(cell: Cell) -> _Table:
    first, last = cell.area * cell.diode.current([-5.0, _REVERSE_LIMIT], suns=0.0)
    return [
        ("[A]Irev1", first),
        ("[V]Urev1", -5.0),
        ("[A]Irev2", "-"),
        ("[V]Urev2", "-"),
        ("[A]Irevmax", last),
        ("[V]Urefmax", _REVERSE_LIMIT),
    ]


def _heading(cell: Cell, block: str, results: _Table) -> list[str]:
    identity: _Table = [
        ("Date", f"{cell.measured:%d.%m.%Y}"),
        ("Time", f"{cell.measured:%H:%M:%S}"),
        ("Serial number", cell.name),
        ("Customer", REMARK),
        ("Modul type", ""),
        ("Protocol file", ""),
        ("File version", "1.03"),
    ]
    conditions: _Table = [
        ("[mm²] Cell area", cell.area * 100),
        ("[°C] T Cell", CELSIUS),
        ("[%/K] Modul-TkI", 0.05),
        ("[%/K] Modul TkU", -0.3),
        ("[°C] T Monitor Cell", CELSIUS),
        ("[%/K] Monitor Cell TkI", 0.05),
        ("LoadType", "EL3"),
        ("Measurement type", block),
        ("[W/m²] corrected to", 1000),
        ("Gain monitor mell", 100),
        ("Optical class", "0"),
        ("[W/m²/mV] Calibration value", _IRRADIANCE_PER_MV),
        ("Spectral mismatch faktor", 1),
        ("Correction Type", "S"),
    ]
    plot_limits: _Table = [
        *(("Ufrom[V]", -1), ("Uto[V]", 1), ("Lines", "10"), ("Decimals", "1")),
        *(("Ifrom[A]", -10), ("Ito[A]", 10), ("Lines", "10"), ("Decimals", "1")),
    ]
    lines = []
    for table in (identity, conditions, results, plot_limits):
        lines += [_line(name for name, _ in table), _line(value for _, value in table), ""]
    return [*lines, _line(_COLUMNS.split())]


def _line(fields: Iterable[str | float]) -> str:
    return "".join(f"{field}\t" if isinstance(field, str) else f"{field:.9f}\t" for field in fields)
