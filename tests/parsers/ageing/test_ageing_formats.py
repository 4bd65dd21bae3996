import io

import openpyxl
import pytest

from parsers.errors import NeedsSidecar, ReadError
from parsers.exposure import exposure_in
from parsers.registry import read_source
from parsers.source import Hints, Source


def read(text, **hints):
    data = text if isinstance(text, bytes) else text.encode()
    return read_source(Source("file.csv", data, Hints(**hints))).measurements


@pytest.mark.parametrize(
    ("state", "expected"),
    [
        ("120 kWh/m2", (120, None)),
        ("uv_12,5kwh_m2", (12.5, None)),
        ("120 kWh m⁻²", (120, None)),
        ("120kWh", (120, None)),
        ("36 MJ/m²", (10, None)),
        ("0 h", (None, 0)),
        ("after 500h", (None, 500)),
        ("2 days", (None, 48)),
        ("33 kwh/m², 100 h", (33, 100)),
        ("Before", (0, 0)),
        ("after", None),
        ("step 2", None),
        ("85c", None),
        ("5 kWh/cm2", None),
    ],
)
def test_states(state, expected):
    assert exposure_in(state) == (expected and pytest.approx(expected))


@pytest.mark.parametrize("state", ["120", "uv 60", "1,000 h", "1 000 h", "1h 30min", "12p5h"])
def test_a_state_that_would_have_to_be_guessed_is_refused(state):
    with pytest.raises(ValueError, match=r"without a unit|two ways"):
        exposure_in(state)


@pytest.mark.parametrize(
    "text",
    [
        "Total time (h),UV irradiance (W/m2)\n100,300\n300,350\n",
        "Duration [h];Irradiance 300-400 nm [mW/cm²]\n100;30,0\n200;35,0\n",
        "sample,hours,irradiance_w_m2\nm1,0,\nm1,100,300\nm1,300,350\n",
        "Sample,Duration（h）,UV (W/m2)\nm1,100,300\nm1,200,350\nTotal,300,650\n",
        "Sample,Total time (h),UV (W/m2)\n,h,-\nm1,100,300\nm1,300,350\n",
        "hours,dose_kwh_m2\n0,0\n100,30\n300,100\n",
        "Date,Duration (h),UV (W/m2)\n2025-01-02 08:00,100,300\n2025-01-09 09:30,200,350\n",
        "Elapsed\tUV\nh\tW/m2\n100\t300\n300\t350\n",
    ],
)
def test_logs_in_any_spelling_give_the_same_dose(text):
    (log,) = read(text)
    assert log.hours.tolist() == [0, 100, 300]
    assert log.dose == pytest.approx([0, 30, 100])
    assert not log.flags


def test_readings_at_both_ends_of_an_interval_are_averaged():
    (log,) = read("Exposure (h),UV (W/m2)\n0,340\n100,320\n")
    assert log.dose[-1] == pytest.approx(33)


def test_hours_that_could_be_totals_or_intervals_are_never_taken_silently():
    (log,) = read("Hours,UV (W/m2)\n100,300\n300,300\n")
    assert [(f.code, f.level) for f in log.flags] == [("hours_read_as_totals", "warning")]
    (log,) = read("Hours,UV (W/m2)\n100,300\n100,300\n")
    assert log.hours[-1] == 200
    with pytest.raises(NeedsSidecar, match="running totals"):
        read("Hours,UV (W/m2)\n100,300\n300,300\n200,300\n")


def test_a_table_gives_each_sample_its_rows_from_text_or_a_workbook():
    rows = [["Module", "Dose (MJ/m2)", "Voc [mV]"], ["a", 0, 650], [None, 36, 640], ["b", 0, 655]]
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(saved)
    text = "".join(",".join("" if c is None else str(c) for c in row) + "\n" for row in rows)
    for content in (text, saved.getvalue()):
        first, second = read(content)
        assert (first.conditions.sample, second.conditions.sample) == ("a", "b")
        assert first.columns["dose"] == pytest.approx([0, 10])
        assert first.columns["voc"] == pytest.approx([0.65, 0.64])


def test_the_sidecar_names_columns():
    (table,) = read("D,J\n0,40\n80,90\n", columns={"dose_kwh_m2": "D", "j0_per_side_fa_cm2": 2})
    assert 1e15 * table.columns["j0_per_side"] == pytest.approx([40, 90])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Dose,Voc (mV)\n0,650\n10,640\n", "'Dose' gives no unit"),
        ("Dose (kWh/m2),Voc (mV)\n0,650\nend,640\n", "line 3"),
        ("Dose (kWh/m2),Voc (mV)\n0,650\n10,0\n", "line 3.*not above 0"),
        ("Dose (kWh/m2),Voc (mV),Isc (A)\n0,650,9.1\n10,64", "cut off"),
        ("Dose (kWh/m2),Voc (mV),Voc (mV)\n0,650,651\n10,640,641\n", "same quantity"),
        ("Duration (h),UV (W/m2)\n0,300\n100,300\n250,300\n", "rise from 0"),
        ("Total time (h),UV (W/m2)\n200,300\n100,300\n", "line 3.*falls"),
        ("Total time (h),UV (W/m2)\n100,300\n200,\n300,300\n", "line 3.*missing"),
        ("Total time (h),Irradiance (W/m2/nm)\n100,0.8\n200,0.8\n", "gives no unit"),
    ],
)
def test_bad_files_name_their_fault(text, message):
    with pytest.raises(ReadError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("unit", "scale"),
    [("W/m²/nm", 1e-4), ("µW/cm2/nm", 1e-6), ("mW m-2 nm-1", 1e-7), ("a.u.", None)],
)
def test_a_lamp_keeps_its_unit(unit, scale):
    rows = "".join(f"{nm},2.5\n" for nm in range(300, 401, 5))
    (lamp,) = read(f"Wavelength (nm),Irradiance ({unit})\n{rows}")
    assert lamp.kind == "irradiance"
    assert getattr(lamp, "scale", None) == pytest.approx(scale)


def test_an_outdoor_log_is_left_to_its_reader():
    rows = "".join(f"2025-06-01 {h:02d}:00,{h},{50 * h},20,30,2\n" for h in range(24))
    (log,) = read(f"timestamp,hours,poa_global,temp_air,temp_module,wind_speed\n{rows}")
    assert log.kind == "outdoor_log"
