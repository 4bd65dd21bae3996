"""A pv-tools LOANA run: summary, light and dark I-V, Isc-Voc and Suns-Jsc."""

from datetime import timedelta

import numpy as np

from sample_data.faults import SHORT_SWEEP_GAP, Fault
from sample_data.physics import CELSIUS, Array
from sample_data.population import LOT, Cell
from sample_data.writers import (
    OPERATOR,
    REMARK,
    Files,
    encode_lines,
    format_rows,
    forward_voltage,
    read_current,
    read_voltage,
    sweep,
)

_STRUCTURE = "M2 PERC synthetic"
_VACUUM = "Vacuum:\t156 x 156"
_MODEL = "Model:\tLow injection (Jo1, n1)"
_NO_DOPING = "Base doping conc.:\t\t[1/cm³]"
_NO_VMPI = ["Vmpi:\t0.000\t[mV]", "Parasitic fraction at Vmpi:\t0.000"]
_SECONDS_INTO_RUN = {"res": 0, "sj": 8, "drk": 15, "jv": 24, "lgt": 35}
_MONITOR_VOLTS = -2.5
_SETPOINT_JITTER = 3e-4  # V
_TEMPERATURE_ONLY_ROWS = 40  # the instrument pads the dark sweep with thousands of these
_UNLIT_ROWS = 13  # Isc-Voc rows taken before the lamp is on


def write_run(cell: Cell) -> Files:
    """Return the summary and the three I-V files."""
    return {
        _path(cell, "res"): _summary(cell),
        _path(cell, "lgt"): light_iv(cell),
        _path(cell, "drk"): _dark_iv(cell),
        _path(cell, "jv"): _isc_voc(cell),
    }


def write_suns_jsc(cell: Cell) -> Files:
    """Return the flash measurement of Isc against intensity."""
    rng = cell.noise("loana sj")
    suns = np.geomspace(0.2, 1.6, 200)
    per_sun = cell.area * cell.diode.current(0.0, suns) / suns
    per_sun *= 1 + rng.normal(0, 1e-3 / suns)
    sections = {
        "Settings": [_VACUUM, "# cycles:\t3", "Reference cell name:\tsynthetic"],
        "Conditions": [_illuminated_area(cell), f"Temperature:\t{CELSIUS:.2f}\t[°C]"],
        "Results": [_flash_isc(cell), "Isc (AM1.5):\t\t[mA]", "Mismatch factor:\t"],
        "Uncertainties": ["Isc (flash):\t0.0200\t[%]"],
        "Files": _files(cell, "sj"),
        "Measurement": _labels("Light intensity\t[suns]", "Isc per sun\t[A/sun]"),
    }
    rows = format_rows("%.9G\t%.9G", suns, per_sun)
    return {_path(cell, "sj"): _document(cell, "sj", sections, [*rows, ""])}


def light_iv(cell: Cell) -> bytes:
    """Return the light sweep, whose generated current is negative."""
    rng = cell.noise("loana lgt")
    light = cell.diode.light
    end = light.voc + (-SHORT_SWEEP_GAP if Fault.SHORT_SWEEP in cell.faults else 0.035)
    voltage, current = sweep(cell, _steps(np.arange(end, -0.11, -0.01)[::-1], rng), 1.0, rng)
    monitor = rng.normal(_MONITOR_VOLTS, 3e-4, voltage.size)
    results = _light_results(cell)
    sections = {
        "Settings": [
            _VACUUM,
            "Mode: \tlight",
            "Quality\tbest",
            f"Exposed area:\t{cell.area:g}\t[cm²]",
            "Intensity:\t1\t[Suns]",
            f"Isc setpoint:\t{_isc(cell) * 1e3:.2f}\t[mA]",
            "SMMF:\t",
            f"Monitor cell setpoint:\t{_MONITOR_VOLTS:.4f}",
            "Reference cell:\tsynthetic",
            "Correction to STC:\tFalse",
            "alpha:\t0\t[mA/cm²K]",
            "beta:\t0\t[mV/K]",
            "kappa:\t0\t[Ohm cm²/K]",
            f"Rs:\t{cell.diode.rs:.4f}\t[Ohm cm²/K]",
        ],
        "Conditions": [*_temperatures(), _illuminated_area(cell), "Hysteresis test:\t0"],
        "Files": _files(cell, "lgt"),
        "Results": results,
        "Measurement": _labels("Voltage\t[V]", "Current\t[A]", "Temperature\t[°C]", "Monitor\t[V]"),
    }
    chuck = _chuck_temperature(voltage.size, rng)
    rows = format_rows("%.7G\t%.7G\t%.9G\t%.7G", voltage, -current, chuck, monitor)
    return _document(cell, "lgt", sections, rows)


