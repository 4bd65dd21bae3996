import numpy as np
import pytest

from parsers.errors import NotAMeasurement, ReadError
from parsers.registry import read_file
from tests.support.iv_files import FORWARD, ISC, LIGHT, LOANA_HEAD, VOLTAGE, codes, loana, values
from tests.support.spectra import scans as read


@pytest.fixture
def run(real):
    return lambda name: read_file(real / "cell-sets/isfh-32-14" / name).measurements[0]


def test_the_real_light_curve_gives_its_recorded_values(run):
    curve = run("IV/32_14.lgt")
    recorded = values(curve.recorded)
    assert (curve.kind, curve.voltage.size, curve.flags) == ("light_iv", 86, ())
    assert np.interp(0, curve.voltage, curve.current) == pytest.approx(recorded["isc"], rel=5e-4)
    assert np.interp(0, -curve.current, curve.voltage) == pytest.approx(recorded["voc"], abs=5e-4)
    assert (curve.voltage * curve.current).max() == pytest.approx(recorded["pmp"], rel=1e-3)
    assert recorded["isc"] / curve.conditions.area == pytest.approx(recorded["jsc"], rel=2e-4)
    assert (recorded["ff"], recorded["vmp_pseudo"]) == pytest.approx((0.7881, 0.6096))


def test_the_real_dark_curve_has_no_points_from_rows_of_temperature(run):
    curve = run("IV/32_14.drk")
    assert (curve.kind, curve.voltage.size, curve.flags) == ("dark_iv", 135, ())
    assert curve.current[0] > 0 > curve.current[-1]
    assert curve.conditions.area == 3.96
    expected = {"j01": 150.5e-15, "j02": 2491e-9, "n1": 1, "n2": 5.439, "rs": 0, "rp": 514.4}
    assert values(curve.recorded) == pytest.approx(expected, rel=1e-9, abs=0)


def test_the_real_isc_voc_curve_keeps_its_offsets_and_its_shift(run):
    curve, flash = run("IV/32_14.jv"), run("IV/32_14.sj")
    assert (curve.kind, curve.voltage.size, (curve.current < 0).sum()) == ("isc_voc", 49, 13)
    assert curve.recorded["isc"].value == pytest.approx(flash.recorded["isc"].value, rel=1e-7)
    near_one_sun = flash.current_per_sun[np.abs(flash.suns - 1) < 0.1]
    assert near_one_sun.mean() == pytest.approx(0.15825, rel=2e-3)
    assert curve.flags == flash.flags == ()


def test_the_real_summaries_agree_with_the_measurement_files(run):
    summary, project = run("32_14.res"), run("32_14.tra")
    assert summary.conditions.sample == project.conditions.sample == "32_14"
    files = {"light_iv": "lgt", "dark_iv": "drk", "pseudo_iv": "jv", "suns_jsc": "sj"}
    for analysis, suffix in files.items():
        recorded = values(run(f"IV/32_14.{suffix}").recorded)
        repeated = values(summary.by_analysis[analysis])
        assert repeated == pytest.approx({key: recorded[key] for key in repeated}, rel=5e-4, abs=0)
    model = values(project.by_analysis["pseudo_iv"])
    found = [model[name] for name in ("j01", "model_jph", "model_voc", "model_ff")]
    assert found == pytest.approx([47.426e-15, 0.036, 0.697886, 0.80142], rel=1e-5, abs=0)


def test_conditions():
    (curve,) = read(loana())
    found = curve.conditions
    assert (found.sample, found.variation, found.area, found.suns) == ("c 1", "thin", 4, 0.5)
    assert (found.thickness, found.temperature) == pytest.approx((0.015, 300.15))
    assert read(loana().replace("area:\t4.0", "area:\t"))[0].conditions.area == 4.1


def test_labels_give_the_order_and_units_of_columns():
    text = loana(labels=("Current\t[mA]", "Voltage\t[mV]"), columns=(-1e3 * LIGHT, 1e3 * VOLTAGE))
    (curve,) = read(text)
    np.testing.assert_allclose([curve.voltage, curve.current], [VOLTAGE, LIGHT])


