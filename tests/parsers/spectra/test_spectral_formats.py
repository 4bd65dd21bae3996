"""The spectral instruments' readers, on real files and on synthetic ones in their layouts."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from parsers.errors import ReadError
from parsers.registry import read_file
from tests.support.spectra import SILICON_LIKE, WAVELENGTH, codes, reading, scans
from tests.support.spectral_files import (
    SYNTHETIC,
    bentham,
    cary,
    enlitech_rows,
    tabbed,
)


@pytest.mark.parametrize("name", SYNTHETIC)
def test_synthetic_layouts(name):
    found = reading(SYNTHETIC[name], "scan.txt")
    (scan,) = found.measurements
    assert found.format == name
    assert_allclose([scan.wavelength, scan.values], [WAVELENGTH, SILICON_LIKE], atol=1e-8)
    assert scan.conditions.sample == (
        None if name in ("Enlitech EQE", "PerkinElmer CSV") else "c17"
    )
    assert not codes(scan, "warning")
    with pytest.raises(ReadError, match="light_iv"):
        reading(SYNTHETIC[name], kind="light_iv")


@pytest.mark.parametrize("name", SYNTHETIC)
def test_a_cut_never_loses_data_silently(name):
    text = SYNTHETIC[name]
    # These two state neither their length nor their end, so a cut between rows cannot show.
    is_open_ended = name in ("Newport TracQ", "PerkinElmer CSV")
    for end in [*range(1, 300, 3), *range(300, len(text), 37), *range(len(text) - 60, len(text))]:
        if is_open_ended and "\n" in text[end - 1 : end + 2]:
            continue
        try:
            (scan,) = scans(text[:end], "scan.txt")
        except ReadError:
            continue
        is_whole = scan.values.size == 91 and np.allclose(scan.values, SILICON_LIKE, atol=1e-8)
        assert is_whole or codes(scan) - {"eqe_labelled_responsivity"}, end


@pytest.mark.parametrize("name", SYNTHETIC)
def test_a_note_below_the_data_changes_nothing(name):
    (scan,) = scans(SYNTHETIC[name].rstrip("\r\n") + "\nchecked, contact was poor\n", "scan.txt")
    assert_allclose([scan.wavelength, scan.values], [WAVELENGTH, SILICON_LIKE], atol=1e-8)
    assert not codes(scan, "warning")


def test_enlitech_side_by_side_in_different_steps():
    short, long = enlitech_rows(1, step=2), enlitech_rows(2)
    short += [[" "] * 6] * (len(long) - len(short))
    first, second = scans(tabbed([a + b for a, b in zip(short, long, strict=True)]))
    assert (first.label, second.label) == ("scan 1", "scan 2")
    assert_allclose(first.values, SILICON_LIKE[::2], atol=1e-8)
    assert_allclose(second.values, SILICON_LIKE, atol=1e-8)
    assert second.recorded["jsc"].value == pytest.approx(0.032)
    assert not first.flags + second.flags


@pytest.mark.parametrize("kept", [1, 2, 4, 5, 7, 40])
def test_enlitech_cut_in_a_later_scan(kept):
    with pytest.raises(ReadError, match="cut off"):
        scans(tabbed(enlitech_rows(1) + enlitech_rows(2)[:kept]))


def test_bentham_quantities():
    assert scans(bentham())[0].kind == "eqe"
    (scan,) = scans(bentham(SILICON_LIKE / 2))
    assert (scan.kind, scan.values.max()) == ("responsivity", 0.475)
    assert scans(bentham(quantity="Reflectance / %"))[0].kind == "reflectance"
    with pytest.raises(ReadError, match="measurement type"):
        scans(bentham(quantity="Signal / nA"))


def test_a_missing_line_end_after_a_short_number_is_a_warning():
    (scan,) = scans(SYNTHETIC["PerkinElmer CSV"].rstrip("0\n") + "0")
    assert (scan.values.size, codes(scan)) == (91, {"possibly_cut_off"})


def test_cary_names_come_from_the_log():
    (scan,) = scans(SYNTHETIC["Cary CSV"].replace("c17,,", "An added title,,"))
    assert (scan.conditions.sample, scan.header["Baseline Correction"]) == ("c17", "On")


def test_perkinelmer_header_checks_the_data():
    (scan,) = scans(SYNTHETIC["PerkinElmer ASC"].replace("\t95.000000", "\t99.000000", 1))
    assert codes(scan) == {"header_disagrees"}


@pytest.mark.parametrize(("correction", "attached"), [("On", set()), ("Off", {"baseline", "zero"})])
def test_cary_baselines_serve_only_uncorrected_scans(correction, attached):
    full, zero, cell = scans(cary(["Baseline 100%T", "Baseline 0%T", "17"], correction))
    assert [codes(scan) for scan in (full, zero, cell)] == [{"baseline_scan"}] * 2 + [set()]
    assert {scan.conditions.sample for scan in (full, zero, cell)} == {"17"}
    assert set(cell.companions) == attached


@pytest.mark.parametrize(
    ("path", "name", "kind", "points", "ends", "sample"),
    [
        ("qe/bentham/*", "Bentham BenWin+", "eqe", [151], (300, 900), "AA00_C3_20.47mAcm-2"),
        ("qe/enlitech/*", "Enlitech EQE", "eqe", [121, 121], (300, 900), None),
        ("qe/newport-tracq/*", "Newport TracQ", "eqe", [56], (300, 850), "15 of iii batch"),
        ("qe/perkinelmer/KTF*", "PerkinElmer ASC", "transmittance", [1001], (200, 1200), "D"),
        ("qe/perkinelmer/3DM*", "PerkinElmer ASC", "transmittance", [281], (500, 1900), None),
        ("qe/cary/Cu*", "Cary CSV", "absorbance", [141], (200, 900), None),
        ("cell-sets/*/EQE*.txt", "PV Measurements QEX10", "eqe", [181], (300, 1200), None),
        ("cell-sets/*/EQE*.xlsx", "PV Measurements QEX10", "eqe", [181], (300, 1200), None),
        ("cell-sets/*/Refl*", "PerkinElmer CSV", "reflectance", [181], (300, 1200), None),
    ],
)
def test_real_files(real, path, name, kind, points, ends, sample):
    found = read_file(next(real.glob(path)))
    assert found.format == name
    assert [scan.values.size for scan in found.measurements] == points
    for scan in found.measurements:
        assert (scan.kind, scan.conditions.sample) == (kind, sample)
        assert scan.wavelength[[0, -1]] == pytest.approx(ends, abs=0.1)
        assert not codes(scan, "warning")


def test_real_cary_scans_of_unequal_length(real):
    found = read_file(real / "qe/cary/filters.csv").measurements
    assert [scan.kind for scan in found] == ["absorbance"] + ["transmittance"] * 10
    assert [scan.values.size for scan in found] == [121, 196, *[301] * 7, 401, 101]
    assert (found[0].label, found[-1].label) == ("600LP", "530SP_HI")
    assert all(scan.header["Instrument"] == "Cary 50" and not scan.flags for scan in found)
