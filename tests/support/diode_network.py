"""A synthetic cell as a network of resistors and diodes, and its luminescence.

It shares no code with the product.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
import tifffile
from scipy import sparse
from scipy.optimize import minimize_scalar
from scipy.sparse.linalg import spsolve

from tests.support.folders import VT

PITCH = 0.025  # cm
SHEET = 80.0  # Ω/sq
EXPOSURES = {"open_low": 4.0, "short_low": 20.0, "bias": 1.0, "short": 5.0}  # s


@dataclass(frozen=True, eq=False)
class Network:
    """Per node: conductance to the terminal [S/cm²], Jsc and J0 [A/cm²]."""

    tie: np.ndarray
    jsc: np.ndarray
    j0: np.ndarray
    sheet: float = SHEET

    def voltages(self, suns, terminal):
        rows, columns = self.tie.shape
        lateral = sparse.kronsum(_chain(columns), _chain(rows)) / (self.sheet * PITCH**2)
        tie, light, j0 = self.tie.ravel(), suns * self.jsc.ravel(), self.j0.ravel()
        # From above, Newton's method falls steadily onto the root of a convex system.
        v = np.full(tie.size, max(terminal, 0.72))
        for _ in range(200):
            excess = lateral @ v + tie * (v - terminal) + j0 * np.expm1(v / VT) - light
            step = spsolve((lateral + sparse.diags(tie + j0 * np.exp(v / VT) / VT)).tocsc(), excess)
            v -= step
            if np.abs(step).max() < 1e-10:
                return v.reshape(rows, columns)
        raise AssertionError("the network did not converge")

    def currents(self, suns, v):
        return suns * self.jsc - self.j0 * np.expm1(v / VT)

    def voc(self, suns):
        terminal = VT * np.log1p(suns * self.jsc.mean() / self.j0.mean())
        for _ in range(20):
            delivered = self.currents(suns, self.voltages(suns, terminal)).mean()
            terminal += (step := VT * delivered / (suns * self.jsc.mean()))
            if abs(step) < 1e-7:
                break
        return terminal

    def vmpp(self):
        def loss(terminal):
            return -terminal * self.currents(1, self.voltages(1, terminal)).mean()

        return minimize_scalar(loss, bounds=(0.5, 0.65), options={"xatol": 3e-5}).x


def _chain(size):
    difference = sparse.eye(size - 1, size, 1) - sparse.eye(size - 1, size)
    return difference.T @ difference


def finger_network(broken=False, mid_jsc=1.0, mid_j0=1.0):
    """40 × 40 nodes with a finger on every eighth column."""
    tie, jsc, j0 = np.zeros((40, 40)), np.full((40, 40), 0.04), np.full((40, 40), 1e-13)
    tie[:, ::8] = 1 / 0.04
    if broken:
        tie[22:, 16] = 0
    jsc[:, 4::8] *= mid_jsc
    j0[:, 4::8] *= mid_j0
    return Network(tie, jsc, j0)


def separate_pixels(rs, jsc=0.04):
    """Pixels that are joined only through the terminal, each by its own Rs [Ω·cm²]."""
    return Network(1 / rs, np.full(rs.shape, jsc), np.full(rs.shape, 1e-13), np.inf)


@dataclass(frozen=True, eq=False)
class Exposed:
    """A cell's images [counts/s], what a meter would read, and the true maps."""

    images: dict
    bias: float
    voc_low: float
    voc: float
    jsc: float
    rs: np.ndarray
    voltage: np.ndarray
    constant: np.ndarray


def expose(network, bias=0.5768, constant=None, offset=None):
    shape = network.tie.shape
    if constant is None:
        constant = np.random.default_rng(1).uniform(1.0e-7, 1.3e-7, shape)
    if offset is None:
        offset = np.where(np.arange(shape[1]) % 8 == 4, 600.0, 200.0)
    voc_low = network.voc(0.1)
    points = {"open_low": (0.1, voc_low), "short_low": (0.1, 0), "bias": (1, bias), "short": (1, 0)}
    v = {name: network.voltages(*point) for name, point in points.items()}
    images = {name: constant * np.exp(v[name] / VT) + offset * points[name][0] for name in v}
    rs = (v["bias"] - bias) / network.currents(1, v["bias"])
    jsc = network.jsc.mean()
    return Exposed(images, bias, voc_low, network.voc(1), jsc, rs, v["bias"], constant)


@cache
def finger_cell(**changes):
    return expose(finger_network(**changes))


def entries(cell):
    """The sidecar keys of each image."""
    return {
        "open_low": {"suns": 0.1, "terminal": "open", "voltage_mv": 1e3 * float(cell.voc_low)},
        "short_low": {"suns": 0.1, "terminal": "short"},
        "bias": {"suns": 1.0, "terminal": "bias", "voltage_mv": 1e3 * cell.bias},
        "short": {"suns": 1.0, "terminal": "short"},
    }


def write_folder(folder, cell, noise=0.0, dtype="float32", seed=0, leave_out=()):
    """Write the images as a camera would, with unequal exposures and a dark offset."""
    folder.mkdir(parents=True, exist_ok=True)
    rng = np.random.default_rng(seed)
    lines = ["[sample]", 'name = "net"', "temperature_c = 25"]
    lines += [f"jsc_ma_cm2 = {1e3 * cell.jsc}", f"voc_mv = {1e3 * cell.voc}"]
    for name, keys in entries(cell).items():
        if name in leave_out:
            continue
        signal = cell.images[name] * EXPOSURES[name]
        dark = np.rint(600 + 10 * EXPOSURES[name] + rng.uniform(0, 30, signal.shape))
        counts = dark + signal * (1 + noise * rng.standard_normal(signal.shape))
        for stem, frame in ((name, counts), (f"dark_{name}", dark)):
            whole = np.rint(frame) if dtype == "uint16" else frame
            tifffile.imwrite(folder / f"{stem}.tif", whole.astype(dtype))
        keys |= {"path": f"{name}.tif", "kind": "luminescence", "dark": f"dark_{name}.tif"}
        keys |= {"exposure_s": EXPOSURES[name], "pixel_um": 1e4 * PITCH}
        lines += ["[[file]]", *(f"{key} = {value!r}" for key, value in keys.items())]
    (folder / "sample.toml").write_text("\n".join(lines) + "\n", encoding="utf-8")
    return folder
