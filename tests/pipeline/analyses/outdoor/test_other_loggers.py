"""Synthetic logs with the headings, dates and files of loggers that we have no real file of."""

import numpy as np
import pytest

from tests.support.outdoor_logs import analysed, faiman_log, flags_of, is_planted, number

LOG = faiman_log(days=3, step="10min")


def sidecar_in(result):
    assert result.status == "skipped"
    return {"sample.toml": result.message[result.message.index("[[file]]") :]}


def daily(log, style=None):
    days = log.groupby(log.index.date)
    return {f"roof_{day}.csv": rows.to_csv(date_format=style) for day, rows in days}


@pytest.mark.parametrize(
    "names",
    [
        ("GlobInc", "T2m", "WS10m", "TArray"),
        ("POA", "AirT_2m", "Wind_10m", "PV panel temperature (°C)"),
        ("Einstrahlung Modulebene", "Außentemperatur", "Windgeschwindigkeit", "Modultemperatur"),
        ("G_POA", "TmpAmb C", "WindVel m/s", "TmpMdul C"),
    ],
)
def test_usual_headings_need_no_sidecar(tmp_path, names):
    [result] = analysed(tmp_path, {"roof.csv": LOG.set_axis(names, axis=1)})
    assert is_planted(result) and "plane_of_array_assumed" not in flags_of(result)


@pytest.mark.parametrize("heading", ["wind_deg", "Wind", "T_A", "Temp_10m", "T_2m"])
def test_a_lookalike_column_is_neither_the_weather_nor_a_module(tmp_path, heading):
    log = LOG.copy()
    if heading == "T_2m":
        log = log.rename(columns={"temp_air": heading})
    else:
        log.insert(0, heading, np.random.default_rng(0).uniform(20, 24, len(log)))
    [result] = analysed(tmp_path, {"roof.csv": log})
    assert is_planted(result)


def test_an_irradiance_of_unknown_tilt_is_pointed_out(tmp_path):
    [result] = analysed(tmp_path, {"roof.csv": LOG.rename(columns={"poa_global": "Solar Rad"})})
    assert is_planted(result) and "plane_of_array_assumed" in flags_of(result)


class TestProposals:
    @pytest.mark.parametrize(
        "names",
        [
            ("CH1", "CH2", "CH3", "CH4"),
            ("Radiacion", "T_ext", "Viento", "T_placa"),
            ("Irradiance", "Temperature", "Wind", "Module temperature"),
            ("SlrW_Avg", "AirTC_Avg", "WS_ms_Avg", "ModTemp_Avg"),
        ],
    )
    def test_they_work_as_they_are(self, tmp_path, names):
        log = LOG.set_axis(names, axis=1).iloc[:, ::-1]
        [result] = analysed(tmp_path, {"roof.csv": log})
        assert is_planted(*analysed(tmp_path, sidecar_in(result)))

    @pytest.mark.parametrize("panel", ["PTemp_C", "Tpanel"])
    def test_a_warm_logger_panel_is_not_proposed_for_its_readings(self, tmp_path, panel):
        [result] = analysed(tmp_path, {"roof.csv": LOG.rename(columns={"temp_module": panel})})
        assert result.status == "skipped" and panel not in result.message

    def test_one_entry_covers_all_daily_files(self, tmp_path):
        [result] = analysed(tmp_path, daily(LOG.rename(columns={"temp_module": "TC1"})))
        [result] = analysed(tmp_path, sidecar_in(result))
        assert is_planted(result) and number(result, "days_used") == 3


class TestDayAndMonth:
    STYLE = "%d/%m/%Y %H:%M"

    def test_a_later_day_settles_the_earlier_files(self, tmp_path):
        [result] = analysed(tmp_path, daily(faiman_log("2024-06-11", 3, "10min"), self.STYLE))
        assert is_planted(result) and "date_order_inferred" in flags_of(result)
        assert "log_gaps" not in flags_of(result)

    def test_files_that_are_all_ambiguous_are_skipped(self, tmp_path):
        [result] = analysed(tmp_path, daily(faiman_log("2024-06-05", 3, "10min"), self.STYLE))
        assert result.status == "skipped" and "date_order" in result.message

    def test_an_order_taken_from_the_sampling_is_stated(self, tmp_path):
        text = faiman_log("2024-06-03", 3, "10min").to_csv(date_format=self.STYLE)
        [result] = analysed(tmp_path, {"roof.csv": text})
        [flag] = [flag for flag in result.flags if flag.code == "date_order_inferred"]
        assert "day first" in flag.message
