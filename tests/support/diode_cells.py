"""Synthetic cells and their noisy curves. Shares no code with the product: it bisects."""

from dataclasses import dataclass

import numpy as np

K_OVER_Q = 8.617333262e-5  # V/K

# Ranges of jph [mA/cm²], j01 [fA/cm²], j02 [nA/cm²], rs and rp [Ω·cm²], drawn log-uniformly.
FAMILIES = {
    "Al-BSF": ((35, 38), (500, 1500), (5, 50), (0.4, 1.2), (1e3, 3e4)),
    "PERC": ((39, 41), (80, 300), (1, 15), (0.3, 0.9), (2e3, 1e5)),
    "TOPCon": ((40, 42), (12, 50), (0.3, 5), (0.2, 0.7), (5e3, 3e5)),
    "heterojunction": ((38, 41), (3, 15), (0.1, 4), (0.4, 1.2), (1e4, 1e6)),
    "shunted": ((35, 40), (100, 1000), (10, 300), (0.3, 1.2), (15, 500)),
    "resistive": ((35, 40), (100, 1000), (2, 50), (2, 12), (1e3, 3e4)),
}


@dataclass(frozen=True)
class Cell:
    jph: float = 0.0394
    j01: float = 242e-15
    j02: float = 11e-9
    rs: float = 0.6
    rp: float = 5000.0
    n1: float = 1.0
    n2: float = 2.0
    rs_dark: float = 0.4
    temperature: float = 298.15

    def recombination(self, junction):
        reduced = junction / (K_OVER_Q * self.temperature)
        diodes = self.j01 * np.expm1(reduced / self.n1) + self.j02 * np.expm1(reduced / self.n2)
        return diodes + junction / self.rp

    def light(self, voltage):
        return self._current(voltage, self.jph, self.rs)

    def dark(self, voltage):
        return self._current(voltage, 0.0, self.rs_dark)

    @property
    def voc(self):
        return float(_bisect(lambda v: self.recombination(v) - self.jph, 0.0, 2.0))

    def _current(self, voltage, jph, rs):
        def imbalance(junction):
            return junction - rs * (jph - self.recombination(junction)) - voltage

        return jph - self.recombination(_bisect(imbalance, np.minimum(voltage, 0.0), 3.0))


@dataclass(frozen=True)
class Noise:
    """Standard deviations: added to the current [A/cm²], in proportion to it, and in volts."""

    added: float = 0.0
    proportional: float = 0.0
    voltage: float = 0.0
    memory: float = 0.0  # correlation of neighbouring points' current noise

    def measure(self, curve, voltage, rng):
        """Return the noisy current, and each point's true standard deviation."""
        size = voltage.size
        current = curve(voltage + rng.normal(0, self.voltage, size))
        sigma = np.hypot(self.added, self.proportional * current)
        draws = rng.normal(size=size)
        for index in range(1, size if self.memory else 0):
            draws[index] = (
                self.memory * draws[index - 1] + np.sqrt(1 - self.memory**2) * draws[index]
            )
        noisy = current + sigma * draws
        if self.voltage:
            sigma = np.hypot(sigma, curve(voltage + self.voltage) - curve(voltage))
        return noisy, sigma


def log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def draw_cell(rng, index):
    """Return a cell of the families in turn."""
    ranges = list(FAMILIES.values())[index % len(FAMILIES)]
    jph, j01, j02, rs, rp = (log_uniform(rng, *limits) for limits in ranges)
    return Cell(jph * 1e-3, j01 * 1e-15, j02 * 1e-9, rs, rp, rs_dark=rs * rng.uniform(0.6, 1))


def _bisect(rising, low, high):
    width = high - low
    for _ in range(50):
        width = width / 2
        low = low + width * (rising(low + width) < 0)
    return low
