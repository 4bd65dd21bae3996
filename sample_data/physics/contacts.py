"""Metal on an emitter as a ladder of resistors, and the X-ray pattern of silver."""

import numpy as np

from sample_data.physics import Array

_RUNGS = 200
_SILVER_LATTICE = 0.40857  # nm
_COPPER_LINES = {0.154060: 1.0, 0.154443: 0.5}  # Kα1 and Kα2 [nm], and their heights
_REFLECTIONS = {3: 1.0, 4: 0.42, 8: 0.26, 11: 0.28, 12: 0.09}  # h² + k² + l², and the height


def between(
    gap: float, skipped: int, length: float, width: float, sheet: float, resistivity: float
) -> float:
    """Return the resistance [Ω] between two contacts with ``skipped`` floating ones between them.

    All are ``length`` long and ``gap`` apart on a stripe of this ``width`` [cm]. The emitter has
    the resistance ``sheet`` [Ω/sq], and the contacts ``resistivity`` [Ω·cm²].
    """
    step = length / _RUNGS
    along, down = width / (sheet * step), width * step / resistivity  # S
    links = np.diag(np.full(_RUNGS - 1, along), 1)
    links = links + links.T
    conductance = np.diag(links.sum(axis=1) + down) - links
    # 1 A enters the first slice. It leaves through the metal, or again at the last slice.
    fed = np.zeros((_RUNGS, 2))
    fed[0], fed[-1, 1] = 1.0, -1.0
    voltage = np.linalg.solve(conductance, fed)
    probed = voltage[0, 0] + 0.5 / along
    floating = voltage[0, 1] - voltage[-1, 1] + 1 / along
    return float(2 * probed + skipped * floating + (skipped + 1) * sheet * gap / width)


def silver_pattern(angle: Array, size: float, strain: float, instrument: float) -> Array:
    """Return Lorentzian doublets at 2θ [°], widened by size [nm], strain and instrument [°]."""
    pattern = np.zeros_like(angle)
    for squares, height in _REFLECTIONS.items():
        for wavelength, share in _COPPER_LINES.items():
            bragg = np.arcsin(wavelength * np.sqrt(squares) / (2 * _SILVER_LATTICE))
            own = 0.9 * wavelength / (size * np.cos(bragg)) + 4 * strain * np.tan(bragg)
            half_width = (np.degrees(own) + instrument) / 2
            pattern += height * share / (1 + ((angle - 2 * np.degrees(bragg)) / half_width) ** 2)
    return pattern
