"""Recombination in a symmetrically passivated wafer whose carriers are uniform in depth."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from sample_data.physics import Array
from sample_data.physics.flash import Flash, integrate
from sample_data.physics.silicon import Base, Density

ONE_SUN_CURRENT = 0.038  # A/cm², which Sinton's optical constant multiplies


@dataclass(frozen=True)
class Passivation:
    """1/τ = 1/τ_intrinsic + 1/τ_SRH + J0·(N + Δn)/(q·W·ni,eff²)."""

    base: Base
    j0_total: float  # A/cm², both surfaces together
    tau_srh: float  # s, the same at every injection

    def lifetime(self, excess: Density) -> Density:
        """Return the effective lifetime [s] at an excess density [cm⁻³]."""
        base = self.base
        surface = self.j0_total * base.carrier_product(excess) / base.effective_ni(excess) ** 2
        rate = base.intrinsic_rate(excess) + surface / base.charge_per_density
        return 1 / (rate / excess + 1 / self.tau_srh)

    def generation_per_sun(self, optical_constant: float) -> float:
        """Return the generation rate at one sun. [cm⁻³/s]"""
        return ONE_SUN_CURRENT * optical_constant / self.base.charge_per_density

    def implied_suns(self, excess: Density, optical_constant: float) -> Density:
        """Return the steady light that would hold an excess density. [suns]"""
        return excess / self.lifetime(excess) / self.generation_per_sun(optical_constant)

    def one_sun_density(self, optical_constant: float) -> float:
        """Return the steady excess density at one sun. [cm⁻³]"""
        return brentq(lambda excess: self.implied_suns(excess, optical_constant) - 1, 1e12, 1e18)

    def excess_density(self, flash: Flash, optical_constant: float, time: Array) -> Array:
        """Return Δn(t) [cm⁻³] from dΔn/dt = G(t) − Δn/τ, starting from a nearly dark wafer."""
        per_sun = self.generation_per_sun(optical_constant)

        def log_slope(t: float, log_excess: float) -> Density:
            excess = math.exp(log_excess)
            return per_sun * flash.suns(t) / excess - 1 / self.lifetime(excess)

        return np.exp(integrate(log_slope, math.log(1e12), time))