def _dark_iv(cell: Cell) -> bytes:
    rng = cell.noise("loana drk")
    end = float(forward_voltage(cell, 1.2 * cell.diode.jph))
    setpoints = np.concatenate([np.arange(-50, -1) / 10, np.arange(-0.105, end, 0.01)])
    voltage, current = sweep(cell, _steps(setpoints, rng), 0.0, rng)
    sections = {
        "Settings": [_VACUUM, "Mode:\tdark", _NO_DOPING],
        "Conditions": _temperatures(),
        "Files": _files(cell, "drk"),
        "Results": [_MODEL, *_fit(cell), "Y:\t0.000", _series_resistance(cell), *_NO_VMPI],
        "Uncertainties": _no_uncertainties("Jo1", "Jo2", "Rsh", "Rs"),
        "Measurement": _labels("Voltage\t[V]", "Current\t[A]", "Temperature\t[°C]"),
    }
    rows = format_rows("%.7G\t%.7G\t%.9G", voltage, -current, _chuck_temperature(voltage.size, rng))
    rows += format_rows("\t\t%.9G", _chuck_temperature(_TEMPERATURE_ONLY_ROWS, rng))
    return _document(cell, "drk", sections, rows)


def _isc_voc(cell: Cell) -> bytes:
    rng = cell.noise("loana jv")
    suns = np.geomspace(1e-4, 1.2, 48)
    voc = read_voltage(cell.diode.junction_voltage(suns * cell.diode.jph), rng)
    isc = read_current(cell, cell.diode.current(0.0, suns), 0.0, rng)
    voc = np.concatenate([np.sort(rng.normal(1.5e-3, 2e-5, _UNLIT_ROWS)), voc])
    isc = np.concatenate([rng.normal(-1e-5, 1e-7, _UNLIT_ROWS), isc])
    sections = {
        "Settings": [_VACUUM, "Mode:\tIsc-Voc", _NO_DOPING],
        "Conditions": [*_temperatures(), _illuminated_area(cell)],
        "Files": _files(cell, "jv"),
        "Results": [_pseudo_ff(cell), _MODEL, *_fit(cell), "Y:\t0.000", *_NO_VMPI],
        "Uncertainties": _no_uncertainties("Jo1", "Jo2", "Rsh"),
        "Measurement": _labels("Voltage\t[V]", "Current\t[A]", "Shifted current\t[A]"),
    }
    rows = format_rows("%.7G\t%.7G\t%.11G", voc, isc, isc - round(_isc(cell), 5))
    return _document(cell, "jv", sections, rows)


def _summary(cell: Cell) -> bytes:
    parts = {"Dark IV": "drk", "Isc-Voc": "jv", "Light IV": "lgt"}
    sections = {
        "Files": [
            *_files(cell, "res"),
            *(f"{key}:\t{_windows_path(cell, suffix)}" for key, suffix in parts.items()),
        ],
        "Dark IV": [*_fit(cell), _series_resistance(cell)],
        "ISC-VOC": [_pseudo_ff(cell), *_fit(cell)],
        "Light IV": [
            f"Temperature:\t{CELSIUS:.2f}\t[°C]",
            *(line for line in _light_results(cell) if not line.startswith("Pmax")),
            f"Voc (1 sun):\t{cell.diode.light.voc * 1e3:.1f}\t[mV]",
            # The instrument writes nA/cm² here and labels it fA/cm².
            f"Jo2 for n = 2 at MPP\t{cell.diode.j02 * 1e9:.3g}\t[fA/cm²]",
        ],
    }
    return encode_lines(_header(cell, "res", sections)[:-1])


