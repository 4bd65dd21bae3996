"""What a back-contact cell is made of, place by place.

Arrays are indexed [along the fingers, across them]. The emitter's busbar lies before row 0 and the
base's after the last row, both outside the lit area. Of every four columns one is BSF and three
are emitter, and each stripe has its finger in its middle. Optics and heat use a grid twice as fine.
"""

from dataclasses import dataclass, field

import numpy as np

from sample_data.physics import Array
from sample_data.physics.optics import Optics

COLUMNS_PER_PITCH = 4
PITCHES = 8
SIZE = PITCHES * COLUMNS_PER_PITCH + 1
FINE = 2 * SIZE
BSF_COLUMNS = np.arange(0, SIZE, COLUMNS_PER_PITCH)
EMITTER_COLUMNS = np.setdiff1d(np.arange(SIZE), BSF_COLUMNS)
FINGER_COLUMNS = {"emitter": BSF_COLUMNS[:-1] + COLUMNS_PER_PITCH // 2, "bsf": BSF_COLUMNS}


def _nothing() -> Array:
    return np.zeros((FINE, FINE))


@dataclass
class Metal:
    """The fingers of one polarity. Both arrays are indexed [row, finger]."""

    contact: Array  # Ω·cm², per area of the pitch that the finger serves
    line: Array  # Ω/cm, from each row to the next


@dataclass
class Layout:
    """A cell's properties in cm, A/cm², Ω/sq and S/cm². Planting a fault changes them in place."""

    pitch: float
    optics: Optics
    resistivity: float  # Ω·cm, of the n-type base
    emitter_sheet: float
    bsf_sheet: float
    metal: dict[str, Metal]
    j0_rear: Array  # on the coarse grid; all other maps are on the fine one
    j0_front: Array
    j02: Array
    shunt: Array
    texture: Array  # extra share of the light that the front reflects
    gap_factor: float = 1.0  # lengthens the holes' way from over the BSF to the emitter
    lossy_mirror: Array = field(default_factory=_nothing)  # area share where the rear absorbs
    lossy_reflectance: float = 0.4
    crack: Array = field(default_factory=_nothing)  # area share next to a crack
    breakdown: Array = field(default_factory=_nothing)  # A, at the reverse image's bias

    @property
    def step(self) -> float:
        return self.pitch / COLUMNS_PER_PITCH

    @property
    def side(self) -> float:
        return SIZE * self.step

    @property
    def area(self) -> float:
        return self.side**2


def coarse(fine: Array) -> Array:
    """Return the means of a fine map over the coarse grid's elements."""
    return fine.reshape(SIZE, 2, SIZE, 2).mean(axis=(1, 3))


def refined(values: Array) -> Array:
    """Return a coarse map on the fine grid."""
    return values.repeat(2, axis=0).repeat(2, axis=1)


def draw_layout(design: np.random.Generator, rng: np.random.Generator) -> Layout:
    """Return a healthy cell. `design` draws what a batch shares, and `rng` the cell's scatter."""

    def drawn(low: float, high: float, scatter: float) -> float:
        return design.uniform(low, high) * rng.lognormal(sigma=scatter)

    def metal(polarity: str) -> Metal:
        fingers = FINGER_COLUMNS[polarity].size
        contact = drawn(0.08, 0.14, 0.1) * rng.lognormal(sigma=0.08, size=(SIZE, fingers))
        line = drawn(0.3, 0.5, 0.05) * rng.lognormal(sigma=0.05, size=(SIZE - 1, fingers))
        return Metal(contact, line)

    rear = np.full(SIZE, drawn(20e-15, 35e-15, 0.05))
    rear[FINGER_COLUMNS["emitter"]] += drawn(15e-15, 30e-15, 0.05)
    rear[BSF_COLUMNS] = drawn(180e-15, 280e-15, 0.05)
    return Layout(
        pitch=round(design.uniform(0.18, 0.22), 2),
        optics=Optics(
            thickness=round(drawn(160, 180, 0.015)) / 1e4,
            shading=0.0,
            best_wavelength=drawn(590, 630, 0.015),
            emitter_collection=1 - drawn(0.04, 0.08, 0.08),  # here the front surface field's
            base_collection=1.0,
            rear_reflectance=1 - drawn(0.08, 0.12, 0.05),
        ),
        resistivity=drawn(1.5, 2.5, 0.05),
        emitter_sheet=drawn(60, 85, 0.04),
        bsf_sheet=drawn(35, 50, 0.04),
        metal={polarity: metal(polarity) for polarity in FINGER_COLUMNS},
        j0_rear=rear * np.exp(0.03 * _clouds(SIZE, rng)),
        j0_front=drawn(10e-15, 20e-15, 0.08) * np.exp(0.08 * _clouds(FINE, rng)),
        j02=np.full((FINE, FINE), drawn(1.5e-9, 3e-9, 0.2)),
        shunt=np.full((FINE, FINE), 1 / drawn(2e4, 5e4, 0.4)),
        texture=np.abs(0.004 + 0.001 * _clouds(FINE, rng) + rng.normal(0, 5e-4, (FINE, FINE))),
    )


def _clouds(size: int, rng: np.random.Generator) -> Array:
    """Return a smooth random map of about unit spread."""
    waves = np.cos(np.pi * np.outer(np.arange(1, 5), (np.arange(size) + 0.5) / size))
    return waves.T @ rng.normal(0, 0.5, (4, 4)) @ waves
