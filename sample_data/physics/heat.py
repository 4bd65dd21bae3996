"""The temperature wave in a thin wafer with insulated edges, heated by a square wave."""

import numpy as np
from numpy.typing import NDArray
from scipy.fft import dctn, idctn

from sample_data.physics import Array

_CONDUCTIVITY = 1.5  # W/(cm·K)
_HEAT_CAPACITY = 2.33 * 0.705  # J/(cm³·K)


def temperature_wave(
    power: Array, step: float, thickness: float, frequency: float, harmonic: int = 1
) -> NDArray[np.complex128]:
    """Return T [K] of an odd harmonic n, such that the temperature is Im(T·exp(i·n·ω·t)).

    The power [W/cm², on a grid of `step` cm] is on in the first half of each period.
    For n = 1 the real part is the 0° image, and minus the imaginary part the −90° image.
    """
    down, right = (np.pi * np.arange(count) / (count * step) for count in power.shape)
    conduction = _CONDUCTIVITY * np.add.outer(down**2, right**2)
    storage = 2j * np.pi * harmonic * frequency * _HEAT_CAPACITY
    return idctn(2 / (np.pi * harmonic) * dctn(power) / (thickness * (conduction + storage)))
