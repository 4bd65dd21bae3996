import io
import tomllib
from collections import Counter
from functools import cache

import numpy as np
import pytest
import tifffile
from scipy import sparse
from scipy.special import kei

from sample_data import faulty_cells
from sample_data.back_contact.curves import Curves
from sample_data.back_contact.device import Device
from sample_data.back_contact.layout import BSF_COLUMNS, EMITTER_COLUMNS, coarse, draw_layout
from sample_data.back_contact.planting import FAULTS
from sample_data.physics import front_grid, radiative
from sample_data.physics.diode import Diode
from sample_data.physics.heat import temperature_wave
from sample_data.physics.network import Network, differences
from sample_data.population import draw_cell


def device_with(*codes):
    rng = np.random.default_rng(3)
    layout = draw_layout(np.random.default_rng(1), rng)
    for code in codes:
        FAULTS[code][1](layout, rng)
    return Device(layout)


@cache
def measured(*codes):
    """Return one cell's images, less their dark frames, with their pixel sizes; and its truth."""
    files, truth = faulty_cells.simulate("b", codes, seed=5)

    def pixels(path):
        return tifffile.imread(io.BytesIO(files[f"b/{path}"])).astype(float)

    images = {}
    for entry in tomllib.loads(files["b/sample.toml"].decode())["file"]:
        if "pixel_um" in entry:
            dark = pixels(entry["dark"]) if "dark" in entry else 0
            images[entry["path"][:-4]] = pixels(entry["path"]) - dark, entry["pixel_um"] / 1e3
    return images, truth


def mean_in(box_mm, image, pixel_mm):
    left, top, right, bottom = np.divide(box_mm, pixel_mm)
    return image[int(top) : int(bottom) + 1, int(left) : int(right) + 1].mean()


class TestPhysics:
    def test_a_network_of_one_junction_is_the_lumped_diode(self):
        diode = Diode(jph=0.04, j01=1e-13, j02=5e-9, rs=0.8, rp=500.0)
        network = Network(
            resistors=sparse.diags_array([1 / 0.5, 1 / 0.3]).tocsr(),
            to_terminal=np.array([1 / 0.5, 0]),
            across=differences([0], [1], 2),
            i01=sparse.csr_array([[diode.j01]]),
            i02=np.array([diode.j02]),
            shunt=np.array([1 / diode.rp]),
            photocurrent=np.array([diode.jph]),
        )
        for voltage in (-0.5, 0.0, 0.55, 0.7):
            assert network.biased(voltage, 1.0).current == pytest.approx(
                diode.current(voltage), abs=1e-5
            )
        assert network.open(1.0).voltage == pytest.approx(diode.light.voc, abs=1e-5)

    @pytest.mark.parametrize("code", ["F1", "F6", "F8"])
    def test_interpolated_curves_match_solved_points(self, code):
        network = device_with(code).network
        curves = Curves(network)
        for voltage in (0.17, 0.505, 0.57, 0.66):
            light, dark = (network.biased(voltage, suns) for suns in (1.0, 0.0))
            assert curves.light(voltage) == pytest.approx(light.current, abs=5e-4 * curves.isc)
            assert curves.dark(voltage) == pytest.approx(dark.current, rel=2e-3)
            through_busbar = network.to_terminal @ (light.potentials - voltage)
            assert through_busbar == pytest.approx(light.current, abs=5e-4 * curves.isc)
        assert curves.open_voltage(0.3) == pytest.approx(network.open(0.3).voltage, abs=5e-4)

    def test_a_healthy_cell_shows_the_regular_pattern(self):
        device = device_with()
        network = device.network

        def bsf_over_emitter(fine):
            return coarse(fine)[:, BSF_COLUMNS].mean() / coarse(fine)[:, EMITTER_COLUMNS].mean()

        assert 0.8 < bsf_over_emitter(device.response.photocurrent) < 0.97
        assert bsf_over_emitter(device.luminescence(network.biased(0.0, 1.0))) > 1.5
        assert bsf_over_emitter(device.luminescence(network.open(1.0))) < 0.98

    def test_heat_follows_the_closed_forms(self):
        thickness, frequency, step = 0.018, 30.0, 0.0125
        even = temperature_wave(np.full((8, 8), 0.02), step, thickness, frequency)
        assert even == pytest.approx(np.full((8, 8), -2.2845e-3j), rel=1e-4)
        point = np.zeros((129, 129))
        point[64, 64] = 1e-3 / step**2
        distance = 0.1 * np.sqrt(2 * np.pi * frequency * 2.33 * 0.705 / 1.5)
        expected = 1e-3 * kei(distance) / (np.pi**2 * 1.5 * thickness)
        wave = temperature_wave(point, step, thickness, frequency)
        assert wave[64, 72].imag == pytest.approx(expected, rel=2e-3)

    def test_radiative_current_of_a_step_at_1120_mev(self):
        step = np.clip(1239.842 / 1.12 - radiative.WAVELENGTH + 0.5, 0, 1)
        assert radiative.radiative_current(step) == pytest.approx(6.25e-17, rel=0.01, abs=0)

    def test_a_mapped_resistance_is_near_the_lumped_one(self):
        diode, shape = draw_cell(1, seed=1).diode, front_grid.healthy_resistance()
        assert shape.mean() == pytest.approx(1, abs=1e-3)
        resistance = front_grid.matched_resistance(diode, shape, 0 * shape)
        assert resistance[front_grid.ON_CELL].mean() == pytest.approx(diode.rs, rel=0.015)


