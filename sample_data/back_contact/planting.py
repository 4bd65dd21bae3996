"""The faults F1 to F15, as changes to a layout. Each returns where it lies on the fine grid."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.random import Generator
from scipy.special import expit

from sample_data.back_contact.layout import (
    BSF_COLUMNS,
    EMITTER_COLUMNS,
    FINE,
    FINGER_COLUMNS,
    SIZE,
    Layout,
    refined,
)
from sample_data.physics import Array

_OPEN = 1e9  # Ω/cm
_ROW, _COLUMN = np.indices((FINE, FINE))


def _all_contacts_poor(polarity: str, layout: Layout, rng: Generator) -> Array:
    contact = layout.metal[polarity].contact
    contact *= 1 + rng.uniform(1.0, 2.5) / contact.mean()
    return np.ones((FINE, FINE))


def _broken_finger(polarity: str, layout: Layout, rng: Generator) -> Array:
    finger, row = _inner_finger(polarity, rng), int(rng.integers(SIZE // 4, 3 * SIZE // 4))
    layout.metal[polarity].line[row, finger] = _OPEN
    beyond = slice(row + 1, None) if polarity == "emitter" else slice(row + 1)
    return _stripe(polarity, finger, beyond)


def _poor_contact(polarity: str, layout: Layout, rng: Generator) -> Array:
    finger, rows = _inner_finger(polarity, rng), _inner_rows(int(rng.integers(7, 14)), rng)
    low, high = (3.0, 10.0) if polarity == "emitter" else (5.0, 500.0)
    layout.metal[polarity].contact[rows, finger] = _log_uniform(low, high, rng)
    return _stripe(polarity, finger, rows)


def _open_emitter_contact(layout: Layout, rng: Generator) -> Array:
    # The emitter itself drains a shorter stretch well enough to make it an F5.
    finger, length = _inner_finger("emitter", rng), int(rng.integers(2 * SIZE // 3, SIZE + 1))
    rows = slice(length) if rng.random() < 0.5 else slice(SIZE - length, None)
    layout.metal["emitter"].contact[rows, finger] = _log_uniform(60, 1e4, rng)
    return _stripe("emitter", finger, rows)


def _ohmic_shunt(layout: Layout, rng: Generator) -> Array:
    where = _point(EMITTER_COLUMNS[1:-1], rng)
    layout.shunt += where / where.mean() / _log_uniform(60, 400, rng)
    return where


def _diode_shunt(layout: Layout, rng: Generator) -> Array:
    """Plant a point, or a row of aluminium spikes under an emitter contact."""
    where = np.zeros((SIZE, SIZE))
    column = FINGER_COLUMNS["emitter"][_inner_finger("emitter", rng)]
    where[_inner_rows(int(rng.integers(4, 10)), rng), column] = 1
    where = refined(where) if rng.random() < 0.4 else _point(EMITTER_COLUMNS[1:-1], rng)
    layout.j02 += where / where.mean() * _log_uniform(30e-9, 150e-9, rng)
    return where


def _poor_passivation(layout: Layout, rng: Generator) -> Array:
    """Plant a patch, or a straight scratch, on the front."""
    where = _patch(rng) if rng.random() < 0.7 else _line(rng, wander=0.0, width=1.0)
    layout.j0_front += where * _log_uniform(600e-15, 2500e-15, rng)
    return where


def _poor_coating(layout: Layout, rng: Generator) -> Array:
    where = _patch(rng)
    layout.texture += where * rng.uniform(0.07, 0.2)
    return where


def _parasitic_absorption(layout: Layout, rng: Generator) -> Array:
    layout.lossy_mirror = _patch(rng) if rng.random() < 0.7 else np.ones((FINE, FINE))
    layout.lossy_reflectance = rng.uniform(0.3, 0.6)
    return layout.lossy_mirror


def _electrical_shading(layout: Layout, rng: Generator) -> Array:
    layout.gap_factor = rng.uniform(3, 6)
    return np.ones((FINE, FINE))


def _crack(layout: Layout, rng: Generator) -> Array:
    layout.crack = where = _line(rng, wander=0.2, width=0.6)
    layout.j02 += where * _log_uniform(150e-9, 500e-9, rng)
    layout.j0_front += where * 100e-15
    return where


def _breakdown(layout: Layout, rng: Generator) -> Array:
    """Plant one site, or several along the edges of the BSF stripes."""
    edges = np.concatenate([BSF_COLUMNS[1:-1] - 1, BSF_COLUMNS[1:-1] + 1])
    sites = 1 if rng.random() < 0.6 else int(rng.integers(6, 15))
    for _ in range(sites):
        layout.breakdown += _point(edges, rng) * _log_uniform(0.3e-3, 2e-3, rng)
    return (layout.breakdown > 0).astype(float)


FAULTS: dict[str, tuple[str, Callable[[Layout, Generator], Array]]] = {
    "F1": ("all emitter contacts poor", partial(_all_contacts_poor, "emitter")),
    "F2": ("all BSF contacts poor", partial(_all_contacts_poor, "bsf")),
    "F3": ("emitter finger broken", partial(_broken_finger, "emitter")),
    "F4": ("BSF finger broken", partial(_broken_finger, "bsf")),
    "F5": ("emitter contact locally poor", partial(_poor_contact, "emitter")),
    "F6": ("emitter contact open", _open_emitter_contact),
    "F7": ("BSF contact locally poor", partial(_poor_contact, "bsf")),
    "F8": ("ohmic shunt", _ohmic_shunt),
    "F9": ("diode-like shunt", _diode_shunt),
    "F10": ("poor passivation", _poor_passivation),
    "F11": ("front optics", _poor_coating),
    "F12": ("parasitic absorption", _parasitic_absorption),
    "F13": ("electrical shading", _electrical_shading),
    "F14": ("crack", _crack),
    "F15": ("breakdown", _breakdown),
}


def _log_uniform(low: float, high: float, rng: Generator) -> float:
    return float(low * (high / low) ** rng.random())


def _inner_finger(polarity: str, rng: Generator) -> int:
    columns = FINGER_COLUMNS[polarity]
    return int(rng.choice(np.flatnonzero((columns > 0) & (columns < SIZE - 1))))


def _inner_rows(length: int, rng: Generator) -> slice:
    first = int(rng.integers(4, SIZE - 3 - length))
    return slice(first, first + length)


def _stripe(polarity: str, finger: int, rows: slice) -> Array:
    where = np.zeros((SIZE, SIZE))
    column, half = FINGER_COLUMNS[polarity][finger], int(polarity == "emitter")
    where[rows, column - half : column + half + 1] = 1
    return refined(where)


def _point(columns: np.ndarray, rng: Generator) -> Array:
    where = np.zeros((FINE, FINE))
    where[rng.integers(4, FINE - 4), 2 * rng.choice(columns) + rng.integers(2)] = 1
    return where


def _patch(rng: Generator) -> Array:
    """Return an ellipse with a soft edge, 3 to 7 mm across."""
    row, column = rng.uniform(0.2 * FINE, 0.8 * FINE, 2)
    turned = (_ROW - row + 1j * (_COLUMN - column)) * np.exp(1j * rng.uniform(0, np.pi))
    long, short = rng.uniform(6, 14, 2)
    return expit(12 * (1 - np.hypot(turned.real / long, turned.imag / short)))


def _line(rng: Generator, wander: float, width: float) -> Array:
    """Return a line of 6 to 11 mm, whose heading changes by `wander` radians in each element."""
    steps = int(rng.integers(24, 45))
    heading = rng.uniform(0, 2 * np.pi) + np.cumsum(rng.normal(0, wander, steps))
    path = np.cumsum(np.exp(1j * heading.repeat(2)) / 2)
    row, column = (
        part + rng.uniform(2 - part.min(), FINE - 3 - part.max()) for part in (path.real, path.imag)
    )
    squared = (_ROW[..., None] - row) ** 2 + (_COLUMN[..., None] - column) ** 2
    return np.exp(-squared.min(axis=-1) / (2 * width**2))
