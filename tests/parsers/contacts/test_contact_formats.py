import io

import numpy as np
import openpyxl
import pytest

from parsers.contacts import ContactSweeps, Diffractogram, PeakTable
from parsers.errors import NeedsSidecar, NotAMeasurement, ReadError
from parsers.registry import read_source
from parsers.source import Hints, Source
from tests.support import contact_files
from tests.support.contact_files import table
from tests.support.folders import light_table
from tests.support.spectra import workbook


def read(content, name="t.csv", **hints):
    data = content if isinstance(content, bytes) else content.encode()
    return read_source(Source(name, data, Hints(**hints))).measurements


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        ("Gap (mm),R (Ω)\n1,20\n2,30\n4,50\n", "tlm"),
        ("distance_um,resistance_ohm\n1000,20\n2000,30\n4000,50\n", "tlm"),
        ("Abstand [cm];Widerstand [kOhm]\n0,1;0,02\n0,2;0,03\n0,4;0,05\n", "tlm"),
        ("My TLM\n\nd\tR_total\nmm\tOhm\n1\t20\n2\t30\n\n4\t50\n", "tlm"),
        ("Gap (mm),R (Ω)\nmm,-\n1,20\n2,30\n4,50\n", "tlm"),
        ("Pads,R (mOhm),Pad spacing (mm)\nA-B,20000,1\nB-C,30000,2\nC-D,50000,4\n", "tlm"),
        ("Gap (mm),Voltage (V),Current (A),R (ohm)\n1,2,0.1,20\n2,3,0.1,30\n4,5,0.1,50\n", "tlm"),
        ("Dot diameter (mm),Resistance (ohm)\n1,20\n2,30\n4,50\n", "cox_strack"),
        ("Probe distance (mm),Resistance (ohm)\n1,20\n2,30\n4,50\n", "line_resistance"),
    ],
)
def test_headings_give_kind_and_units(content, kind):
    [scan] = read(content)
    assert scan.kind == kind
    assert (*scan.length, *scan.resistance) == pytest.approx((0.1, 0.2, 0.4, 20, 30, 50))


def test_the_sidecar_names_columns_and_kind():
    columns = {"length_cm": 2, "resistance_mohm": 1}
    [scan] = read("5 1\n10 2\n15 3\n", kind="line_resistance", columns=columns)
    assert (*scan.length, *scan.resistance) == pytest.approx((1, 2, 3, 0.005, 0.01, 0.015))
    [scan] = read("a,b\n1,20\n2,30\n", columns={"distance_mm": "a", "resistance_ohm": "b"})
    assert (scan.kind, *scan.resistance) == ("tlm", 20, 30)


@pytest.mark.parametrize(
    ("content", "hints", "error", "words"),
    [
        ("Distance,Resistance\n1,20\n2,30\n", {}, NeedsSidecar, "distance_mm = 1, resistance_ohm"),
        ("1,20\n2,30\n3,40\n", {"kind": "cox_strack"}, NeedsSidecar, "diameter_mm = 1"),
        ("Gap (mm),R (Ω)\n1,20\n2,3O\n4,50\n", {}, ReadError, "line 3, column 2"),
        ("Gap (mm),R (Ω)\n1-,2-\n2,30\n4,50\n", {}, ReadError, "line 2, column 1"),
        ("Gap (mm),R (Ω)\n", {}, ReadError, "no numbers"),
        ("Stripe,Gap (mm),R (Ω)\n1,1,20\n,2,30\n", {}, ReadError, "stripe is missing"),
        ("Gap (mm),R (Ω),T\n1,20,1\n2,30,1\n4,5", {}, ReadError, "cut off"),
        ("1,2\n3,4\n", {"kind": "tlm", "columns": {"distanse_mm": 1}}, ReadError, "distance_mm"),
        ("1,2\n3,4\n", {"kind": "tlm", "columns": {"distance_mm": 7}}, ReadError, "2 columns"),
        ("2theta,counts\n100,2\n400,3\n", {}, ReadError, "180"),
        ("Distance (km),Altitude (m)\n1,2\n3,4\n", {}, NotAMeasurement, "no measurement"),
    ],
)
def test_bad_tables_say_why(content, hints, error, words):
    with pytest.raises(error, match=words):
        read(content, **hints)


def test_samples_columns_and_title_rows():
    rows = "a,1,20,21\na,2,30,31\nb,1,40,41\nb,2,50,51\n"
    scans = read(f"# Pad width: 0.8 cm\nSample,Gap (mm),R1 (Ω),R2 (Ω)\n{rows}")
    assert [(s.conditions.sample, s.resistance[0]) for s in scans] == [
        ("a", 20),
        ("b", 40),
        ("a", 21),
        ("b", 41),
    ]
    assert scans[0].setup == {"pad_width_mm": 8}


def test_named_stripes_and_finger_pairs():
    [scan] = read("Stripe,Finger pair,Rm (Ω)\nA,1-2,17\nA,1-3,30\nB,4-5,18\n")
    assert [*scan.stripe, *scan.finger, *scan.other_finger] == [1, 1, 2, 1, 1, 4, 2, 3, 5]


