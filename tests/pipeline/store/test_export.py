import csv
import io
import math

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from parsers.measurements import Quantity
from pipeline.results import Result
from pipeline.store.export import to_table, write_csv, write_workbook
from pipeline.store.writing import safe_name

FIT = Result(
    batch="lot",
    sample="=1+1",
    variation="bell\x07",
    analysis="two_diode",
    values={
        "j01": Quantity(-2e-13, "A/cm²", 1e-15),
        "rp": Quantity(1e9, "Ω·cm²", determined=False),
        "rs": Quantity(0.1, "Ω"),
    },
    recorded={"j01": Quantity(3e-13, "A/cm²"), "rs": Quantity(0.4, "Ω·cm²")},
)
FAILED = Result(batch="lot", sample="b", analysis="read", status="failed", message="cut off")


def test_the_table_keeps_recorded_values_and_failures_apart():
    table = to_table([FIT, FAILED])
    assert table["quantity"].tolist()[:4] == ["j01", "rp", "rs", "rs"]
    assert table.loc[0, ["value", "stderr", "recorded"]].tolist() == [-2e-13, 1e-15, 3e-13]
    assert not table.loc[1, "determined"]
    assert math.isnan(table.loc[2, "recorded"])
    assert math.isnan(table.loc[3, "value"])
    assert table.loc[4, "message"] == "cut off"


def test_csv_text_is_no_formula_and_numbers_stay_numbers():
    stream = io.StringIO()
    write_csv([FIT], stream)
    row = next(csv.DictReader(io.StringIO(stream.getvalue())))
    assert (row["sample"], row["value"]) == ("'=1+1", "-2e-13")


def test_the_workbook_is_in_lab_units_and_holds_no_formula(tmp_path):
    write_workbook([FIT, FAILED], tmp_path / "results.xlsx")
    book = openpyxl.load_workbook(tmp_path / "results.xlsx")
    headings, cells = book["two_diode"].iter_rows()
    row = {heading.value: cell for heading, cell in zip(headings, cells, strict=True)}
    assert (row["sample"].value, row["sample"].data_type) == ("=1+1", "s")
    assert row["j01 [fA/cm²]"].value == pytest.approx(-200)
    assert row["recorded j01 [fA/cm²]"].value == pytest.approx(300)
    assert row["rp [Ω·cm²]"].value == "undetermined"


@given(st.lists(st.text(st.sampled_from("a./\\<>: ä_"), min_size=1), unique=True))
def test_file_names_are_harmless_and_distinct(texts):
    names = [safe_name(text) for text in ["../x", "CON", *texts]]
    assert len(set(names)) == len({"../x", "CON", *texts})
    assert not any(set(name) & set("/\\<>:") or name.startswith(".") for name in names)
    assert "CON" not in names
