import numpy as np
import pytest

from tests.support.contact_files import notes, numbers, run, sidecar, table, warnings
from tests.support.folders import light_table
from tests.support.photon_budget import WAVELENGTH, photons, spectra


def infrared(folder, noise=0.0, seed=0, keys=None, **optics):
    fates, reflectance, length = photons(**{"dead": 0.0} | optics)
    files = spectra(fates, reflectance, noise, seed)
    files["sample.toml"] = sidecar(name="c", thickness_um=180, **keys or {})
    return run(folder, files, "diffusion_length")[0], length


@pytest.mark.parametrize(
    "optics",
    [
        {"length": 0.008},
        {"length": 0.03, "velocity": 1000, "rear": 0.6},
        {"length": 0.1, "rear": 0.93},
    ],
)
def test_diffusion_length_and_rear_reflectance(tmp_path, optics):
    result, length = infrared(tmp_path, **optics)
    assert numbers(result, "effective_diffusion_length") == pytest.approx([length], rel=0.015)
    assert numbers(result, "rear_reflectance") == pytest.approx([optics.get("rear", 0.8)], abs=0.01)
    assert ("longer_than_the_wafer" in notes(result)) == (length > 0.018)
    assert not warnings(result)


def test_a_planar_cell_with_its_doping(tmp_path):
    keys = {"front_surface": "planar", "doping_cm3": 1e16, "doping_type": "p"}
    result, length = infrared(tmp_path, keys=keys, angle=0)
    assert numbers(result, "effective_diffusion_length") == pytest.approx([length], rel=0.015)
    by_hand = 1.602e-19 * (1180 * 0.0257) * 9.0e9**2 / (1e16 * length)  # μn of 1180 cm²/Vs
    assert numbers(result, "j0b") == pytest.approx([by_hand], rel=0.04, abs=0)
    assert result.values["least_diffusion_length"].value < 0.05
    assert result.values["highest_rear_velocity"].value > 300


def test_the_lengths_error_covers_noise(tmp_path):
    runs = [infrared(tmp_path / str(seed), 0.002, seed) for seed in range(20)]
    found = [(result.values["effective_diffusion_length"], length) for result, length in runs]
    deviations = [(own.value - length) / own.stderr for own, length in found]
    assert 0.4 < np.sqrt(np.mean(np.square(deviations))) < 1.3


def test_the_error_holds_the_bias_of_a_dead_emitter(tmp_path):
    result, length = infrared(tmp_path, dead=0.2, length=0.1)
    found = result.values["effective_diffusion_length"]
    assert 0.05 * length < found.value - length < 2 * found.stderr


def test_a_flat_iqe_gives_no_length(tmp_path):
    result, _ = infrared(tmp_path, 0.003, length=1.0, velocity=1.0)
    assert not result.values["effective_diffusion_length"].determined
    assert "length_unresolved" in notes(result)


def laminate(folder, states=("bare", "laminated"), after=None, **keys):
    active, coverage = 1 - sum(photons(shading=0)[0].values()), 57 / 1500
    heading = "Wavelength (nm),EQE (%)"
    files = {
        "a.csv": table(heading, WAVELENGTH, 100 * active * (1 - 0.89 * coverage)),
        "b.csv": table(heading, WAVELENGTH, 100 * active * (1 - 0.435 * coverage) * 0.965),
    }
    entries = (
        {"path": "a.csv", "state": states[0]},
        {"path": "b.csv", "state": states[1]} | (after or {}),
    )
    return run(
        folder, files | {"sample.toml": sidecar(*entries, name="c", **keys)}, "encapsulation_loss"
    )


FINGERS = {"finger_width_um": 57, "finger_pitch_mm": 1.5}


@pytest.mark.parametrize(
    ("states", "after"),
    [
        (("bare", "laminated"), None),
        (("before lamination", "after lamination"), None),
        (("before", "after"), {"laminated": True}),
    ],
)
def test_kred_has_the_fingers_divided_out(tmp_path, states, after):
    [result] = laminate(tmp_path, states, after, **FINGERS)
    assert numbers(result, "kred") == pytest.approx([0.035], abs=1e-6)
    assert not warnings(result)


def test_kred_is_not_guessed(tmp_path):
    assert laminate(tmp_path / "a", ("before", "after"), **FINGERS) == []
    asked, rest = laminate(tmp_path / "b")
    assert "finger_width_um" in asked.message and list(rest.values) == ["laminated_over_bare"]
    [swapped] = laminate(tmp_path / "c", ("laminated", "bare"), **FINGERS)
    assert swapped.values["kred"].value < 0.001


