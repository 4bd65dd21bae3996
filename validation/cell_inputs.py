"""F is Fellmeth, Clement and Biro, *Analytical Modeling of Industrial-Related Silicon Solar Cells*,
and W Witteck's thesis on cell-to-module losses. The analysis of the IQE follows Basore. The rows on
F's methods and on the IQE are regression values of synthetic cells.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pipeline.core.diode import Array, TwoDiode, open_circuit_voltage
from pipeline.core.grid.areas import effective_diffusion_length
from pipeline.core.losses import electrical, infrared, laminate
from pipeline.core.small_fit import straight_line
from pipeline.core.spectrum import available_current
from validation._checks import Check, NotReproduced
from validation._last_digit import published, regression

TITLE = "Inputs from a cell's measurements"
NOT_REPRODUCED = [
    NotReproduced("F: J0,met and J02,met against sheet resistance", "They are only in figures."),
    NotReproduced("W: kred of 0.03 to 0.04", "It is taken from literature, with no spectra."),
    NotReproduced(
        "W table 5.1: Isc of M3, M4 and M6 over M2's, 1.032, 1.104 and 1.036",
        "The edge model of W's ray tracing gives 1.026, 1.079 and 1.030, and cannot exceed 1.082. "
        "Refitted to these modules, it meets them.",
    ),
]


def checks() -> Iterator[Check]:
    yield from _saturation_currents()
    yield from _infrared()
    yield from _backsheet()
    ours = 1e3 * available_current(300, 1200)
    yield regression("AM1.5G from 300 to 1200 nm", "mA/cm²", "46.46", ours)


def _saturation_currents() -> Iterator[Check]:
    metal = np.array([0.03, 0.06, 0.10, 0.15, 0.20])
    voc = 1e-3 * np.array([636.235, 633.700, 630.415, 626.420, 622.507])
    cells = TwoDiode(0.039 * (1 - metal), 0.0, 1e-9 * (5 + 45 * metal))
    intercept, slope = straight_line(metal, 1e15 * electrical.j01_from_voc(cells, voc)).parameters
    yield regression("J01 against metal: intercept", "fA/cm²", "600", intercept)
    yield regression("J01 against metal: slope", "fA/cm²", "1300", slope)
    line = straight_line(metal, 1e15 * electrical.j01_from_voc(replace(cells, j02=0.0), voc))
    yield regression("The same slope, J02 ignored", "fA/cm²", "1594", line.parameters[1])
    own = float(open_circuit_voltage(TwoDiode(0.036, 700e-15, 10e-9)))
    j02 = 1e9 * electrical.j02_from_fill_factor(TwoDiode(0.036, 0.0), 0.036, own, 0.8259)
    # The pFF's last digit is worth 0.06 nA/cm².
    yield Check("J02 from a pFF of 82.59 %", "nA/cm²", 10.0, j02, 0.06, "regression")


def _one_pass(alpha: Array, length: float, velocity: float, thickness: float) -> Array:
    depth, reduced = np.linspace(0, thickness, 4001), velocity * length / 27
    rest = (thickness - depth) / length
    collected = np.cosh(rest) + reduced * np.sinh(rest)
    generated = alpha[:, None] * np.exp(-alpha[:, None] * depth)
    return np.asarray(np.trapezoid(generated * collected / collected[0], depth))


def _infrared() -> Iterator[Check]:
    rows = {
        (100, 1000, 300): ("100.2", "100.9"),
        (300, 1000, 180): ("290.6", "263.5"),
        (1000, 300, 180): ("929.2", "663.1"),
    }
    for (microns, velocity, wafer), (true, by_line) in rows.items():
        length, thickness = microns * 1e-4, wafer * 1e-4
        name = f"Leff for L {microns} µm, S {velocity} cm/s, W {wafer} µm"
        alpha = 1 / np.linspace(1e-3, thickness / 4, 12)
        iqe = _one_pass(alpha, length, velocity, thickness)
        exact = effective_diffusion_length(length, velocity, 27.0, thickness)
        yield regression(name, "µm", true, 1e4 * exact)
        inverse = infrared.inverse_length_line(alpha, iqe, 1.0)[0].value
        yield regression(f"{name}, straight line", "µm", by_line, 1e4 / inverse)
        fitted = infrared.fit_base(alpha, iqe, thickness, 1.0, 0.0).length
        yield regression(f"{name}, full model", "µm", true, 1e4 * fitted)
    front = 0.3086
    escaped = infrared.trapping(np.zeros(1), 0.018, 1.0, 0.95, front).escaped[0]
    yield regression(
        "Clear polished slab on a mirror: R", "", "0.9511", front + (1 - front) * escaped
    )


def _backsheet() -> Iterator[Check]:
    gaps = np.array([0.2, 0.2, 4.0, 4.0, 0.5]), np.array([0.2, 4.0, 4.0, 4.0, 1.3])
    current = np.array([4.72, 4.87, 5.21, 5.23, 4.89])
    fit = laminate.fit_edge_model(gaps, (7.8, 15.6), current, hold_decay=False)
    yield regression("Edge model refitted to W's M2 to M6: g∞", "mm", "7.0", 10 * fit.parameters[1])
    yield regression(
        "Edge model refitted to W's M2 to M6: d0", "mm", "12.7", 10 * fit.parameters[2]
    )
    for number, (measured, missed) in enumerate(zip(current, fit.residuals, strict=True), 2):
        quantity, assumed = f"W table 5.1: Isc of M{number}", "edge model fitted to these five"
        yield published(quantity, "A", f"{measured:.2f}", measured - missed, 0.012, assumed)