def test_a_workbook():
    book, data = openpyxl.Workbook(), io.BytesIO()
    for row in ("Gap (µm)", "R (Ω)"), (100, 5), (200, 7):
        book.active.append(row)
    book.save(data)
    assert read(data.getvalue(), "t.xlsx")[0].length == pytest.approx([0.01, 0.02])


def test_diffraction_scans_and_peak_tables():
    angle = np.arange(30, 40, 0.1)
    bare = table("# synthetic", angle, angle * 2).replace(",", " ")
    for scan in (
        *read(bare, "ag.xy"),
        *read(table("[Scan points]\nAngle,TimePerStep,Intensity", angle, angle * 0, angle * 2)),
        *read(table("2θ (°),Intensity (a.u.)", angle[::-1], angle[::-1] * 2)),
    ):
        assert isinstance(scan, Diffractogram)
        assert np.c_[scan.angle, scan.counts] == pytest.approx(np.c_[angle, angle * 2])
    [peaks] = read("Pos. [°2Th.],Height [cts],FWHM Left [°2Th.]\n38.1,900,0.42\n44.3,300,0.45\n")
    assert isinstance(peaks, PeakTable) and list(peaks.width) == [0.42, 0.45]


READINGS = [(first, first + n, 4 + 13 * n) for first in (1, 9) for n in (1, 2, 3)]


def test_a_complaint_voids_the_testers_readings_until_the_next_contacting():
    [scan] = read(contact_files.tester_log(READINGS, bad={(1, 3)}), "stripe.txt")
    assert [*scan.other_finger] == [2, 10, 11, 12]
    assert [*scan.resistance] == [17, 17, 30, 43]
    assert {flag.code for flag in scan.flags} == {"readings_rejected", "read_as_ohms"}


def test_a_cut_off_log_is_refused_or_flagged():
    log = contact_files.tester_log(READINGS)
    with pytest.raises(ReadError, match="cut off"):
        read(log[:-20], "stripe.txt")
    assert "possibly_cut_off" in {flag.code for flag in read(log[:-4], "stripe.txt")[0].flags}


def test_a_keithley_file_is_a_contacts_sweep_or_a_cells_curve():
    volts = np.linspace(-1, 1, 21)
    [sweep] = read(table("Smu1_Time(1)(1),Smu1_I(1)(1),Smu1_V(1)(1)", volts + 2, volts / 50, volts))
    assert isinstance(sweep, ContactSweeps) and sweep.current == pytest.approx(volts / 50)
    [cell] = read(light_table(header="Smu1_V(1)(1),Smu1_I(1)(1)"))
    assert (cell.kind, cell.current[0]) == ("light_iv", pytest.approx(0.16))


TESTER = contact_files.tester_log([(a, a + n, 4 + 13 * n) for a in (1, 9) for n in (1, 2, 3)])


def test_every_cut_within_a_line_of_a_testers_log_is_failed_or_flagged():
    for length in range(TESTER.index("FingerLow,1") + 11, len(TESTER)):
        if TESTER[:length].endswith(("0\r", "0\r\n")):  # after a whole reading
            continue
        try:
            (log,) = read(TESTER[:length], "stripe.txt")
        except ReadError as error:
            assert "cut off" in str(error)
        else:
            assert "possibly_cut_off" in {flag.code for flag in log.flags}, TESTER[:length][-30:]


def test_a_testers_log_in_a_workbook_with_an_empty_first_column():
    rows = [[None, *line.split(",")] for line in TESTER.splitlines()]
    (log,) = read(workbook(Log=rows), "stripe.xlsx")
    assert list(log.finger) == [1, 1, 1, 9, 9, 9]
    assert list(log.resistance) == [17, 30, 43] * 2


def test_a_cut_that_leaves_no_reading_in_the_last_row_is_seen():
    text = "Stripe,First finger,Second finger,R (Ohm)\n1,5,6,15.4\n1,5,7,30.2\n1,5,8,45.0\n"
    for rest in ("1", "1,5"):
        with pytest.raises(ReadError, match="line 5 stops after"):
            read(text + rest)
    assert not read(text + "Measured twice")[0].flags


def test_counts_that_have_lost_a_digit_are_flagged():
    text = "2Theta,Counts\n" + "\n".join(f"{30 + n / 50:.2f},{150 + n}" for n in range(12))
    assert not read(text)[0].flags
    assert [flag.code for flag in read(text[:-1])[0].flags] == ["possibly_cut_off"]


def test_pairs_of_fingers_that_became_dates_are_named():
    with pytest.raises(ReadError, match="pair of fingers into the date '2-Jan'"):
        read("Finger,R (Ohm)\n2-Jan,17\n3-Jan,30\n4-Jan,43\n")


def test_a_title_with_a_thousands_separator_is_not_read_as_a_decimal():
    with pytest.raises(ReadError, match="thousands separator"):
        read("Pad width: 8,000 um\nGap (mm)\tR (Ohm)\n0.5\t20.5\n1\t30.5\n2\t50.5\n")