SIZE = {"cell_height_mm": 78, "cell_width_mm": 156}


def kbs(cell_gap, string_gap):
    return 1 + sum(
        6.0 * (1 - np.exp(-gap / 9.0)) / size for gap, size in ((cell_gap, 78), (string_gap, 156))
    )


def test_the_edge_model_from_a_table(tmp_path):
    gaps = np.array([2, 2, 5, 10, 40.0]), np.array([2, 40, 13, 10, 40.0])
    content = table("Cell gap (mm),String gap (mm),Isc (A)", *gaps, 4.6 * kbs(*gaps))
    [result] = run(tmp_path / "a", {"t.csv": content, "sample.toml": sidecar(**SIZE)})
    names = "edge_gain", "edge_decay", "kbs", "current_without_gaps"
    assert numbers(result, *names) == pytest.approx([0.6, 0.9, kbs(2, 2), 4.6], rel=1e-4)
    assert not result.flags
    assert "cell_height_mm and cell_width_mm" in run(tmp_path / "b", {"t.csv": content})[0].message


@pytest.mark.parametrize("gaps", [(1, 4, 12, 30), (0, 3)])
def test_the_edge_model_from_mini_modules(tmp_path, gaps):
    files = {}
    for gap in gaps:
        files[f"m{gap}/iv.csv"] = light_table(isc=4.6 * kbs(gap, gap))
        files[f"m{gap}/sample.toml"] = sidecar(name=f"m{gap}", cell_gap_mm=gap, **SIZE)
    [result] = run(tmp_path, files, "backsheet_gain")
    narrowest = min(filter(None, gaps))
    assert numbers(result, "kbs") == pytest.approx([kbs(narrowest, narrowest)], rel=1e-5)
    assert result.values["edge_decay"].determined == (len(gaps) > 2)
    assert ("edge_decay_held" in notes(result)) == (len(gaps) == 2)


@pytest.mark.parametrize("is_image", [False, True])
@pytest.mark.parametrize("sides", [1, 2])
def test_a_scan_into_the_gap(tmp_path, sides, is_image):
    position = np.arange(-9.95, 12 + 10 * (sides - 1), 0.1)
    signal = np.exp(-position / 9) / 3 + (sides - 1) * np.exp((position - 12) / 9) / 3
    signal = np.where((position < 0) | (position > 12), 1.0, signal)
    signal = -2e-5 * (signal + np.random.default_rng(0).normal(0, 0.002, (24, position.size)))
    content, entry = table("Position (mm),Current (A)", position, signal[0]), {"kind": "gap_scan"}
    if is_image:
        content, entry = (
            table("", *signal.T).lstrip(),
            {"kind": "lbic", "crosses_gap": True, "pixel_um": 100},
        )
    keys = sidecar(entry | {"path": "t.csv"}, cell_gap_mm=2, **SIZE)
    [result] = run(tmp_path, {"t.csv": content, "sample.toml": keys}, "gap_scan")
    assert numbers(result, "gap_gain") == pytest.approx([0.6 * (1 - np.exp(-12 / 9))], rel=0.005)
    assert numbers(result, "edge_gain", "edge_decay") == pytest.approx([0.6, 0.9], rel=0.03)
    assert numbers(result, "kbs") == pytest.approx([kbs(2, 2)], abs=3e-4)


def test_a_gap_image_keeps_the_flags_of_its_preparation(tmp_path):
    position = np.arange(-9.95, 12, 0.1)
    signal = np.where(position < 0, 1.0, np.exp(-position / 9) / 3) * np.ones((24, 1))
    signal[5:8, 20:23] = 2.0
    entry = {"path": "t.csv", "kind": "lbic", "crosses_gap": True, "pixel_um": 100}
    files = {"t.csv": table("", *signal.T).lstrip()}
    files["sample.toml"] = sidecar(entry | {"saturation_counts": 2})
    [result] = run(tmp_path, files, "gap_scan")
    assert "saturated_pixels" in warnings(result)


def test_a_scan_without_a_gap_says_so(tmp_path):
    content = table("Position (mm),Signal", np.arange(30), np.ones(30))
    [result] = run(
        tmp_path, {"t.csv": content, "sample.toml": sidecar({"path": "t.csv", "kind": "gap_scan"})}
    )
    assert result.status == "failed" and "no gap" in result.message
