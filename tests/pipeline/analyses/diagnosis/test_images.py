"""Findings from images: drawn patterns, a solved network, and real EL pictures."""

import shutil

import numpy as np
import pytest

from tests.support import diode_network
from tests.support.drawn_cells import PIXEL_UM, DrawnCell
from tests.support.folders import call, codes

RS_SERIES = ("open_low", "short_low", "bias", "short")


def findings(capsys, folder, *arguments):
    run = call(capsys, "analyze", folder, "--json", *arguments)
    (result,) = run.of("diagnosis")
    return result["tables"]["findings"]["rows"]


def named(capsys, folder, *arguments):
    return [row["candidates"] for row in findings(capsys, folder, *arguments)]


@pytest.mark.parametrize("design", ["ibc", "front_grid"])
@pytest.mark.parametrize(("tilt", "noise"), [(0, 0), (0, 0.04), (2.5, 0.01)])
def test_a_sound_cell_has_no_finding(capsys, tmp_path, design, tilt, noise):
    assert named(capsys, DrawnCell(design).write(tmp_path, tilt=tilt, noise=noise)) == []


@pytest.mark.parametrize(("turns", "tilt"), [(0, 0), (1, -2)])
@pytest.mark.parametrize(
    ("code", "finger", "rows"),
    [
        ("F3", 4, (40, 150)),
        ("F4", 6.5, (0, 60)),
        ("F5", 2, (50, 90)),
        ("F7", 7.5, (30, 70)),
        ("F7", 3.5, (0, 150)),
    ],
)
def test_shape_and_stripe_name_a_resistive_fault(capsys, tmp_path, code, finger, rows, turns, tilt):
    cell = DrawnCell()
    cell.maps["rs"] += 1.2 * cell.along(finger, *rows)
    assert named(capsys, cell.write(tmp_path, RS_SERIES, turns, tilt)) == [code]


def test_two_adjacent_emitter_contacts_are_not_taken_for_the_bsf_between(capsys, tmp_path):
    cell = DrawnCell()
    cell.maps["rs"] += cell.along(4, 50, 90) + cell.along(5, 50, 90)
    assert named(capsys, cell.write(tmp_path, RS_SERIES)) == ["F5"]


@pytest.mark.parametrize(("turns", "tilt"), [(0, 0), (1, 0), (0, 3)])
def test_a_finding_lies_where_the_fault_is(capsys, tmp_path, turns, tilt):
    cell = DrawnCell()
    cell.maps["rs"] += cell.along(2, 20, 50)
    (row,) = findings(capsys, cell.write(tmp_path, RS_SERIES, turns, tilt))
    # As a complex number from the image's centre, with y upward.
    place = (cell.finger(2) - 94.5 + 1j * (74.5 - 35)) * np.exp(1j * np.radians(90 * turns + tilt))
    width, height = np.add((150, 190) if turns else (190, 150), 24 if tilt else 0)
    expected = 1e-4 * PIXEL_UM * np.array([width / 2 + place.real, height / 2 - place.imag])
    assert [row["x"], row["y"]] == pytest.approx(expected, abs=0.025)


def test_faults_coexist(capsys, tmp_path):
    cell = DrawnCell()
    cell.maps["dark"] += 0.4 * cell.crack()
    cell.maps["glow"] += 8000 * cell.along(9, 10, 60) ** 2
    cell.maps["rs"] += cell.along(1.5, 100, 130)
    assert sorted(named(capsys, cell.write(tmp_path))) == ["F14", "F6", "F7"]


def test_a_broken_front_finger_is_the_emitters(capsys, tmp_path):
    cell = DrawnCell("front_grid", pitch=9.4)
    cell.maps["rs"] += 1.5 * cell.along(8, 0, 25)
    assert named(capsys, cell.write(tmp_path)) == ["F3"]


def test_without_the_finger_pattern_the_polarity_is_left_open(capsys, tmp_path):
    cell = DrawnCell()
    cell.maps["rs"] += 2.5 * cell.along(4, 60, 150)
    (row,) = findings(capsys, cell.write(tmp_path, ["el", "open"]))
    assert (row["fault"], row["candidates"]) == ("undetermined", "F3 or F4")
    assert "short circuit" in row["next_measurement"]


def test_a_dark_spot_asks_for_thermography(capsys, tmp_path):
    cell = DrawnCell()
    cell.maps["dark"] += 0.5 * np.exp(-((cell.row - 60) ** 2 + (cell.column - 80) ** 2) / 50)
    (row,) = findings(capsys, cell.write(tmp_path))
    assert row["candidates"] == "F8 or F9 or F10 or F11"
    assert "lock-in" in row["next_measurement"]


@pytest.mark.parametrize(("broken", "expected"), [(False, []), (True, ["F3"])])
def test_a_solved_network(capsys, tmp_path, broken, expected):
    cell = diode_network.finger_cell(broken=broken)
    assert named(capsys, diode_network.write_folder(tmp_path, cell, noise=0.01)) == expected


def test_a_wafer_gets_no_diagnosis(capsys, tmp_path):
    sidecar = DrawnCell().write(tmp_path, ["open"]) / "sample.toml"
    sidecar.write_text(sidecar.read_text("utf-8").replace("voltage_mv", "implied_voc_mv"), "utf-8")
    assert call(capsys, "analyze", tmp_path, "--json").of("diagnosis") == []


def test_real_el_pictures(capsys, tmp_path, real):
    shutil.copytree(real / "images" / "el-cells", tmp_path / "el")
    sidecar = '[[file]]\npath = "el/*.png"\nkind = "luminescence"\nsuns = 0\n'
    (tmp_path / "sample.toml").write_text(sidecar, encoding="utf-8")
    results = call(capsys, "analyze", tmp_path, "--json").of("diagnosis")
    assert len(results) == 11
    for result in results:
        name = result["sample"]
        is_sound = name in ("cell0004", "cell0061") or "Init" in name
        if is_sound or ("B2" in name and "Deg1" in name):
            assert result["tables"]["findings"]["rows"] == [], name
        else:
            assert "f14_crack" in codes(result), name
