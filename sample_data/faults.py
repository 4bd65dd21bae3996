"""The planted faults: which sample has which, and how large each is."""

from dataclasses import replace
from enum import StrEnum

import numpy as np

from sample_data.physics.diode import Diode


class Fault(StrEnum):
    """The first five are faults of the cell, the others of one measurement."""

    SHUNTED = "shunted"
    RESISTIVE = "resistive"
    HIGH_J02 = "high_j02"
    BROKEN_FINGERS = "broken_fingers"
    DEAD_REGION = "dead_region"
    SHORT_SWEEP = "short_sweep"
    EQE_SCALE = "eqe_scale"
    CLIPPED_CHANNEL = "clipped_channel"


SHUNT_FACTOR = 200
J02_FACTOR = 20
EQE_SCALE_ERROR = 0.94
SHORT_SWEEP_GAP = 0.01  # V between the sweep's end and Voc
CLIPPING_FLASH_GAIN = 4.5  # a flash this much brighter drives the coil past its input range

_FIRST_CELLS = {
    4: Fault.SHUNTED,
    7: Fault.EQE_SCALE,
    8: Fault.RESISTIVE,
    9: Fault.HIGH_J02,
    11: Fault.SHORT_SWEEP,
}
# These change how a cell's series resistance is spread, but not its I-V curves.
_SEEN_IN_IMAGES = {8: Fault.DEAD_REGION, 11: Fault.BROKEN_FINGERS}
_LAST_FIXED_CELL = 12
_CHANCE = 0.01  # of each fault in each later cell


def cell_faults(number: int, rng: np.random.Generator) -> tuple[Fault, ...]:
    """Return a cell's faults: fixed among the first twelve cells, and rare and random after."""
    if number <= _LAST_FIXED_CELL:
        return tuple(fixed[number] for fixed in (_FIRST_CELLS, _SEEN_IN_IMAGES) if number in fixed)
    return tuple(fault for fault in _FIRST_CELLS.values() if rng.random() < _CHANCE)


def with_faults(diode: Diode, faults: tuple[Fault, ...]) -> Diode:
    """Return the diode that a healthy one becomes."""
    if Fault.SHUNTED in faults:
        diode = replace(diode, rp=diode.rp / SHUNT_FACTOR)
    if Fault.RESISTIVE in faults:
        diode = replace(diode, rs=diode.rs + 1.8)
    if Fault.HIGH_J02 in faults:
        diode = replace(diode, j02=diode.j02 * J02_FACTOR)
    return diode


def damaged_files(whole_light_iv: bytes, rng: np.random.Generator) -> dict[str, bytes]:
    """Return three unreadable files; the first is a LOANA light sweep cut off within a current."""
    data_start = whole_light_iv.index(b"**Data**")
    middle_row = whole_light_iv.index(b"\n", (data_start + len(whole_light_iv)) // 2)
    cut = whole_light_iv.index(b"\t", middle_row) + len("\t-9.6")
    return {
        "damaged/truncated.lgt": whole_light_iv[:cut],
        "damaged/empty.drk": b"",
        "damaged/junk.jv": rng.bytes(4096),
    }
