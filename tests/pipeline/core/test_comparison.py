import numpy as np
import pytest
from scipy import stats

from pipeline.core.comparison import difference_of_means, outliers


def test_the_interval_is_welchs():
    rng = np.random.default_rng(1)
    values, reference = rng.normal(22, 0.1, 5), rng.normal(21.5, 0.3, 9)
    difference, half_width = difference_of_means(values, reference)
    expected = stats.ttest_ind(values, reference, equal_var=False).confidence_interval()
    assert (difference - half_width, difference + half_width) == pytest.approx(tuple(expected))
    assert difference_of_means(values[:2], reference) is None


def test_a_broken_cell_stands_apart_and_ordinary_scatter_seldom_does():
    rng = np.random.default_rng(2)
    batches = [[rng.normal(mean, 0.2, 5) for mean in (21, 22, 23)] for _ in range(300)]
    assert np.mean([np.concatenate(outliers(groups)) for groups in batches]) < 0.01
    for groups in batches:
        groups[1][0] = 18
        assert outliers(groups)[1][0]
