"""Light in a laminate, wavelength by wavelength, and its way from the gaps to the cells."""

from dataclasses import replace
from functools import cache

import numpy as np

from sample_data.physics import Array
from sample_data.physics.optics import Optics

INDEX = 1.5  # of glass and encapsulant alike
_DEPTH = 0.365  # cm, from the cells up to the glass's surface
_ALBEDO = 0.8  # of the backsheet, for the light that the cells can use
_COATED_GLASS = 0.018  # reflectance
_COUPLING = 0.4  # the share of the cell's own reflection that the laminate saves
_STRIPS, _ANGLES = 60, 400


def open_eqe(optics: Optics, wavelength: Array) -> Array:
    """Return the EQE between the fingers, in air."""
    return replace(optics, shading=0.0).eqe(wavelength)


def laminated_eqe(optics: Optics, wavelength: Array) -> Array:
    """Return the same behind glass with a trace of iron, and an encapsulant that blocks UV."""
    reflectance = replace(optics, shading=0.0, rear_reflectance=0.0).reflectance(wavelength)
    coupled = (1 - (1 - _COUPLING) * reflectance) / (1 - reflectance)
    iron = 1 - 0.006 - 0.02 * np.exp(-(((wavelength - 1050) / 250) ** 2))
    blocker = 1 / (1 + np.exp((375 - wavelength) / 9))
    return open_eqe(optics, wavelength) * coupled * (1 - _COATED_GLASS) * iron * blocker


@cache
def gap_light(gap: float) -> float:
    """Return the light that a long gap passes to its two cells, as a width of cell. [cm]

    The backsheet scatters as a Lambertian surface, and the glass's surface mirrors part of that
    down again. What lands in the gap is scattered anew: a balance between strips of the gap.
    """
    if gap == 0:
        return 0.0
    shift, weight = _hops()
    landed = np.concatenate([[0.0], np.cumsum(weight)])
    edges = np.linspace(0, gap, _STRIPS + 1)
    centres = (edges[1:] + edges[:-1]) / 2
    before_edge = landed[np.searchsorted(shift, edges - centres[:, None])]
    to_strip = np.diff(before_edge, axis=1)
    leaving = np.linalg.solve(np.eye(_STRIPS) / _ALBEDO - to_strip.T, np.diff(edges))
    return float(leaving @ (landed[-1] - to_strip.sum(axis=1)))


@cache
def _hops() -> tuple[Array, Array]:
    """Return how far sideways scattered rays come down [cm], in order, and each one's share."""
    steps = (np.arange(_ANGLES) + 0.5) / _ANGLES
    polar, azimuth = np.meshgrid(np.arcsin(np.sqrt(steps)), np.pi * steps)  # equal shares of flux
    inside = np.cos(polar)
    outside = np.sqrt(1 - (INDEX * np.sin(polar)) ** 2 + 0j)
    s = np.abs((INDEX * inside - outside) / (INDEX * inside + outside)) ** 2
    p = np.abs((inside - INDEX * outside) / (inside + INDEX * outside)) ** 2
    shift = (2 * _DEPTH * np.tan(polar) * np.cos(azimuth)).ravel()
    order = np.argsort(shift)
    return shift[order], ((s + p) / 2).ravel()[order] / shift.size