def _light_results(cell: Cell) -> list[str]:
    light = cell.diode.light
    return [
        "Intensity:\t1\t[suns]",
        f"Isc:\t{_isc(cell) * 1e3:.2f}\t[mA]",
        f"Jsc:\t{light.jsc * 1e3:.2f}\t[mA/cm²]",
        f"Voc:\t{light.voc * 1e3:.1f}\t[mV]",
        f"FF:\t{light.ff * 100:.2f}\t[%]",
        f"Imp:\t{light.jmp * cell.area * 1e3:.1f}\t[mA]",
        f"Vmp:\t{light.vmp * 1e3:.1f}\t[mV]",
        f"Pmax:\t{light.power * cell.area * 1e3:.2f}\t[mW]",
        f"Vmpi:\t{(light.vmp + cell.diode.rs * light.jmp) * 1e3:.1f}\t[mV]",
        f"Efficiency:\t{light.efficiency * 100:.2f}\t[%]",
        _series_resistance(cell),
    ]


def _fit(cell: Cell) -> list[str]:
    return [
        f"Jo1:\t{cell.diode.j01 * 1e15:.4G}\t[fA/cm²]",
        f"Jo2:\t{cell.diode.j02 * 1e9:.4G}\t[nA/cm²]",
        "n1:\t1.000",
        "n2:\t2.000",
        f"Rsh:\t{cell.diode.rp:.4G}\t[Ohmcm²]",
    ]


def _series_resistance(cell: Cell) -> str:
    return f"Rs:\t{cell.diode.rs:.3f}\t[Ohmcm²]"


def _pseudo_ff(cell: Cell) -> str:
    return f"pFF:\t{cell.diode.pseudo.ff * 100:.2f}\t[%]"


def _flash_isc(cell: Cell) -> str:
    return f"Isc (flash):\t{_isc(cell) * 1e3:.2f}\t[mA]"


def _isc(cell: Cell) -> float:
    return cell.diode.light.jsc * cell.area


def _illuminated_area(cell: Cell) -> str:
    return f"Illuminated area:\t{cell.area:g}\t[cm²]"


def _temperatures() -> list[str]:
    return [f"Temperature {when}:\t{CELSIUS:.2f}\t[°C]" for when in ("start", "end")]


def _no_uncertainties(*keys: str) -> list[str]:
    return [f"{key}:\t\t[%]" for key in keys]


def _labels(*columns: str) -> list[str]:
    return [f"Label{number}:\t{column}" for number, column in enumerate(columns, start=1)]


def _steps(setpoints: Array, rng: np.random.Generator) -> Array:
    return rng.normal(setpoints, _SETPOINT_JITTER)


def _chuck_temperature(count: int, rng: np.random.Generator) -> Array:
    return rng.normal(CELSIUS, 0.005, count)


def _path(cell: Cell, suffix: str) -> str:
    folder = cell.name if suffix == "res" else f"{cell.name}/IV"
    return f"{folder}/{cell.name}.{suffix}"


def _windows_path(cell: Cell, suffix: str) -> str:
    return f"D:/synthetic/{LOT}/{_path(cell, suffix)}".replace("/", "\\")


def _files(cell: Cell, suffix: str) -> list[str]:
    return [
        f"This file:\t{_windows_path(cell, suffix)}",
        f"Structure:\tD:\\synthetic\\{_STRUCTURE}.structure",
    ]


def _header(cell: Cell, suffix: str, sections: dict[str, list[str]]) -> list[str]:
    when = cell.measured + timedelta(seconds=_SECONDS_INTO_RUN[suffix])
    common = {
        "General": [
            f"Operator:\t{OPERATOR}",
            f"Date:\t{when:%d/%m/%y}",
            f"Time:\t{when:%H:%M:%S}",
            "Measuring device:\tLOANA synthetic",
            "Chuck:\tsynthetic",
            f"Remarks:\t{REMARK}",
        ],
        "Sample": [
            f"Lot:\t{LOT}",
            f"Cell name:\t{cell.name}",
            f"Variation:\t{cell.variation}",
            f"Structure:\t{_STRUCTURE}",
            f"Cell area:\t{cell.area:g}\t[cm²]",
            f"Thickness:\t{cell.optics.thickness * 1e4:.0f}\t[µm]",
            "Polarity:\treverse",
        ],
    }
    return [
        line
        for name, entries in (common | sections).items()
        for line in (f"[{name}]", *entries, "")
    ]


def _document(cell: Cell, suffix: str, sections: dict[str, list[str]], rows: list[str]) -> bytes:
    return encode_lines([*_header(cell, suffix, sections), "**Data**", *rows])
