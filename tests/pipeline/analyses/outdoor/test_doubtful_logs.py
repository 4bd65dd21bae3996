"""Synthetic logs whose values are possible but wrong, each beside its sound twin."""

import numpy as np
import pandas as pd
import pytest

from tests.support.outdoor_logs import U0, U1, WEATHER, analysed, faiman_log, number, warnings_of

LOG = faiman_log(noise=0.2)
TEMPERATURES = ["temp_air", "temp_module"]


def warned(folder, log):
    [result] = analysed(folder, {"roof.csv": log})
    return warnings_of(result)


def test_a_winter_in_fahrenheit_without_units_is_flagged(tmp_path):
    winter = LOG.assign(**{name: LOG[name] - 16 for name in TEMPERATURES})
    slipped = winter.assign(**{name: 1.8 * winter[name] + 32 for name in TEMPERATURES})
    insulated = winter.assign(temp_module=1.8 * winter.temp_module - 0.8 * winter.temp_air)
    assert warned(tmp_path / "a", slipped) == {"implausible_rise"}
    assert not warned(tmp_path / "b", insulated)


@pytest.mark.parametrize(("offset", "expected"), [(4, {"offset_at_night"}), (-3, set())])
def test_a_module_cannot_be_warmer_than_the_air_at_night(tmp_path, offset, expected):
    assert warned(tmp_path, LOG.assign(temp_module=LOG.temp_module + offset)) == expected


def test_a_module_that_lags_behind_clouds_is_flagged_and_the_remedy_serves(tmp_path):
    log = faiman_log(step="2min")
    is_cloudy = np.repeat(np.random.default_rng(0).random(len(log)) < 0.25, 5)[: len(log)]
    light = log.poa_global * np.where(is_cloudy, 0.3, 1)
    rise = (light / (U0 + U1 * log.wind_speed)).ewm(alpha=1 - np.exp(-2 / 7)).mean()
    files = {"roof.csv": log.assign(poa_global=light, temp_module=log.temp_air + rise).round(3)}
    [biased] = analysed(tmp_path / "a", files)
    assert "module_lags_light" in warnings_of(biased)
    [settled] = analysed(tmp_path / "b", files, irradiance_window_s=900, irradiance_change_w_m2=200)
    assert not settled.warnings
    expected = 1000 / (U0 + 1.43 * U1)
    assert number(settled, "median_corrected_rise") == pytest.approx(expected, rel=0.025)


@pytest.mark.parametrize(("joined", "minutes"), [(["wind_speed"], 60), (WEATHER, 30)])
def test_a_shifted_clock_is_seen_by_the_wind_alone_and_at_half_an_hour(tmp_path, joined, minutes):
    late = LOG[joined].shift(freq=pd.Timedelta(minutes=minutes))
    [result] = analysed(tmp_path, {"roof.csv": LOG.drop(columns=joined), "weather.csv": late})
    assert "clocks_disagree" in warnings_of(result)


def test_the_warnings_of_a_neighbour_and_of_a_spectrum_are_passed_on(tmp_path):
    scan = "".join(f"{nm},{140 + nm / 1000}\n" for nm in range(300, 2501, 20))
    files = {
        "weather.csv": LOG[WEATHER],
        "a.csv": LOG[["temp_module"]] + 4,
        "b.csv": LOG[["temp_module"]],
        "a reflectance.csv": "Wavelength (nm),Reflectance (%)\n" + scan,
    }
    _, second = analysed(tmp_path, files)
    assert warnings_of(second) == {"doubtful_neighbours", "inputs_flagged"}
