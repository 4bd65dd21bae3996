import pytest

from pipeline.errors import UsageError
from pipeline.models import find_model, run_model
from tests.support.designs import flagged, numbers

AVAILABLE = 46.46e-3  # A/cm²: AM1.5G from 300 to 1200 nm
LOSSES = ("reflected", "through_rear", "in_coatings", "in_cover")


def run(keys):
    return run_model(find_model("optics"), {}, keys)


def test_the_currents_add_up_to_the_sunlight():
    found = numbers(run({"cover.glass_mm": 3.2, "coating.thickness_nm": 70, "light.angle_deg": 40}))
    total = sum(found[f"current_{name}"] for name in ("absorbed", *LOSSES))
    assert total == pytest.approx(AVAILABLE, rel=1e-3)


def test_a_cell_without_recombination_collects_all_that_it_absorbs():
    keys = {"base.lifetime_us": 1e6, "base.rear_velocity_cm_s": 0, "base.doping_cm3": 1e15}
    result = run(keys | {"emitter.front_velocity_cm_s": 0, "emitter.doping_cm3": 1e17})
    found = numbers(result)
    assert found["jsc"] == pytest.approx(found["current_absorbed"], rel=1e-3)
    assert "beyond_low_injection" in flagged(result)


def test_a_short_lifetime_gives_the_long_diode_and_its_error():
    lifetime = {"value": 0.1, "stderr": 0.01}
    result = run({"base.lifetime_us": lifetime, "base.diffusivity_cm2_s": 25})
    length = result.values["effective_diffusion_length"]
    assert length.value == pytest.approx((25 * 0.1e-6) ** 0.5, rel=1e-3)
    assert length.stderr == pytest.approx(0.05 * length.value, rel=0.01)


def test_the_best_coating_is_a_quarter_wave_and_beats_its_neighbours():
    keys = {"coating.index": 2.0, "coating.thickness_nm": 20}
    found = numbers(run(keys | {"optimise.coatings": True}))
    assert 560 < 4 * 2.0 * found["best_coating"] < 680
    for step in (-3, 3):
        near = numbers(run(keys | {"coating.thickness_nm": found["best_coating"] + step}))
        assert near["current_absorbed"] < found["current_with_best_coatings"]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"optimise.coatings": True}, "no .coating."),
        ({"coating.index": 2}, "thickness_nm"),
        ({"base.type": "n", "wafer.thickness_um": 5, "back_field.thickness_um": 6}, "no room"),
        ({"base.doping_cm3": 1e14, "wafer.thickness_um": 2}, "depletion region"),
    ],
)
def test_an_impossible_design_is_refused(keys, words):
    with pytest.raises(UsageError, match=words):
        run(keys)
