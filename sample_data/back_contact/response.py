"""A back-contact cell's EQE and reflectance, by wavelength and place."""

from dataclasses import replace

import numpy as np

from sample_data.back_contact.layout import Layout
from sample_data.physics import Array
from sample_data.physics.optics import absorption_coefficient, solar_current

_CRACK_LOSS = 0.05  # of the current next to a crack
_EMISSION = np.array([1080.0])  # nm, where a silicon camera sees most luminescence


class Response:
    """Each quantity is a sum of a few spectra, each times its own map on the fine grid.

    `reaches_rear` is the share of the holes made at the front that the front does not take back,
    and `reaches_junction` the share of those at the rear that is collected.
    """

    def __init__(self, layout: Layout, reaches_rear: Array, reaches_junction: Array) -> None:
        self._layout, self.reaches_rear = layout, reaches_rear
        self._optics = (
            layout.optics,
            replace(layout.optics, rear_reflectance=layout.lossy_reflectance),
        )
        self._entering = (1 - layout.texture) * np.stack(
            [1 - layout.lossy_mirror, layout.lossy_mirror]
        )
        collected = self._entering * reaches_junction * (1 - _CRACK_LOSS * layout.crack)
        self._maps = np.concatenate([collected * reaches_rear, collected * (1 - reaches_rear)])
        wavelength, current = solar_current()
        self.photocurrent = np.tensordot(self._spectra(wavelength) @ current, self._maps, 1)
        # Light leaves as well as it enters.
        self.escape = np.tensordot(self._spectra(_EMISSION)[:2, 0], self._entering, 1)

    def eqe(self, wavelength: Array) -> Array:
        """Return the EQE at short circuit and low light, indexed [wavelength, row, column]."""
        return np.tensordot(self._spectra(wavelength).T, self._maps, 1)

    def reflectance(self, wavelength: Array) -> Array:
        """Return the reflectance, indexed as the EQE."""
        spectra = np.column_stack([optics.reflectance(wavelength) for optics in self._optics])
        return self._layout.texture + np.tensordot(spectra, self._entering, 1)

    def _spectra(self, wavelength: Array) -> Array:
        absorbed = np.stack([optics.eqe(wavelength) for optics in self._optics])
        # The mean depth of absorption, per thickness. Deep carriers escape a poor front.
        depth = 1 / (2 + absorption_coefficient(wavelength) * self._layout.optics.thickness)
        return np.concatenate([absorbed, absorbed * depth])
