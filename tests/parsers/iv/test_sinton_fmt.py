import numpy as np
import pytest

from parsers.errors import NotAMeasurement
from parsers.registry import read_file
from tests.support.iv_files import FORWARD, codes, sinton_fmt
from tests.support.spectra import scans as read


@pytest.mark.parametrize(
    ("ending", "area", "points", "efficiency"),
    [
        ("124223_408181737_X_01", 13032, 32, 0.128055),
        ("180047_409001724_X_01", 13033, 30, 0.100669),
        ("180218_409001724_X_02", 13033, 31, 0.100682),
        ("173035_409050971_X_01", 13033, 30, 0.076833),
    ],
)
def test_real_load_curves_give_the_recorded_efficiency(real, ending, area, points, efficiency):
    (path,) = (real / "iv/sinton-fmt").glob(f"*{ending}.txt")
    load, pseudo = read_file(path).measurements
    assert (load.voltage.size, pseudo.kind, pseudo.voltage.size) == (points, "pseudo_iv", 494)
    assert load.recorded["efficiency"].value == pytest.approx(efficiency, abs=1e-6)
    assert (load.voltage * load.current).max() / (0.1 * area) == pytest.approx(efficiency, rel=5e-3)
    assert load.flags == pseudo.flags == ()


def test_padding_goes_but_the_point_at_voc_stays():
    load, _ = read(sinton_fmt())
    assert (load.voltage.size, load.voltage[-1], load.current[-1]) == (14, 0.68, 0)
    assert load.recorded["efficiency"].value == pytest.approx(0.205)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_dark_curve_of_either_sign(sign):
    dark = read(sinton_fmt(sign * FORWARD))[2]
    assert dark.current[-1] == -FORWARD[-1]
    assert (dark.kind, codes(dark)) == ("dark_iv", ["untested_format"])


def test_nan_in_another_table_leaves_the_load_curve_alone():
    load, _ = read(sinton_fmt().replace("18.000000000", "NaN"))
    np.testing.assert_array_equal(load.current, read(sinton_fmt())[0].current)


@pytest.mark.parametrize("name", ["module.mfr", "renamed.txt"])
def test_nothing_of_a_raw_file_is_passed_on(name):
    text = '[Cell Inputs]\nArea = "1"\n[Password Protection]\nOperator = "synthetic-secret"\n'
    with pytest.raises(NotAMeasurement, match="text export") as raised:
        read(text, name)
    assert "synthetic-secret" not in str(raised.value)
