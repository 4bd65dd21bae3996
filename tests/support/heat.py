"""Synthetic lock-in recordings from an explicit, time-stepped heat equation.

It shares no code with the product: a thin silicon sheet with insulated edges.
"""

import io
import math

import numpy as np
import tifffile

CONDUCTIVITY, HEAT_CAPACITY, THICKNESS = 1.5, 2.33 * 0.705, 0.018  # W/cm/K, J/cm³/K, cm
FREQUENCY = 30.0  # Hz


def heated(power, pixel=0.03, per_period=8, periods=4, warm_up=2, cooling=0.0, fineness=1):
    """Temperature rises [K] in the middle of each frame's time, for on-state power [W/cm²].

    ``cooling`` is the rate [1/s] at which the chuck takes heat away. ``fineness`` divides the
    time step.
    """
    diffusivity, half_frame = CONDUCTIVITY / HEAT_CAPACITY, 0.5 / FREQUENCY / per_period
    steps = fineness * math.ceil(half_frame / (0.15 * pixel**2 / diffusivity))
    step = half_frame / steps
    padded, frames = np.zeros(np.add(power.shape, 2)), []
    sheet, source = padded[1:-1, 1:-1], power * step / (HEAT_CAPACITY * THICKNESS)
    for half in range(2 * per_period * (periods + warm_up)):
        for _ in range(steps):
            padded[0], padded[-1] = padded[1], padded[-2]
            padded[:, 0], padded[:, -1] = padded[:, 1], padded[:, -2]
            around = padded[2:, 1:-1] + padded[:-2, 1:-1] + padded[1:-1, 2:] + padded[1:-1, :-2]
            sheet += step * (diffusivity * (around - 4 * sheet) / pixel**2 - cooling * sheet)
            if half % (2 * per_period) < per_period:
                sheet += source
        if half % 2 == 0:
            frames.append(sheet.copy())
    return np.array(frames[warm_up * per_period :])


def sources(uniform=0.0, points=(), shape=(48, 64), pixel=0.03):
    """Power density [W/cm²] of ``uniform`` watts in all, and of points (row, column, watts)."""
    power = np.full(shape, uniform / (shape[0] * shape[1] * pixel**2))
    for row, column, watts in points:
        power[row, column] += watts / pixel**2
    return power


def counts(rises, noise=2e-4, seed=0, gain=2e4):
    """A 16-bit camera's frames, with a fixed pattern and ``noise`` [K]."""
    random = np.random.default_rng(seed)
    pattern = random.normal(8000, 100, rises.shape[1:])
    noisy = rises + random.normal(0, noise, rises.shape)
    return np.round(pattern + gain * noisy).astype(np.uint16)


def tiff(frames):
    buffer = io.BytesIO()
    tifffile.imwrite(buffer, frames, photometric="minisblack")
    return buffer.getvalue()


def entry(path, **keys):
    """A sidecar's [[file]] entry. A key that is None is left out."""
    lines = (f"{key} = {value!r}" for key, value in keys.items() if value is not None)
    return "\n".join(["", "[[file]]", f'path = "{path}"', *lines, ""])


def dlit_entry(path, volts, watts, **keys):
    usual = {"kind": "lock_in", "frequency_hz": 30, "frames_per_period": 8, "pixel_um": 300}
    bias = {"voltage_mv": 1e3 * volts, "current_ma": 1e3 * watts / volts}
    return entry(path, **(usual | bias | keys))
