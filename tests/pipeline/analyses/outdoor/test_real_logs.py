"""The check values are independent computations on public logs; none is published."""

import numpy as np
import pandas as pd
import pytest

from tests.support.folders import call, value
from tests.support.outdoor_logs import (
    WEATHER,
    analysed,
    failing,
    flags_of,
    number,
    results_of,
    warnings_of,
)

G78 = "g78_T16_Xall_F10m_R900_041"
SYSTEMS = """
[[file]]
path = "Baseline*"
name = "system 1"
columns = { temp_module_c = "ModTemp1_Avg..ModTemp8_Avg" }
[[file]]
path = "Baseline*"
name = "system 2"
columns = { temp_module_c = "ModTemp9_Avg..ModTemp16_Avg" }
"""


@pytest.fixture(scope="module")
def four_sites(real):
    return {result.sample: result for result in results_of(real / "outdoor")}


@pytest.fixture
def sandia(real):
    files = {path.name: path.read_bytes() for path in (real / "outdoor").glob("*.dat")}
    return files | {"sample.toml": SYSTEMS}


@pytest.mark.parametrize("options", [(), ("--set", "outdoor.filters=false")])
def test_tempe_needs_no_settings(real, capsys, options):
    [result] = call(capsys, "analyze", real / "outdoor" / f"{G78}.csv", "--json", *options).results
    assert (value(result, "u0"), value(result, "u1")) == pytest.approx((34.562, 2.397), abs=5e-4)
    names = "median_rise", "corrected_rise_q1", "median_corrected_rise", "corrected_rise_q3"
    assert [value(result, n) for n in names] == pytest.approx(
        [21.06, 24.89, 26.53, 28.23], abs=5e-3
    )
    assert value(result, "rows_used") == 358


def test_sites_in_one_folder_stay_apart(four_sites):
    assert len(four_sites) == 3 + 16
    assert {len(r.sources) for name, r in four_sites.items() if "Baseline" not in name} == {1}
    tempe = four_sites[G78]
    assert number(tempe, "u0") == pytest.approx(34.562, abs=5e-4)
    assert not tempe.warnings
    assert {"too_coarse_for_irradiance_filter", "too_coarse_for_wind_filter"} <= flags_of(tempe)
    assert "5.2046 A" in tempe.tables["filters"].rows[-1]["filter_rule"]


def test_a_wind_column_of_zeros_gives_no_wind_function(four_sites):
    eugene = four_sites["n05667_Y13_R1k6_fClear_041"]
    assert warnings_of(eugene) == {"constant_wind"}
    assert np.isnan(number(eugene, "u0")) and np.isnan(number(eugene, "u1"))
    found = [number(eugene, name) for name in ("rows_used", "median_rise", "median_corrected_rise")]
    assert found == pytest.approx([725, 17.0, 20.90], abs=5e-3)
    assert "5.2982 A" in eugene.tables["filters"].rows[-1]["filter_rule"]


def test_a_log_with_no_row_in_range_is_skipped(four_sites):
    assert four_sites["nrel_RSF_II"].status == "skipped"
    assert "the highest is 589 W/m²" in four_sites["nrel_RSF_II"].message


def test_the_windy_day_gives_no_wind_function_to_trust(tmp_path, sandia):
    first, second = analysed(tmp_path, sandia, filters=False)
    assert [number(r, "median_rise") for r in (first, second)] == pytest.approx(
        [16.53, 18], abs=5e-3
    )
    assert "unphysical_wind_fit" in warnings_of(first)
    assert not first.values["u1"].determined
    assert number(first, "own_u1") == pytest.approx(-1.32, abs=5e-3)
    bins = second.tables["differences"].rows
    assert [row["paired_rows"] for row in bins] == [32, 48, 44, 67]
    medians = [row["difference_p50"] for row in bins]
    assert medians == pytest.approx([1.010, 1.169, 1.523, 1.432], abs=6e-4)
    assert {r.status for r in results_of(tmp_path, wind_function="bryan")} == {"skipped"}


def test_the_filters_count_what_they_remove(tmp_path, sandia):
    result, _ = analysed(tmp_path, sandia, irradiance_window_s=60)
    assert (failing(result, "Wind filter"), failing(result, "Irradiance filter")) == (24, 176)
    assert number(result, "rows_used") == 13


@pytest.mark.parametrize("name", [G78, "n05667_Y13_R1k6_fClear_041"])
@pytest.mark.parametrize("hours", [0, 1, -1])
def test_real_weather_shows_whether_two_clocks_agree(real, tmp_path, name, hours):
    log = pd.read_csv(real / "outdoor" / f"{name}.csv", index_col=0, parse_dates=True)
    files = {"roof.csv": log[["temp_module"]].shift(hours, freq="h"), "met.csv": log[WEATHER]}
    [result] = analysed(tmp_path, files)
    assert ("clocks_disagree" in warnings_of(result)) == bool(hours)
