"""Whole folders against the generator's truth and against what the instruments recorded."""

import json

import pytest

from pipeline.glossary import term
from pipeline.processing import batches_to_analyze, quick_look


def results_of(*folders):
    return [r for batch in batches_to_analyze(folders, None, {}) for r in quick_look(batch)[0]]


def first(results, sample, analysis):
    return next(r for r in results if r.sample.lower() == sample and r.analysis == analysis)


@pytest.fixture(scope="module")
def truth(sample_batch):
    return json.loads(sample_batch.with_name("truth.json").read_text(encoding="utf-8"))


@pytest.fixture(scope="module")
def synthetic(sample_batch):
    return results_of(sample_batch)


@pytest.fixture(scope="module")
def cell_sets(real):
    return results_of(real / "cell-sets")


def test_the_synthetic_batch_becomes_its_samples(synthetic, truth):
    planted = {
        name: known["variation"] for name, known in (truth["cells"] | truth["wafers"]).items()
    }
    assert {r.sample.lower(): r.variation for r in synthetic if r.sample} == planted
    assert [r.message for r in synthetic if r.status != "ok"] == []


@pytest.mark.parametrize(
    ("group", "analysis", "tolerances"),
    [
        ("cells", "light_iv", {"jsc": 0.0005, "voc": 0.0005, "ff": 0.001, "efficiency": 0.001}),
        ("cells", "pseudo_iv", {"pff": 0.001}),
        ("cells", "two_diode_joint", {"j01": 0.01, "j02": 0.01, "rs": 0.01, "rp": 0.01}),
        ("cells", "series_resistance", {"rs": 0.03}),
        ("wafers", "lifetime", {"tau": 0.01, "j0_total": 0.02, "implied_voc": 0.001}),
    ],
)
def test_the_truth_is_recovered(synthetic, truth, group, analysis, tolerances):
    for sample, known in truth[group].items():
        values = first(synthetic, sample, analysis).values
        for name, tolerance in tolerances.items():
            expected = pytest.approx(known[name], rel=tolerance, abs=0)
            assert values[name].value == expected, (sample, name)


def test_measurement_faults_are_flagged_and_healthy_samples_are_not(synthetic, truth):
    flag_of = {
        "eqe_scale": "eqe_jsc_disagrees",
        "short_sweep": "extrapolated_voc",
        "clipped_channel": "clipped_coil",
    }
    seen = set()
    for sample, known in (truth["cells"] | truth["wafers"]).items():
        warnings = {f.code for r in synthetic if r.sample.lower() == sample for f in r.warnings}
        assert known["faults"] or not warnings, sample
        assert {flag_of[fault] for fault in known["faults"] if fault in flag_of} <= warnings
        seen |= warnings
    assert seen >= set(flag_of.values())


def known_maps(truth, analysis):
    found = {name: maps[analysis] for name, maps in truth["maps"].items() if analysis in maps}
    assert found
    return found.items()


def lies_in(box_mm, row):
    left, top, right, bottom = box_mm
    return left < 10 * row["x"] < right and top < 10 * row["y"] < bottom


