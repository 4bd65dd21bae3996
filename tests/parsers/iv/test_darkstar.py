import numpy as np
import pytest

from parsers.errors import ReadError
from parsers.registry import read_file
from tests.support.iv_files import FORWARD, LIGHT, codes, darkstar, values
from tests.support.spectra import scans as read


def test_the_real_light_curve_gives_its_recorded_values(real):
    path = real / "cell-sets/unsw-ym18-w15-4a/LightIV_ym18-w15-4a.lgt"
    (curve,) = read_file(path).measurements
    recorded = values(curve.recorded)
    assert (curve.voltage.size, curve.flags) == (95, ())
    assert (curve.voltage[-1], curve.current[-1]) == (recorded["voc"], 0)
    assert curve.current[0] == pytest.approx(recorded["isc"], rel=3e-3)
    power = (curve.voltage * curve.current).max()
    assert power / (0.1 * curve.conditions.area) == pytest.approx(recorded["efficiency"], rel=1e-3)


def test_the_real_dark_curve_keeps_its_unitless_shunt_out_of_the_results(real):
    (curve,) = read_file(real / "cell-sets/unsw-ym18-w15-4a/DarkIV_ym18-w15-4a.drk").measurements
    assert (curve.kind, curve.voltage.size, curve.current[-1]) == ("dark_iv", 186, -0.25)
    assert (curve.conditions.area, curve.conditions.temperature) == (6.9, 298.15)
    assert not curve.recorded
    assert curve.header["Rshunt in Reverse Bias"] == "78.34E+3"


def test_signs():
    np.testing.assert_allclose(read(darkstar())[0].current, LIGHT)
    np.testing.assert_allclose(read(darkstar("Dark", FORWARD))[0].current, -FORWARD)
    with pytest.raises(ReadError, match="wrong sign"):
        read(darkstar(current=-LIGHT))


def test_the_declared_count_is_checked():
    with pytest.raises(ReadError, match="declares 17 data rows and 16 follow"):
        read(darkstar().replace("\t16", "\t17"))
    assert codes(read(darkstar().replace("\t16", "\t15"))[0]) == ["extra_rows"]


def test_a_whole_last_number_needs_no_line_end():
    assert codes(read(darkstar().rstrip())[0]) == []
