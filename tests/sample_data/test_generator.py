import ast
import io
import json
import math
import re
import tomllib
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import openpyxl
import pvlib
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import trapezoid

from sample_data import generate as generator
from sample_data.physics import THERMAL_VOLTAGE, silicon
from sample_data.physics.diode import Diode
from sample_data.physics.flash import Flash, open_circuit_voltage
from sample_data.physics.silicon import Base
from sample_data.physics.wafer import Passivation
from sample_data.population import draw_cell

NUMBER = re.compile(r"(-?\d+\.?\d*(?:[Ee][-+]?\d+)?)")


def contents(folder):
    paths = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


def as_text(content):
    if not zipfile.is_zipfile(io.BytesIO(content)):
        return content.decode("latin-1").replace("\r", "")  # Git may convert truth.json
    book = openpyxl.load_workbook(io.BytesIO(content))
    names = {name: place.attr_text for name, place in book.defined_names.items()}
    return repr((names, {sheet.title: list(sheet.values) for sheet in book}))


def data_rows(path, first, last=None):
    text = path.read_text(encoding="latin-1").partition(first)[2].partition("\n")[2]
    return np.loadtxt(io.StringIO(text.partition(last)[0] if last else text), usecols=(0, 1)).T


@pytest.fixture(scope="module")
def fresh(tmp_path_factory):
    out = tmp_path_factory.mktemp("generated") / "lot"
    generator.main(["--out", str(out)])
    return out


@pytest.fixture(scope="module")
def truth(fresh):
    return json.loads(fresh.with_name("lot.truth.json").read_text(encoding="utf-8"))


class TestBatch:
    def test_same_seed_gives_same_bytes(self, fresh, tmp_path):
        generator.generate(tmp_path / "lot")
        assert contents(tmp_path) == contents(fresh.parent)

    def test_workbooks_hold_no_clock_time(self, fresh):
        with zipfile.ZipFile(fresh / "w01" / "w01.xlsm") as archive:
            assert {entry.date_time for entry in archive.infolist()} == {(1980, 1, 1, 0, 0, 0)}
            stamps = re.findall(rb"\d{4}-[\dT:-]+Z", archive.read("docProps/core.xml"))
        assert set(stamps) == {b"2025-03-17T09:00:00Z"}

    def test_a_cell_depends_on_the_seed_but_not_on_the_rest_of_the_batch(self, fresh, tmp_path):
        generator.main(["--out", str(tmp_path / "a"), "--cells", "14", "--only", "loana"])
        generator.main(["--out", str(tmp_path / "b"), "--cells", "1", "--seed", "2"])
        larger, default = contents(tmp_path / "a"), contents(fresh)
        assert {Path(name).suffix for name in larger} == {
            ".res",
            ".lgt",
            ".drk",
            ".jv",
            ".sj",
            ".txt",
        }
        assert {name.split("/")[0] for name in larger if larger[name] != default.get(name)} == {
            "c13",
            "c14",
        }
        assert contents(tmp_path / "b")["c01/IV/c01.lgt"] != default["c01/IV/c01.lgt"]

    def test_committed_batch_is_what_the_generator_writes(self, fresh, sample_batch):
        new = contents(fresh) | {"truth": generator.truth_path(fresh).read_bytes()}
        old = contents(sample_batch) | {"truth": generator.truth_path(sample_batch).read_bytes()}
        assert new.keys() == old.keys()
        for name in (name for name in new if new[name] != old[name]):
            if name.endswith(".tif"):
                ours, theirs = (tifffile.imread(io.BytesIO(files[name])) for files in (new, old))
                rounding = 1e-6 if ours.dtype.kind == "f" else 1
                np.testing.assert_allclose(ours.astype(float), theirs, 0, rounding, err_msg=name)
                continue
            ours, theirs = (NUMBER.split(as_text(files[name])) for files in (new, old))
            assert ours[::2] == theirs[::2], name
            # Another platform's last bit can flip the last of seven printed digits.
            np.testing.assert_allclose(
                np.array(ours[1::2], float), np.array(theirs[1::2], float), 1e-6, err_msg=name
            )

    def test_committed_batch_is_small(self, sample_batch):
        assert sum(map(len, contents(sample_batch).values())) < 3_000_000

    def test_damaged_adds_three_files_and_changes_no_other(self, tmp_path):
        for name, options in {"whole": [], "damaged": ["--damaged"]}.items():
            generator.main(["--out", str(tmp_path / name), "--cells=1", "--only=loana", *options])
        files = contents(tmp_path / "damaged")
        listed = json.loads((tmp_path / "damaged.truth.json").read_bytes())["damaged_files"]
        truncated, empty, junk = (files.pop(name) for name in listed)
        assert files == contents(tmp_path / "whole")
        assert truncated.startswith(b"[General]") and truncated.endswith(b"\t-9.6")
        assert empty == b"" and b"\0" in junk

    def test_files_left_from_another_run_are_pointed_out(self, tmp_path, capsys):
        for cells in ("2", "1"):
            assert "does not cover" not in capsys.readouterr().out
            generator.main(["--out", str(tmp_path / "lot"), "--cells", cells, "--only=loana"])
        assert "5 files that the truth does not cover" in capsys.readouterr().out

    def test_negative_seed_is_refused(self, tmp_path, capsys):
        with pytest.raises(SystemExit, match="2"):
            generator.main(["--out", str(tmp_path), "--seed=-1"])
        assert "whole number" in capsys.readouterr().err

    def test_imports_nothing_of_the_product(self):
        imported = set()
        for path in Path(generator.__file__).parent.rglob("*.py"):
            for node in ast.walk(ast.parse(path.read_bytes())):
                if isinstance(node, ast.ImportFrom):
                    imported.add(node.module.split(".")[0])
                elif isinstance(node, ast.Import):
                    imported.update(alias.name.split(".")[0] for alias in node.names)
        assert "numpy" in imported
        assert not imported & {"parsers", "pipeline", "flows", "pvchar"}


