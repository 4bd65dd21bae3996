import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pipeline.core.imaging.correction import find_spikes
from pipeline.core.imaging.deconvolution import transfer_function
from pipeline.core.imaging.filters import gaussian_blur


@given(st.integers(0, 10**6), st.sampled_from([0, 0.01, 0.3]))
def test_scatter_lines_and_shunts_are_no_spikes(seed, scatter):
    rows, columns = np.indices((40, 50))
    values = np.ones(rows.shape)
    values[:, 5], values[:25, 12], values[rows == columns - 20] = 0.01, 20, 0.01
    values += 50 * np.exp(-((rows - 30) ** 2 + (columns - 20) ** 2) / (2 * 0.5**2))
    values *= 1 - 0.99 * np.exp(-np.hypot(rows - 34, columns - 35) / 0.7)
    values *= np.random.default_rng(seed).uniform(1, 1 + scatter, values.shape)
    assert not find_spikes(values).any()
    values[3, 40], values[39, 0], values[20, 27] = 8, 8, 0
    assert np.argwhere(find_spikes(values)).tolist() == [[3, 40], [20, 27], [39, 0]]


def test_only_the_bad_pixel_of_a_real_amplitude_image_outshines_its_peak(real):
    (path,) = (real / "images" / "lit-irbis").glob("*Amp.txt")
    lines = [line for line in path.read_text("latin-1").splitlines() if line.count(";") > 1000]
    values = np.array([line.split(";")[:1280] for line in lines], float)
    spikes = find_spikes(values)
    assert spikes[117, 65] and spikes.mean() < 1e-3
    peak = np.unravel_index(np.where(spikes, 0, values).argmax(), values.shape)
    assert peak == pytest.approx((100, 729), abs=4)


def test_blur_neither_spreads_nor_feels_a_mask():
    values = np.full((20, 20), 3.0)
    values[5:9, 5:9] = np.nan
    assert gaussian_blur(values, 2.0) == pytest.approx(values, nan_ok=True)


def test_a_real_edge_scan_gives_a_falling_transfer(real):
    scan = np.array((real / "images" / "psf" / "ESF.dat").read_text("ascii").split()[2:], float)
    transfer = transfer_function(scan[::2], scan[1::2], np.array([0, 0.002, 0.02, 0.1]))
    assert transfer[0] == pytest.approx(1) and (np.diff(transfer) < 0).all() and transfer[-1] > 0


def test_noise_is_no_edge():
    with pytest.raises(ValueError, match="no single clear step"):
        transfer_function(np.arange(50.0), np.random.default_rng(0).random(50), np.zeros(1))


@pytest.mark.parametrize("other", [140, -250, 3000])
def test_two_spikes_near_each_other_are_both_found(other):
    """Shot noise leaves hot pixels in a dark-corrected frame, where they pass for breakdown."""
    values = np.random.default_rng(0).normal(0, 7, (40, 40))
    values[20, 20], values[22, 19] = 140, other
    assert np.argwhere(find_spikes(values)).tolist() == [[20, 20], [22, 19]]
