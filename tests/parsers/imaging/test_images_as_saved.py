"""Synthetic text images as spreadsheets and people save them again, and cut off."""

import numpy as np
import pytest

from parsers.errors import NotAMeasurement, ReadError
from tests.support import image_files as make
from tests.support.image_files import flag_codes, lines, pixels, scan, scans, site_rows, with_axes
from tests.support.spectra import workbook

MAP = make.speckle(18, 25, dtype=float) / 4 + 1
EDGE = [[n, f"{1000 / (1 + 2 ** (n - 10)):.4f}"] for n in range(20)]
SITES = [["x (mm)", "y (mm)", "I 405 nm (A)"], *site_rows(MAP)]
TABLES = {"bare": MAP.tolist(), "axes": with_axes(MAP, ["Y/X"]), "sites": SITES}


@pytest.mark.parametrize("note", ["END", "\nProbe 2 was cleaned, see page 12\n", "\nMean;3\t\t\n"])
@pytest.mark.parametrize("form", TABLES)
def test_remarks_below_the_numbers_change_nothing(form, note):
    image = scan(lines(TABLES[form]) + note)
    assert np.array_equal(pixels(image), MAP)
    assert not image.flags


def test_a_last_row_of_unmeasured_sites_is_no_remark():
    image = scan(lines([*MAP, ["NaN"] * 25]), kind="lbic")
    assert image.shape == (19, 25)


@pytest.mark.parametrize("form", TABLES)
def test_empty_columns_on_the_left_are_no_pixels(form):
    assert np.array_equal(pixels(scan(lines([["", "", *row] for row in TABLES[form]], ";"))), MAP)


@pytest.mark.parametrize("form", TABLES)
def test_workbooks(form):
    assert np.array_equal(pixels(scan(workbook(Scan=TABLES[form]), "a.xlsx")), MAP)


@pytest.mark.parametrize(
    ("content", "name", "cause"),
    [
        ("[Settings]\r\nVersion=3\r\n", "a.txt", r"no line \[Data\]"),
        ('// scan 1\n{"x pixels": 2}', "a.json", "line 1, column 1.*comment"),
        (";984nm Current [µA]\nAverage;66.17\nMed", "a.csv", "no sites follow"),
        ("x (mm)\ty (mm)\tI 405 nm (uA)\tI 980 nm (uA)\n", "a.txt", "no sites below"),
        (lines(np.tile(MAP[:5], 2))[:-40], "a.txt", "cut off"),
        (lines(MAP, ";").replace(";", ";?", 1), "a.txt", "line 1, column 2"),
    ],
    ids=["irbis", "json", "pv2000", "sites", "cut matrix", "damaged matrix"],
)
def test_damaged_measurements_fail_and_are_not_ignored(content, name, cause):
    with pytest.raises(ReadError, match=cause) as caught:
        scans(content, name)
    assert not isinstance(caught.value, NotAMeasurement)


def test_a_cut_in_an_edge_scan_whose_columns_take_turns_is_flagged():
    text = "pixel\ncounts\r\n" + "".join(f"{x}\n{y}\r\n" for x, y in EDGE)
    assert flag_codes(scan(text[:-4])) == {"possibly_cut_off"}
    assert not scan(text[:-2]).flags


def test_a_lone_column_with_decimal_commas_is_not_two_columns():
    with pytest.raises(ReadError, match="decimal marks"):
        scan("".join(f"{y}\n".replace(".", ",") for _, y in EDGE), kind="edge_scan")
