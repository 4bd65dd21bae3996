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
