"""Synthetic images of a cell, drawn from the signatures in the decision tables.

They share no code or dimension with the product or with `sample_data`.
"""

from dataclasses import dataclass, field

import numpy as np
import tifffile
from scipy.ndimage import gaussian_filter, rotate

from tests.support.folders import VT

PIXEL_UM = 120
JSC, VOC, VOC_LOW, BIAS = 0.039, 0.675, 0.6158, 0.57


@dataclass
class DrawnCell:
    """Fingers run down the columns, and an emitter contact lies at each ``pitch * (k + 0.3)``."""

    design: str = "ibc"
    shape: tuple = (150, 190)
    pitch: float = 17.3
    maps: dict = field(default_factory=dict)

    def __post_init__(self):
        self.row, self.column = np.indices(self.shape)
        self.maps = {name: np.zeros(self.shape) for name in ("rs", "dark", "glow")}

    def finger(self, number):
        """Return the column of an emitter contact; half numbers are BSF contacts."""
        return self.pitch * (number + 0.3)

    def along(self, number, first, last):
        across = np.clip(1 - np.abs(self.column - self.finger(number)) / self.pitch, 0, 1)
        return gaussian_filter(across * ((self.row >= first) & (self.row <= last)), 1.5)

    def crack(self):
        path = 40 + 0.8 * self.row + 7 * np.sin(self.row / 11)
        return np.exp(-(((self.column - path) / 1.6) ** 2)) * (abs(self.row - 70) < 45)

    def images(self):
        wave = np.cos(2 * np.pi * (self.column / self.pitch - 0.3))
        rs = 0.7 - 0.12 * wave + 0.2 * (self.row / self.shape[0]) ** 2 + self.maps["rs"]
        vignette = 1 - 0.2 * (
            (self.row / self.shape[0] - 0.5) ** 2 + (self.column / 190 - 0.4) ** 2
        )
        seen, offset = vignette * (1 - self.maps["dark"]), np.full(self.shape, 150.0)
        if self.design == "ibc":
            offset += 500 * ((1 - wave) / 2) ** 4
        else:
            seen = seen * (1 - 0.5 * ((1 + wave) / 2) ** 8)
            seen[35:41] *= 0.03
            seen[110:116] *= 0.03
        voltage = np.full(self.shape, BIAS)
        for _ in range(60):
            voltage += 0.3 * (BIAS + rs * JSC * -np.expm1((voltage - VOC) / VT) - voltage)

        def glow(volts):
            return 4e4 * np.exp((volts - VOC) / VT)

        return {
            "open_low": seen * (glow(VOC_LOW) + offset / 10),
            "short_low": seen * offset / 10,
            "bias": seen * (glow(voltage) + offset + self.maps["glow"]),
            "short": seen * (offset + self.maps["glow"]),
            "open": seen * (glow(VOC) + offset),
            "el": seen * glow(VOC - 0.012 * rs),
        }

    def write(self, folder, only=None, turns=0, tilt=0.0, noise=0.01, seed=0):
        keys = {
            "open_low": {"suns": 0.1, "terminal": "open", "voltage_mv": 1e3 * VOC_LOW},
            "short_low": {"suns": 0.1, "terminal": "short"},
            "bias": {"suns": 1, "terminal": "bias", "voltage_mv": 1e3 * BIAS},
            "short": {"suns": 1, "terminal": "short"},
            "open": {"suns": 1, "terminal": "open", "voltage_mv": 1e3 * VOC},
            "el": {"suns": 0},
        }
        folder.mkdir(parents=True, exist_ok=True)
        rng = np.random.default_rng(seed)
        lines = ["[sample]", 'name = "drawn"', f"jsc_ma_cm2 = {1e3 * JSC}", f"voc_mv = {1e3 * VOC}"]
        for name, image in self.images().items():
            if only and name not in only:
                continue
            image = rotate(np.pad(image, 12), tilt, reshape=False, order=1) if tilt else image
            image = np.rot90(image, turns)
            noisy = rng.normal(image, noise * (image + 0.05 * image.mean()))
            tifffile.imwrite(folder / f"{name}.tif", noisy.astype("float32"))
            entry = {"path": f"{name}.tif", "kind": "luminescence", **keys[name]}
            entry |= {"exposure_s": 1, "pixel_um": PIXEL_UM}
            lines += ["[[file]]", *(f"{key} = {value!r}" for key, value in entry.items())]
        (folder / "sample.toml").write_text("\n".join(lines) + "\n", encoding="utf-8")
        return folder