def test_a_file_whose_tabs_became_spaces():
    (curve,) = read(loana().replace("\t", "    "))
    assert (curve.conditions.sample, curve.conditions.area) == ("c 1", 4)
    np.testing.assert_allclose(curve.current, LIGHT)


def test_spectral_labels_give_spectra_that_say_they_are_untested():
    labels = ("Wavelength\t[µm]", "EQE\t[%]", "Reflectance\t[]", "SR\t[mA/W]")
    columns = ([0.9, 0.6, 0.3], [90, 95, 50], [0.1, 0.02, 0.3], [650, 460, 120])
    eqe, reflectance, responsivity = read(loana("", labels, columns))
    np.testing.assert_allclose([eqe.wavelength, eqe.values], [[300, 600, 900], [0.5, 0.95, 0.9]])
    assert (reflectance.kind, reflectance.values[0]) == ("reflectance", 0.3)
    assert (responsivity.kind, responsivity.values[0]) == ("responsivity", pytest.approx(0.12))
    assert codes(eqe) == ["untested_format"]
    with pytest.raises(ReadError, match="too much for a fraction"):
        read(loana("", labels, columns).replace("EQE\t[%]", "EQE"))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (loana(columns=(VOLTAGE, LIGHT)), "wrong sign"),
        (loana("dark", columns=(VOLTAGE, -FORWARD)), "wrong sense"),
        (loana("dark"), "generates power"),
        (loana("Isc-Voc", columns=(VOLTAGE, -FORWARD)), "does not rise"),
        (loana("pulsed"), "Mode 'pulsed'"),
        (loana().replace("4.0\t[cm²]", "4.0\t[in²]"), "line 18: Illuminated area"),
        (loana().replace("4.0\t[cm²]", "-4\t[cm²]"), "no possible value"),
        (loana().replace("Current\t[A]", "Current"), "column Current has the unit"),
        (loana(labels=("X\t[mm]", "Y\t[mm]")), "no known LOANA measurement"),
        (loana().split("**Data**")[0], "cut off"),
    ],
    ids=lambda value: value if len(value) < 40 else "",
)
def test_contradictions_are_refused(text, cause):
    with pytest.raises(ReadError, match=cause):
        read(text)


def test_a_sidecar_that_names_another_kind_is_refused():
    assert read(loana(), kind="light_iv")[0].kind == "light_iv"
    with pytest.raises(ReadError, match="holds light_iv"):
        read(loana(), kind="dark_iv")


@pytest.mark.parametrize(
    "text",
    [
        loana(columns=(VOLTAGE[:-1], -LIGHT[:-1])),
        loana("dark", columns=(VOLTAGE[:8], FORWARD[:8])),
        loana(
            "Isc-Voc",
            ("Voltage\t[V]", "Current\t[A]", "Shifted current\t[A]"),
            (VOLTAGE[:-1], FORWARD[:-1], FORWARD[:-1] - ISC),
        ),
        loana(
            "", ("Light intensity\t[suns]", "Isc per sun\t[A/sun]"), ([0.2, 0.3, 0.4], [ISC] * 3)
        ),
    ],
    ids=["lgt", "drk", "jv", "sj"],
)
def test_a_sweep_that_ends_early_is_flagged(text):
    assert codes(read(text)[0]) == ["possibly_cut_off"]


def test_a_correction_to_stc_is_flagged():
    assert codes(read(loana().replace("False", "True"))[0]) == ["correction_unknown"]


def test_a_summary_cut_within_a_number_drops_that_number():
    (summary,) = read(LOANA_HEAD + "[Dark IV]\r\nRsh:\t500\t[Ohmcm²]\r\nn2:\t5.4", "c.res")
    assert values(summary.by_analysis["dark_iv"]) == {"rp": 500}
    assert codes(summary) == ["possibly_cut_off"]


def test_other_files_in_the_container_are_ignored():
    with pytest.raises(NotAMeasurement):
        read(LOANA_HEAD + "[Steps]\r\nIV:\tTrue\r\n", "mine.rcp")
