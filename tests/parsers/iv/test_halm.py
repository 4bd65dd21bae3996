import numpy as np
import pytest

from parsers.errors import ReadError
from parsers.registry import read_file
from tests.support.iv_files import FORWARD, LIGHT, VOLTAGE, codes, halm, halm_block, values
from tests.support.spectra import scans as read


@pytest.fixture(scope="module")
def curves(real):
    return read_file(real / "iv/halm/example_lightIV_Halm.txt").measurements


def test_every_sweep_of_the_real_file(curves):
    assert [(c.label, c.kind, c.voltage.size, c.conditions.suns, c.flags) for c in curves] == [
        ("LF2 1 sun", "light_iv", 199, 1, ()),
        ("LF2 0.5 sun", "light_iv", 199, 0.5, ()),
        ("DR", "dark_iv", 79, None, ()),
        ("DFL", "dark_iv", 200, None, ()),
        ("DFH", "dark_iv", 200, None, ()),
    ]
    celsius = [curve.conditions.temperature - 273.15 for curve in curves]
    assert celsius == pytest.approx([25, 25, 22.1712342, 25, 25])


def test_the_real_curves_give_their_recorded_values(curves):
    light, half, reverse, low, _ = curves
    recorded = values(light.recorded)
    power = (light.voltage * light.current).max()
    assert np.interp(0, light.voltage, light.current) == pytest.approx(recorded["isc"], rel=1e-6)
    assert np.interp(0, -light.current, light.voltage) == pytest.approx(recorded["voc"], rel=1e-6)
    assert power / (0.1 * light.conditions.area) == pytest.approx(recorded["efficiency"], rel=1e-6)
    assert not half.recorded
    at_five_volts = np.interp(5, -reverse.voltage, reverse.current)
    assert at_five_volts == pytest.approx(reverse.recorded["irev1"].value, rel=1e-6)
    shunt = -low.conditions.area / np.polyfit(low.voltage, low.current, 1)[0]
    assert shunt == pytest.approx(low.recorded["rp"].value, rel=0.05)


def test_each_sweep_has_the_irradiance_that_it_was_corrected_to():
    full, dim, dark = read(halm())
    assert (full.conditions.suns, dim.conditions.suns, dim.label) == (1, 0.4, "LF2 0.4 sun")
    np.testing.assert_allclose([full.voltage, full.current], [VOLTAGE, LIGHT])
    assert dark.current[-1] == -FORWARD[-1]
    assert (full.conditions.sample, full.conditions.area) == ("c 1", 4)
    assert values(full.recorded) == {"rs": 0.5}
    assert full.recorded["rs"].unit == "Ω·cm²"


@pytest.mark.parametrize(
    ("corrected_to", "kelvin", "flags"),
    [(25, 298.15, []), (30, 303.15, []), (45, 298.15, ["correction_unconfirmed"])],
)
def test_the_temperature_follows_the_correction(corrected_to, kelvin, flags):
    (curve,) = read(halm_block("DFH", [(-FORWARD, 0, 0)], corrected_to))
    assert (curve.conditions.temperature, codes(curve)) == (pytest.approx(kelvin), flags)


def test_rows_without_a_value_are_left_out_with_a_note():
    curve = read(halm().replace("\t0.300000000\t", "\t1.#INF00000\t", 1))[0]
    np.testing.assert_allclose(curve.voltage, VOLTAGE[VOLTAGE != 0.3])
    assert codes(curve) == ["rows_left_out"]


def test_one_sweep_of_the_wrong_sign_does_not_cost_the_others():
    curves = read(halm() + halm_block("DFL", [(FORWARD, 0, 0)]))
    assert [codes(curve) for curve in curves] == [[], [], [], ["unexpected_sign"]]


def test_a_missing_second_sweep_is_a_cut():
    with pytest.raises(ReadError, match="lacks its second sweep"):
        read(halm_block("LF2", [(LIGHT, 990, 1000)]))
