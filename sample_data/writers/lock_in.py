"""Dark lock-in thermography at ±0.5 V: as a camera's raw frames, and as IRBIS exports."""

from dataclasses import replace
from typing import Any

import numpy as np

from sample_data.faults import J02_FACTOR, SHUNT_FACTOR, Fault
from sample_data.physics import Array
from sample_data.physics.camera import View
from sample_data.physics.front_grid import DOWN, ON_CELL, RIGHT, SIDE, STEP
from sample_data.physics.heat import temperature_wave
from sample_data.population import Cell
from sample_data.writers import encode_lines, format_rows
from sample_data.writers.images import Folder, cell_folder, tiff

_VIEW = View(SIDE, pixels=64, pixel=0.26, blur=0.03)
_VOLTAGES = {"forward": 0.5, "reverse": -0.5}
_FREQUENCY = 2.0  # Hz; the heat then spreads over more than a pixel
_FRAMES_PER_PERIOD, _PERIODS = 8, 3
_HARMONICS = range(1, 40, 2)
_COUNTS_PER_KELVIN, _ROOM_COUNTS = 400.0, 6000.0
_FRAME_NOISE = 0.02  # K
_IRBIS_PERIODS, _IRBIS_FRAMES = 2400, 100
# Right and down in cm, and the share of the fault's current.
_SITES = {
    Fault.SHUNTED: ((4.1, 5.3, 0.65), (11.6, 12.2, 0.35)),
    Fault.HIGH_J02: ((9.7, 3.6, 1.0),),
}


def write_raw_frames(cell: Cell) -> Folder:
    """Return a TIFF stack per bias, of three periods from a camera with a fixed pattern."""
    rng, folder = cell.noise("lock-in"), cell_folder(cell, "DLIT")
    frames = np.arange(_PERIODS * _FRAMES_PER_PERIOD)
    phase = 2 * np.pi * (frames + 0.5) / _FRAMES_PER_PERIOD
    pattern = rng.normal(_ROOM_COUNTS, 30, (_VIEW.pixels,) * 2)
    for name in _VOLTAGES:
        heat, keys = _heat(cell, name, folder)
        kelvin = sum(
            np.multiply.outer(np.exp(1j * harmonic * phase), _wave(cell, heat, harmonic)).imag
            for harmonic in _HARMONICS
        )
        counts = pattern + _COUNTS_PER_KELVIN * rng.normal(kelvin, _FRAME_NOISE)
        folder.add(
            f"{name}.tif",
            tiff(np.rint(counts).astype(np.uint16)),
            kind="lock_in",
            frequency_hz=_FREQUENCY,
            frames_per_period=_FRAMES_PER_PERIOD,
            **keys,
        )
    return folder


def write_irbis(cell: Cell) -> Folder:
    """Return InfraTec IRBIS amplitude and phase files per bias."""
    rng, folder = cell.noise("irbis"), cell_folder(cell, "DLIT")
    noise = _FRAME_NOISE * np.sqrt(2 / (_IRBIS_PERIODS * _IRBIS_FRAMES))
    for name in _VOLTAGES:
        heat, keys = _heat(cell, name, folder)
        wave = _wave(cell, heat, 1)
        wave = rng.normal(wave.real, noise) + 1j * rng.normal(wave.imag, noise)
        amplitude = _irbis(cell, "Amplitude", "mK", 1e3 * np.abs(wave))
        phase = _irbis(cell, "Phase", "°", np.angle(wave, deg=True))
        folder.add(f"{name}_Amp.txt", amplitude, **keys)
        folder.add(f"{name}_Phase.txt", phase, **keys)
    return folder


def _heat(cell: Cell, bias: str, folder: Folder) -> tuple[Array, dict[str, float]]:
    """Return the heat [W/cm²] and its sidecar keys, and note its truth in the folder.

    What a healthy cell would draw heats it evenly; the rest is released at the fault's sites.
    """
    voltage, diode = _VOLTAGES[bias], cell.diode
    density = -float(diode.current(voltage, 0.0))
    healthy = diode
    if Fault.SHUNTED in cell.faults:
        healthy = replace(healthy, rp=diode.rp * SHUNT_FACTOR)
    if Fault.HIGH_J02 in cell.faults:
        healthy = replace(healthy, j02=diode.j02 / J02_FACTOR)
    total = voltage * density * cell.area
    even = voltage * float(healthy.loss(voltage - diode.rs * density)[0]) * cell.area
    heat, sites = even * ON_CELL / ON_CELL.sum(), []
    for right, down, share in (site for fault in cell.faults for site in _SITES.get(fault, ())):
        element = int(down / STEP), int(right / STEP)
        heat[element] += share * (total - even)
        x, y = _VIEW.millimetres(RIGHT[element], DOWN[element])
        sites.append({"x_mm": x, "y_mm": y, "power": share * (total - even)})
    known = {"voltage": voltage, "total_power": total, "sites": sites}
    folder.truth.setdefault("lock_in", {})[bias] = known
    keys = {"voltage_mv": voltage * 1e3, "current_ma": density * cell.area * 1e3}
    return heat / STEP**2, keys | {"pixel_um": _VIEW.pixel * 1e4}


def _wave(cell: Cell, heat: Array, harmonic: int) -> Any:
    wave = ON_CELL * temperature_wave(heat, STEP, cell.optics.thickness, _FREQUENCY, harmonic)
    return _VIEW.see(wave.real) + 1j * _VIEW.see(wave.imag)


def _irbis(cell: Cell, content: str, unit: str, values: Array) -> bytes:
    supply = "PowerConfigurator.PwrSupp[0]"
    settings = {
        "Version": 3,
        "DelimiterValue": "0x3B",
        "CommaValue": "0x2E",
        "LIT.LockInFrequency": f"{_FREQUENCY:.3f}",
        "LIT.FramesPerPeriod": _IRBIS_FRAMES,
        "LIT.CameraFramerate": f"{_FREQUENCY * _IRBIS_FRAMES:.3f}",
        "LIT.PulseDutyFactor": "50.000",
        "LIT.RadianOffset": "0.000",
        "LIT.PeriodNum": _IRBIS_PERIODS,
        f"{supply}.PwrMode": "PMOffline",
        f"{supply}.VoltageHi": "0.000",
        f"{supply}.CurrentHi": "0.000",
        "Params.Rec.Date": f"{cell.measured:%Y-%m-%d}",
        "Params.Rec.Time": f"{cell.measured:%H:%M:%S}.000",
        "Content": content,
        "TempUnit": unit,
        "ImageWidth": values.shape[1],
        "ImageHeight": values.shape[0],
    }
    rows = format_rows("%.3f;" * values.shape[1], *values.T)
    return encode_lines(
        ["[Settings]", *(f"{k}={v}" for k, v in settings.items()), "", "[Data]", *rows]
    )