class TestFilesAgainstTruth:
    def test_only_the_planted_sweep_stops_short_of_voc(self, fresh, truth):
        for name, cell in truth["cells"].items():
            voltage, current = data_rows(fresh / name / "IV" / f"{name}.lgt", "**Data**")
            assert -np.interp(0, voltage, current) / cell["area"] == pytest.approx(
                cell["jsc"], 1e-3
            )
            assert (current[-1] < 0) == ("short_sweep" in cell["faults"])

    def test_eqe_integrates_to_jsc_and_leaves_room_for_reflection(self, fresh, truth):
        sun = pvlib.spectrum.get_reference_spectra()["global"]
        for name, cell in truth["cells"].items():
            wavelength, eqe = data_rows(fresh / "EQE" / f"EQE_{name}.txt", "WL", "end data")
            response = pvlib.spectrum.qe_to_sr(eqe / 100, wavelength)
            jsc = trapezoid(np.interp(sun.index, wavelength, response, 0, 0) * sun, sun.index) / 1e4
            scale = 0.94 if "eqe_scale" in cell["faults"] else 1
            assert jsc == pytest.approx(scale * cell["jsc"], rel=1e-3)
            path = fresh / "Reflectance" / f"{name}.Sample.Raw.csv"
            reflectance = np.loadtxt(path, delimiter=",", skiprows=1)[::-1, 1]
            assert np.all(eqe + reflectance < 100)

    def test_only_the_planted_wafer_clips(self, fresh, truth):
        for name in ("w01", "w02", "w03"):
            calc = openpyxl.load_workbook(fresh / name / f"{name}.xlsm")["Calc"]
            coil = [cell.value for (cell,) in calc["B9:B133"]]
            clipped = "clipped_channel" in truth["wafers"][name]["faults"]
            assert (coil.count(max(coil)) > 3) == clipped

    def test_sidecars_give_wafers_their_variation(self, fresh, truth):
        for name, wafer in truth["wafers"].items():
            sidecar = tomllib.loads((fresh / name / "sample.toml").read_text(encoding="utf-8"))
            assert sidecar["sample"] == {"name": name, "variation": wafer["variation"]}

    def test_variations_differ_as_their_names_say(self, truth):
        def mean(variation, key):
            cells = truth["cells"].values()
            return np.mean(
                [c[key] for c in cells if c["variation"] == variation and not c["faults"]]
            )

        assert mean("thin fingers", "jsc") > 1.01 * mean("reference", "jsc")
        assert mean("thin fingers", "rs") > 1.2 * mean("reference", "rs")
        assert mean("rear passivation", "voc") > 0.005 + mean("reference", "voc")


