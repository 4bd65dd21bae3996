"""Fits of a few parameters to a few points, and the errors of what follows from them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from pipeline.core.local_fit import Array, Estimate, fit_line, widened_scatter

_STEP = 1e-3  # of a standard error


@dataclass(frozen=True, eq=False)
class SmallFit:
    """Parameters, their covariance (None if no point is spare), and the residuals."""

    parameters: Array
    covariance: Array | None
    residuals: Array

    def estimate(self, function: Callable[..., float]) -> Estimate:
        """Return a function of the parameters, with its error to first order."""
        value = float(function(*self.parameters))
        if self.covariance is None:
            return Estimate(value)
        errors = np.sqrt(np.diag(self.covariance))
        steps = _STEP * errors
        changes = [function(*(self.parameters + step)) - value for step in np.diag(steps)]
        gradient = np.array(changes) / np.where(steps > 0, steps, 1.0)
        return Estimate(value, float(np.sqrt(max(gradient @ self.covariance @ gradient, 0.0))))

    def parameter(self, index: int) -> Estimate:
        return self.estimate(lambda *parameters: parameters[index])


def straight_line(x: Array, y: Array) -> SmallFit:
    """Fit intercept and slope by ordinary least squares. Raises ValueError if all x are alike."""
    if np.unique(x).size < 2:
        raise ValueError("A line needs points at two places or more.")
    line = fit_line(x, y)
    covariance = None if line.noise is None else line.noise**2 * line.spread @ line.spread.T
    return SmallFit(line.coefficients, covariance, y - line(x))


def bounded_fit(
    residuals: Callable[[Array], Array], start: Sequence[float], bounds: Sequence[Sequence[float]]
) -> SmallFit:
    """Minimise the squared residuals, each parameter within its (lowest, highest).

    Errors come from the scatter, widened by Student's t as those of `straight_line` are.
    """
    from scipy.optimize import least_squares

    low, high = np.array(bounds, dtype=float).T
    found = least_squares(
        residuals, np.clip(start, low, high), bounds=(low, high), x_scale="jac", gtol=1e-14
    )
    freedom = found.fun.size - found.x.size
    if freedom < 1:
        return SmallFit(found.x, None, found.fun)
    noise = widened_scatter(found.fun, freedom)
    # Not a pseudo-inverse, which would give a direction without information no error at all.
    scale = np.maximum(np.linalg.norm(found.jac, axis=0), 1e-30)
    _, singular, directions = np.linalg.svd(found.jac / scale, full_matrices=False)
    spread = directions.T / np.maximum(singular, 1e-12) / scale[:, None]
    return SmallFit(found.x, noise**2 * spread @ spread.T, found.fun)