class TestFaultyCells:
    @pytest.mark.parametrize(
        ("code", "image", "lowest", "highest"),
        [
            ("F1", "el", 0, 0.7),
            ("F2", "el", 0, 0.7),
            ("F3", "pl_mpp", 1.5, 30),
            ("F3", "lbic_780", 0.99, 1.01),
            ("F4", "pl_mpp", 1.2, 30),
            ("F5", "el", 0, 0.9),
            ("F5", "pl_sc", 0.95, 1.05),
            ("F6", "pl_sc", 4, 100),
            ("F7", "pl_mpp", 1.1, 30),
            ("F8", "pl_oc", 0, 0.8),
            ("F9", "pl_oc", 0, 0.9),
            ("F10", "lbic_405", 0, 0.95),
            ("F10", "lbic_reflectance_780", 0.99, 1.01),
            ("F11", "lbic_reflectance_780", 2, 20),
            ("F12", "lbic_1064", 0, 0.9),
            ("F12", "lbic_780", 0.99, 1.01),
            ("F13", "lbic_780", 0.85, 0.97),
            ("F14", "el", 0, 0.97),
        ],
    )
    def test_a_fault_shows_where_the_truth_puts_it(self, code, image, lowest, highest):
        (faulty, truth), (healthy, _) = measured(code), measured()
        box = truth["faults"][0]["box_mm"]
        assert lowest < mean_in(box, *faulty[image]) / mean_in(box, *healthy[image]) < highest

    @pytest.mark.parametrize(("code", "lowest", "highest"), [("F8", 0.95, 1.05), ("F9", -0.1, 0.1)])
    def test_only_an_ohmic_shunt_heats_in_reverse(self, code, lowest, highest):
        images, truth = measured(code)
        box = truth["faults"][0]["box_mm"]
        forward, reverse = (mean_in(box, *images[f"dlit_{b}_90"]) for b in ("forward", "reverse"))
        assert forward > 0.3
        assert lowest < reverse / forward < highest

    def test_only_breakdown_glows_in_reverse(self):
        assert (
            measured("F15")[0]["el_reverse"][0].sum() > measured()[0]["el_reverse"][0].sum() + 2000
        )

    def test_half_of_the_cells_are_faulty_and_every_fault_is_common(self):
        planted = [faulty_cells.planted_codes(number, seed=1) for number in range(1, 201)]
        assert sum(map(bool, planted)) == 100
        assert 0 < sum(len(codes) == 2 for codes in planted) < 20
        counts = Counter(code for codes in planted for code in codes)
        assert min(counts[code] for code in FAULTS) >= 6

    def test_the_command_writes_what_the_seed_fixes(self, tmp_path):
        faulty_cells.main(["--cells=2", "--seed=4", "--out", str(tmp_path / "lot")])
        files, _ = faulty_cells.simulate("b002", faulty_cells.planted_codes(2, 4), seed=4)
        assert {name: (tmp_path / "lot" / name).read_bytes() for name in files} == files
        assert (tmp_path / "lot.truth.json").exists()