class TestPhysics:
    @given(st.floats(-14.5, -11.5), st.floats(0.05, 4), st.floats(1.5, 6))
    def test_one_diode_matches_lambert_w(self, log_j01, rs, log_rp):
        diode = Diode(jph=0.04, j01=10**log_j01, j02=0.0, rs=rs, rp=10**log_rp)
        parameters = (diode.jph, diode.j01, diode.rs, diode.rp, THERMAL_VOLTAGE)
        voltage = np.linspace(-5, 0.8, 30)
        exact = pvlib.pvsystem.singlediode(*parameters)
        assert diode.current(voltage) == pytest.approx(
            pvlib.pvsystem.i_from_v(voltage, *parameters), abs=1e-10
        )
        assert diode.light.voc == pytest.approx(exact["v_oc"], abs=1e-8)
        assert diode.light.power == pytest.approx(exact["p_mp"], rel=1e-8)

    @given(st.floats(-14.5, -11.5), st.floats(-10, -6))
    def test_two_diode_voc_is_the_root_of_a_quadratic(self, log_j01, log_j02):
        j01, j02 = 10**log_j01, 10**log_j02
        root = (math.sqrt(j02**2 + 4 * j01 * (0.04 + j01 + j02)) - j02) / (2 * j01)
        diode = Diode(jph=0.04, j01=j01, j02=j02, rs=1.0, rp=math.inf)
        assert diode.light.voc == pytest.approx(2 * THERMAL_VOLTAGE * math.log(root), abs=1e-9)

    def test_voltage_decays_at_vt_over_tau_in_the_dark(self):
        # In low injection an ideal diode has τ = q·W·ni²/(N·j01), and dV/dt = −Vt/τ.
        diode = Diode(jph=0.04, j01=1e-13, j02=0.0, rs=0.0, rp=math.inf)
        base = Base("p", resistivity=1.0, thickness=0.017)
        tau = 1.602177e-19 * 0.017 * 8.598607e9**2 / (base.doping * diode.j01)
        time = np.array([8, 9]) * tau
        voltage = open_circuit_voltage(diode, base, Flash(1.0, decay=1e-5, rise=1e-6), time)
        assert np.diff(voltage)[0] == pytest.approx(-THERMAL_VOLTAGE, rel=1e-4)

    def test_suns_voc_lags_the_static_diode_by_its_stored_charge(self):
        cell, flash = draw_cell(1, seed=1), Flash(6.0)
        time = np.array([4e-3])
        static = cell.diode.junction_voltage(cell.diode.jph * flash.suns(time))
        thin = replace(cell.base, thickness=1e-6)
        assert open_circuit_voltage(cell.diode, thin, flash, time) == pytest.approx(
            static, abs=1e-6
        )
        assert 1e-3 < (open_circuit_voltage(cell.diode, cell.base, flash, time) - static)[0] < 3e-3

    def test_wafer_with_one_lifetime_follows_the_closed_form(self):
        wafer = Passivation(Base("p", 100.0, 0.017), j0_total=0.0, tau_srh=1e-4)
        flash, time = Flash(0.1, decay=2e-3, rise=1e-9), np.linspace(2e-3, 6e-3, 5)
        generation = flash.suns(time) * 0.038 * 0.7 / (1.602177e-19 * 0.017)
        expected = generation / (1 / 1e-4 - 1 / 2e-3)
        assert wafer.excess_density(flash, 0.7, time) == pytest.approx(expected, rel=2e-4)

    def test_narrowing_and_doping_match_a_real_suns_voc_workbook(self):
        base = Base("p", resistivity=2.0, thickness=0.018)
        assert base.doping == pytest.approx(7.218786e15, rel=1e-6)
        ratio = base.effective_ni(1.109871e15) / silicon.NI_COUDERC
        assert ratio == pytest.approx(8.903584e9 / 8.262427e9, rel=1e-5)

    def test_silicon_matches_values_computed_elsewhere_at_300_k(self):
        base = Base("p", resistivity=1.4707, thickness=0.018)
        assert base.doping == pytest.approx(1e16, rel=1e-3)
        assert silicon.band_gap(300) == pytest.approx(1.12416, abs=1e-5)
        assert base.mobility_sum(1e15) == pytest.approx(1581.41, rel=1e-4)
        assert 1e15 / base.intrinsic_rate(1e15) == pytest.approx(7.5939e-3, rel=2e-3)
