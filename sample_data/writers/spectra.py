"""A PV Measurements QEX10 scan and a PerkinElmer reflectance export."""

import numpy as np

from sample_data.faults import EQE_SCALE_ERROR, Fault
from sample_data.physics.optics import LONGEST, SHORTEST, Optics
from sample_data.population import Cell
from sample_data.writers import Files, encode_lines, format_rows, table

_WAVELENGTH = np.arange(SHORTEST, LONGEST + 1, 5)


def write_eqe(cell: Cell) -> Files:
    """Return the EQE at short circuit. A wrong calibration scales the footer's Jsc too."""
    rng, jsc = cell.noise("eqe"), cell.diode.light.jsc
    scale = EQE_SCALE_ERROR if Fault.EQE_SCALE in cell.faults else 1.0
    eqe = cell.optics.eqe(_WAVELENGTH) * scale * jsc / cell.diode.jph
    lamp = 0.004 + 0.3 * np.exp(-(((_WAVELENGTH - 850) / 300) ** 2))  # V from the monitor
    scatter = 1e-3 + 1e-5 / lamp
    eqe *= 1 + rng.normal(0, scatter)
    rows = format_rows(
        "%d\t%.2E\t%.2E\t%.2E\t1.00E+00\t%.3f\t%.3f\t%.3f\tB-CA-3",
        _WAVELENGTH,
        100 * eqe,
        2 * lamp * eqe,
        lamp,
        *np.abs(rng.normal(0, 100 * scatter, (3, _WAVELENGTH.size))),
    )
    lines = [
        "WL\tQE\tDSig\tMSig\tMcorr\tDSD\tMSD\tRSD\tGC",
        *rows,
        "end data",
        "Monitor Corrections:  On",
        "Light Bias:  0.0 mA",
        "Voltage Bias:  0.00",
        "Chopping Speed:  120.00",
        "Sync Waveform:  Sine ",
        f"Jsc:  {scale * jsc * 1e3:.2f}",
        "Device ID:  ",
    ]
    return {f"EQE/EQE_{cell.name}.txt": encode_lines(lines)}


def write_reflectance(cell: Cell) -> Files:
    """Return the total reflectance, metal included."""
    export = reflectance_export(cell.optics, cell.noise("reflectance"))
    return {f"Reflectance/{cell.name}.Sample.Raw.csv": export}


def reflectance_export(optics: Optics, rng: np.random.Generator) -> bytes:
    """Return a scan from long to short wavelengths."""
    wavelength = _WAVELENGTH[::-1]
    percent = rng.normal(100 * optics.reflectance(wavelength), 0.02)
    return table("nm, %R", "%d,%.6f", wavelength, percent)
