import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pipeline.core.imaging.registration import find_shift
from tests.support.camera_scenes import cell_scene

SHIFTS = st.floats(-9, 9)


def noisy(values, noise, seed):
    return values + np.random.default_rng(seed).normal(0, noise, values.shape)


@given(SHIFTS, SHIFTS, st.booleans())
def test_a_shift_is_found_whatever_the_contrast(rows, columns, inverted):
    moved = cell_scene((104, 116), 70, (rows, columns), blur=0.015)
    moved = 1.5 - moved if inverted else 40 * moved
    reference = noisy(cell_scene((104, 116), 70, blur=0.015), 0.01, 0)
    shift = find_shift(noisy(moved, 0.01, 1), reference)
    # A shift of a few tenths cannot be told from a difference in contrast, and may be left.
    assert shift.size or np.hypot(rows, columns) < 0.5
    if min(abs(rows), abs(columns)) > 0.5:
        assert (shift.rows, shift.columns) == pytest.approx((rows, columns), abs=0.07)
    assert (shift.rows, shift.columns) == pytest.approx((rows, columns), abs=0.5)


def test_fingers_neither_hide_a_shift_nor_feign_one():
    def striped(shift, phase):
        across = np.indices((104, 116))[1] - shift[1]
        stripes = 1 + 0.5 * np.cos(2 * np.pi * (across - phase) / 7)
        return cell_scene((104, 116), 160, shift, texture=0.1, blur=0.01) * stripes

    for truth in ((0, 0), (1.3, -5.4)):
        shift = find_shift(striped(truth, 1.0), striped((0, 0), 0.0))
        assert (shift.rows, shift.columns) == pytest.approx(truth, abs=0.15)


def test_a_shift_is_found_in_heavy_noise():
    first, second = (cell_scene((400, 400), 320, at) for at in ((0, 0), (4.4, -2.7)))
    shift = find_shift(noisy(second, 0.4, 1), noisy(first, 0.05, 2))
    assert (shift.rows, shift.columns) == pytest.approx((4.4, -2.7), abs=0.3)


@given(st.integers(0, 10**6), st.integers(16, 70), st.sampled_from([0, 0.002, 0.05]))
def test_unrelated_or_periodic_images_stay_in_place(seed, size, noise):
    flat = np.ones((size, size + 7))
    lines = np.indices(flat.shape)[1] % 8
    fingers, between = np.where(lines == 0, 0.3, 1), np.where(lines == 4, 3.0, 1)
    for first, second in (
        (flat, flat),
        (flat, fingers),
        (fingers, 2 - fingers),
        (fingers, between),
    ):
        assert find_shift(noisy(first, noise, seed), noisy(second, noise, seed + 1)).size == 0
