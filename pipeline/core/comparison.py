"""Differences between groups of cells, and the cells that stand apart from their group."""

from collections.abc import Sequence

import numpy as np
from scipy.special import stdtrit

from pipeline.core.arrays import Array, Mask
from pipeline.core.robust import SIGMA_PER_MAD

FEWEST_TO_COMPARE = 3
_OUTLIER_SIGMAS = 4.0
# A few alike cells can have next to no scatter by chance; within this share none stands apart.
_OUTLIER_SHARE = 0.015


def difference_of_means(values: Array, reference: Array) -> tuple[float, float] | None:
    """Return mean(values) − mean(reference), and the half-width of Welch's 95 % interval.

    None where either group has fewer than `FEWEST_TO_COMPARE` values.
    """
    if min(values.size, reference.size) < FEWEST_TO_COMPARE:
        return None
    sizes = np.array([values.size, reference.size])
    variances = np.array([values.var(ddof=1), reference.var(ddof=1)]) / sizes
    difference, total = float(values.mean() - reference.mean()), float(variances.sum())
    if total == 0:
        return difference, 0.0
    freedom = 1 / np.sum((variances / total) ** 2 / (sizes - 1))
    return difference, float(stdtrit(freedom, 0.975) * np.sqrt(total))


def outliers(groups: Sequence[Array]) -> list[Mask]:
    """Mark the values far from their group's median, by the robust scatter of all groups."""
    judged = [group for group in groups if group.size >= FEWEST_TO_COMPARE]
    if not judged:
        return [np.zeros(group.size, bool) for group in groups]
    # Each group's smallest deviation is left out: for an odd count it is zero by construction.
    deviations = np.concatenate([np.sort(np.abs(g - np.median(g)))[1:] for g in judged])
    scatter = _OUTLIER_SIGMAS * SIGMA_PER_MAD * float(np.median(deviations))

    def marked(group: Array) -> Mask:
        if group.size < FEWEST_TO_COMPARE:
            return np.zeros(group.size, bool)
        middle = float(np.median(group))
        return np.abs(group - middle) > max(scatter, _OUTLIER_SHARE * abs(middle))

    return [marked(group) for group in groups]
