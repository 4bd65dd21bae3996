"""A synthetic back-contact cell under SR-LBIC, and micrographs. Shares no code with the product."""

from functools import cache

import numpy as np
from pvlib.spectrum import get_reference_spectra
from scipy.constants import c, e, h
from scipy.special import ndtr

from tests.support.laminates import lbic_entry, matrix_text

LASERS = (405, 532, 670, 780, 940, 1064)
WAVELENGTH = np.arange(300.0, 1201.0)
SHAPE = (48, 90)  # of 100 µm
PITCH = 22  # pixels
BARE = np.s_[8:16, 30:36]  # has lost its coating
BLUE_BLIND = np.s_[30:40, 52:58]


@cache
def sunlight():
    """The current of each nanometre of AM1.5G, in A/cm²."""
    power = get_reference_spectra(WAVELENGTH)["global"].to_numpy() * 1e-4
    return power * WAVELENGTH * 1e-9 / (h * c) * e


def current(spectra):
    return np.trapezoid(spectra * sunlight(), axis=-1)


@cache
def cell_spectra():
    """Return each pixel's IQE and reflectance, rows × columns × wavelengths."""
    iqe = 0.98 * ndtr((WAVELENGTH - 300) / 70) * ndtr((1125 - WAVELENGTH) / 55)
    reflectance = (
        0.02 + 0.2 * np.exp((300 - WAVELENGTH) / 70) + 0.4 * ndtr((WAVELENGTH - 1130) / 70)
    )
    to_stripe = np.arange(SHAPE[1]) % PITCH - PITCH / 2 + 11
    to_stripe = np.minimum(to_stripe, PITCH - to_stripe)
    iqe = np.ones((*SHAPE, 1)) * (1 - 0.2 * np.exp(-(to_stripe**2) / 7))[:, None] * iqe
    reflectance = np.ones((*SHAPE, 1)) * reflectance
    reflectance[BARE] += 0.1
    iqe[BLUE_BLIND] *= 1 - 0.4 * np.exp((300 - WAVELENGTH) / 250)
    return iqe, reflectance


@cache
def cell_eqe():
    iqe, reflectance = cell_spectra()
    return iqe * (1 - reflectance)


def spectrum_text(heading, values, wavelength=WAVELENGTH):
    rows = (f"{w:g},{100 * v:.5f}" for w, v in zip(wavelength, values, strict=True))
    return "\n".join([f"Wavelength [nm],{heading} [%]", *rows, ""])


def lbic_files(lasers=LASERS, spectra=True, reflectance=True, kind="lbic", sample="", **keys):
    """The files of one sample. Each laser has a gain of its own unless ``kind`` is lbic_eqe."""
    eqe, reflected = cell_eqe(), cell_spectra()[1]
    files, entries = {}, []
    for number, laser in enumerate(lasers):
        gain = 1 if kind == "lbic_eqe" else 1e-6 * (2 + number)
        files[f"i_{laser}.txt"] = matrix_text(gain * eqe[..., laser - 300])
        entries.append(lbic_entry(f"i_{laser}.txt", laser, kind=kind, **keys))
        if reflectance:
            gain = 700 + number if spectra else 1
            files[f"r_{laser}.txt"] = matrix_text(gain * reflected[..., laser - 300])
            entries.append(lbic_entry(f"r_{laser}.txt", laser, kind="lbic_reflectance"))
    if spectra:
        files["eqe.csv"] = spectrum_text("EQE", eqe.mean((0, 1)))
        files["r.csv"] = spectrum_text("Reflectance", reflected.mean((0, 1)))
    return files | {"sample.toml": "\n".join(['[sample]\nname = "c1"', sample, *entries])}


def micrograph(
    width=57.0,
    angle=0.0,
    bright=True,
    pitch=None,
    shape=(240, 320),
    ripple=0.0,
    shading=0.0,
    grain=0.05,
    blur=1.5,
    seed=0,
):
    """An 8-bit top view, in pixels. The width swings by ``ripple`` (rms) along the finger."""
    random = np.random.default_rng(seed)
    y, x = np.meshgrid(*(np.arange(n) - n / 2 for n in shape), indexing="ij")
    turn = np.radians(angle)
    across, along = x * np.cos(turn) - y * np.sin(turn) - 9.3, y * np.cos(turn) + x * np.sin(turn)
    if pitch:
        across = (across + pitch / 2) % pitch - pitch / 2
    half = (width + ripple * 2**0.5 * np.sin(along * 2 * np.pi / 40)) / 2
    metal = ndtr((across + half) / blur) - ndtr((across - half) / blur)
    grey = 0.2 + 0.5 * (metal if bright else 1 - metal)
    grey *= 1 + shading * (x / shape[1] + y / shape[0] / 2)
    grey += grain * (0.4 + metal) * random.normal(size=shape)
    return np.clip(np.rint(255 * grey), 0, 255).astype(np.uint8)
