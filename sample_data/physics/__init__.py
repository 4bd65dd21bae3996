"""Noise-free forward models, in cm, s, V, A and K, with wavelengths in nm.

They repeat equations of the product on purpose: an error in either then shows as a disagreement.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.constants import Boltzmann, elementary_charge, zero_Celsius

Array = NDArray[np.float64]

CHARGE: float = elementary_charge
CELSIUS = 25.0  # every sample is measured at this temperature
KELVIN: float = zero_Celsius + CELSIUS
THERMAL_VOLTAGE: float = Boltzmann * KELVIN / CHARGE
ONE_SUN = 0.1  # W/cm²