class TestMaps:
    @pytest.mark.parametrize(
        ("analysis", "ours", "theirs", "tolerance"),
        [
            ("jsc_map", "mean_ratio", "mean", 0.002),
            ("kci", "kci", "kci", 0.01),
            ("finger_width", "finger_width", "finger_width", 0.01),
        ],
    )
    def test_the_truth_is_recovered(self, synthetic, truth, analysis, ours, theirs, tolerance):
        for sample, known in known_maps(truth, analysis):
            value = first(synthetic, sample, analysis).values[ours].value
            assert value == pytest.approx(known[theirs], rel=tolerance), sample

    def test_the_linear_rule_reads_jsc_low_by_its_known_bias(self, synthetic, truth):
        mean = first(synthetic, "c01", "jsc_map").values["mean"].value
        assert 0.978 < mean / truth["cells"]["c01"]["jsc"] < 0.986

    def test_rs_is_recovered_and_only_a_dead_region_folds(self, synthetic, truth):
        for sample, known in known_maps(truth, "rs_map"):
            result, is_dead = first(synthetic, sample, "rs_map"), "dead_region" in known
            mean = result.values["mean_outside_folds" if is_dead else "mean"].value
            # The method's single diode leaves out J02, which takes 1 to 2 % of the current.
            assert mean == pytest.approx(known["mean"], rel=0.02), sample
            assert ("rs_folded" in {flag.code for flag in result.warnings}) == is_dead

    def test_kci_is_recovered_for_each_laser(self, synthetic, truth):
        for sample, known in known_maps(truth, "kci"):
            rows = first(synthetic, sample, "kci").tables["wavelengths"].rows
            ours = {f"{row['wavelength']:.0f}": row["kci"] for row in rows}
            assert ours == pytest.approx(known["by_wavelength"], abs=0.005)

    def test_the_finger_factor_is_high_by_what_it_says_of_the_coating(self, synthetic, truth):
        for sample, known in known_maps(truth, "finger_factor"):
            values = first(synthetic, sample, "finger_factor").values
            bias = values["factor_per_residual"].value * known["residual_reflectance"] / 0.001
            corrected = values["finger_factor"].value - bias
            assert corrected == pytest.approx(known["finger_factor"], abs=0.01)

    def test_ere_is_recovered(self, synthetic, truth):
        for sample, known in known_maps(truth, "ere_map"):
            maps = (r for r in synthetic if (r.sample, r.analysis) == (sample, "ere_map"))
            [result] = (r for r in maps if r.state != "after")
            # 6 % is 1.5 mV of the radiative limit. A cell's EQE ends at 1200 nm, short of the tail.
            tolerance = 0.06 if sample in truth["cells"] else 0.02
            assert result.values["mean"].value == pytest.approx(known["mean"], rel=tolerance)

    def test_the_change_of_implied_voc_is_recovered_in_each_region(self, synthetic, truth):
        for sample, known in known_maps(truth, "implied_voc_change"):
            rows = first(synthetic, sample, "implied_voc_change").tables["regions"].rows
            ours = {row["region"]: row["implied_voc_change"] for row in rows}
            assert {region: ours[region] for region in known} == pytest.approx(known, abs=2e-4)

    @pytest.mark.parametrize(("sample", "character"), [("c04", "ohmic"), ("c09", "diode-like")])
    def test_shunts_have_their_place_power_and_character(self, synthetic, truth, sample, character):
        rows = first(synthetic, sample, "shunts").tables["shunts"].rows
        sites = truth["maps"][sample]["lock_in"]["forward"]["sites"]
        for row, site in zip(rows, sites, strict=True):
            place = 10 * row["x"], 10 * row["y"]
            assert place == pytest.approx((site["x_mm"], site["y_mm"]), abs=0.5)
            # Three periods of raw frames leave 2 % of noise in the power's calibration.
            assert row["forward_power"] == pytest.approx(site["power"], rel=0.05)
            assert row["character"] == character

    def test_the_diagnosis_finds_the_faults_of_cells_and_no_others(self, synthetic, truth):
        diagnoses = (r for r in synthetic if r.analysis == "diagnosis" and "findings" in r.tables)
        found = {r.sample: rows for r in diagnoses if (rows := r.tables["findings"].rows)}
        assert found.keys() == {"c04", "c08", "c09", "c11"}
        for sample, faults in {"c04": {"F8"}, "c08": {"F1/F2", "F6"}, "c09": {"F9"}}.items():
            assert {row["fault"] for row in found[sample]} == faults
        [dead] = (row for row in found["c08"] if row["fault"] == "F6")
        assert lies_in(truth["maps"]["c08"]["rs_map"]["dead_region"]["box_mm"], dead)
        [broken] = found["c11"]
        assert lies_in(truth["maps"]["c11"]["rs_map"]["broken_fingers"]["box_mm"], broken)


def test_the_real_cell_sets_become_two_samples_without_settings(cell_sets, real):
    folders = {(r.sample.lower(), path.split("/")[0]) for r in cell_sets for path in r.sources}
    assert folders == {("32_14", "isfh-32-14"), ("remeasure ym18-w15-4a", "unsw-ym18-w15-4a")}
    assert {r.status for r in cell_sets} == {"ok"}
    measured = [p for p in (real / "cell-sets").rglob("*") if p.is_file() and p.suffix != ".md"]
    assert len({path for r in cell_sets for path in r.sources}) == len(measured)


def test_the_loana_cell_agrees_with_its_instrument(cell_sets):
    def ours(analysis, name):
        return first(cell_sets, "32_14", analysis).values[name].value

    assert ours("light_iv", "voc") == pytest.approx(0.7034, abs=0.0005)
    assert ours("light_iv", "ff") == pytest.approx(0.7881, abs=0.001)
    assert ours("pseudo_iv", "pff") == pytest.approx(0.8012, abs=0.001)
    assert ours("series_resistance", "rs") == pytest.approx(0.279, abs=0.01)


def test_the_qex10_footer_is_flagged_while_its_curve_agrees_with_the_iv(cell_sets):
    eqe = first(cell_sets, "remeasure ym18-w15-4a", "eqe")
    assert "recorded_jsc_disagrees" in {flag.code for flag in eqe.warnings}
    check = first(cell_sets, "remeasure ym18-w15-4a", "cross_check")
    assert abs(check.values["jsc_eqe_against_iv"].value) < 0.01
    assert not any(r.warnings for r in cell_sets if r.analysis == "cross_check")


def test_every_value_has_a_label(synthetic, cell_sets):
    quantities = [
        item for r in synthetic + cell_sets for item in {**r.values, **r.recorded}.items()
    ]
    assert {name for name, q in quantities if "_" in term(name, q.unit).label} == set()
