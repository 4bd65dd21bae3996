"""Files that are empty, cut, or whose numbers a spreadsheet may have changed. All synthetic."""

import numpy as np
import pytest

from parsers.errors import NotAMeasurement, ReadError
from parsers.exposure import dose_factor
from parsers.registry import read_source
from parsers.source import Hints, Source


def scan_of(text, name="a.csv", encoding="utf-8", **hints):
    [scan] = read_source(Source(name, text.encode(encoding), Hints(**hints))).measurements
    return scan


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("c17.txt", ""),
        ("log.csv", "\r\n"),
        ("c17.csv", "# exported by the tester\n# 2024-03-05\n"),
        ("c17.csv", "Sample,c17\nArea (cm2),4\n"),
        ("c17.txt", "Sample: c17\nArea: 4 cm2\nTemper"),
        ("c17.txt", "# Sample: c17\n"),
        ("c17.txt", "Date\tTime\tSerial nu"),
    ],
)
def test_a_file_without_its_data_is_damaged(name, text):
    with pytest.raises(ReadError, match=r"empty|cut off") as raised:
        scan_of(text, name)
    assert not isinstance(raised.value, NotAMeasurement)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("README.txt", ""),
        ("New Text Document.txt", ""),
        ("c17_notes.txt", "Sample: c17\nArea: 4 cm2"),
        ("monday.txt", "The lamp flickered"),
        ("monday.txt", "Sample: c17\nIt broke in two when we took it off the chuck."),
        ("c17.txt", "Sample: c17\nArea: 4 cm2\n"),
        ("plan.csv", "Sample,Group\nc1,thin\nc2,wide"),
    ],
)
def test_notes_stay_ignored(name, text):
    with pytest.raises(NotAMeasurement):
        scan_of(text, name)


@pytest.mark.parametrize(
    "rows", ["400;80,,\n500;81,5,\n600;82,5,", "400;80,,\n500;81,5,\n600;82,05,"]
)
def test_padding_with_commas_is_passed_over(rows):
    scan = scan_of(f"Wavelength (nm);EQE (%),,\n{rows}\n")
    assert scan.values[:2] == pytest.approx([0.8, 0.815])


@pytest.mark.parametrize(
    "rows",
    [
        "0,1;39,15\n0,3;39,5\n0,6;20,25\n",  # was 39,05
        "0,1;39,25\n0,0;39,15\n0,3;39,15\n0,6;20,25\n",  # was -0,1
    ],
)
def test_numbers_that_a_spreadsheet_split_at_their_commas_are_refused(rows):
    with pytest.raises(ReadError, match="split the numbers at their decimal commas"):
        scan_of(f"U (V);I (mA),,\n{rows}")


@pytest.mark.parametrize(
    ("first", "separator", "is_doubtful"),
    [("1.760", ";", True), ("0.760", ";", False), ("1.760", "\t", False)],
)
def test_points_between_semicolons_may_separate_thousands(first, separator, is_doubtful):
    text = f"Distance (um);Resistance (Ohm)\n200;{first}\n400;5.760\n600;9.760\n"
    codes = [flag.code for flag in scan_of(text.replace(";", separator)).flags]
    assert ("ambiguous_decimal_mark" in codes) == is_doubtful


def test_a_spectrum_cannot_be_in_thousands_of_per_cent():
    assert not scan_of("Wavelength (nm);R (%)\n400;9.760\n500;8.760\n600;7.760\n").flags


def test_units_in_a_dos_code_page():
    assert dose_factor("MJ/m²".encode("cp437").decode("cp1252")) == pytest.approx(1 / 3.6)
    text = "Distance (µm),Resistance (kΩ)\n200,1.5\n400,2.5\n600,3.5\n"
    assert scan_of(text, encoding="cp437").resistance == pytest.approx([1500, 2500, 3500])


def test_the_real_edge_scan_with_decimal_commas(real):
    text = (real / "images/psf/ESF.dat").read_text(encoding="ascii")
    numbers = np.array(text.split()[2:], float)
    assert scan_of(text.replace(".", ","), "ESF.dat").signal.tolist() == numbers[1::2].tolist()
