import pytest

from parsers.exposure import Exposure, ExposureLog, exposure_in
from parsers.registry import read_file


@pytest.mark.parametrize("state", ["0", "0.0", "UV0", "before UV", "pre-exposure", "unaged"])
def test_the_stage_before_exposure_needs_no_unit(state):
    assert exposure_in(state) == Exposure(0.0, 0.0)


@pytest.mark.parametrize("state", ["10", "0.5", "uv100"])
def test_other_bare_numbers_do(state):
    with pytest.raises(ValueError, match="without a unit"):
        exposure_in(state)


def test_a_dated_exposure_log_is_no_outdoor_log(tmp_path):
    rows = [f"M1,2024-06-{13 + day} 09:30,{24 * day},300\n" for day in range(15)]
    path = tmp_path / "log.csv"
    path.write_text("".join(["Sample,Date,Hours,Irradiance (W/m2)\n", *rows]), encoding="utf-8")
    [log] = read_file(path).measurements
    assert isinstance(log, ExposureLog) and log.dose[-1] == pytest.approx(0.3 * 24 * 14)
