import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from parsers.measurements import Quantity
from pipeline.digits import plain, with_error
from pipeline.glossary import as_text, listing_cells, term, vocabularies
from pipeline.results import Listing


@pytest.mark.parametrize(
    ("name", "quantity", "text", "unit"),
    [
        ("voc", Quantity(0.703612, "V", 0.00023), "703.61 ± 0.23", "mV"),
        ("voc", Quantity(0.703612345, "V", 1e-15), "703.612 ± 0.001", "mV"),
        ("j01", Quantity(4.153e-14, "A/cm²", 2.6e-15), "41.5 ± 2.6", "fA/cm²"),
        ("rp", Quantity(12345.0, "Ω·cm²", 1234.0), "12300 ± 1200", "Ω·cm²"),
        ("rp", Quantity(1.234e7, "Ω·cm²", 2e5), "(1.234 ± 0.020)e7", "Ω·cm²"),
        ("rs", Quantity(0.9132, "Ω·cm²", 0.00996), "0.913 ± 0.010", "Ω·cm²"),
        ("voc_against_recorded", Quantity(-7.471e-6, "1"), "-0.001", "%"),
        ("rp", Quantity(1e9, "Ω·cm²", determined=False), "undetermined", "Ω·cm²"),
        ("ff", Quantity(0.788123, "1"), "78.81", "%"),
        ("points", Quantity(181, "1"), "181", ""),
        ("doping", Quantity(7.218786e15, "cm⁻³"), "7.219e15", "cm⁻³"),
        ("tau", Quantity(math.nan, "s"), "–", "µs"),
        ("from_a_plug_in", Quantity(0.0404, "A/cm²"), "40.4", "mA/cm²"),
    ],
)
def test_values_read_in_lab_units_with_digits_that_the_error_supports(name, quantity, text, unit):
    shown = term(name, quantity.unit)
    assert (as_text(quantity, shown), shown.unit) == (text, unit)


@pytest.mark.parametrize(
    ("value", "stderr", "text"),
    [(29390.0, 4100.0, "29400"), (37.77, 3.1, "37.8"), (0.56764, 1e-6, "0.5676"), (2.0, 80.0, "2")],
)
def test_a_value_shown_without_its_error_still_has_no_digits_beyond_it(value, stderr, text):
    assert as_text(Quantity(value, "Ω·cm²", stderr), term("rp", "Ω·cm²"), with_stderr=False) == text


def test_a_table_keeps_counts_whole_and_gives_errors_two_digits():
    rows = [{"points": 18541, "rp": 18541.3, "kci_stderr": 0.00049012}]
    table = Listing("", {"points": "1", "rp": "Ω·cm²", "kci_stderr": "1"}, rows)
    assert listing_cells(table)[1] == [["18541", "18540", "0.00049"]]


@given(st.floats(-1e30, 1e30), st.floats(1e-30, 1e30))
def test_the_text_reads_back_as_the_value(value, stderr):
    assert float(plain(value)) == pytest.approx(value, rel=5.001e-4, abs=1e-300)
    pair, _, exponent = with_error(value, stderr).lstrip("(").partition(")")
    read, error = (float(number + exponent) for number in pair.split(" ± "))
    assert abs(read - value) <= error / 1.9
    assert error >= 0.95 * stderr


def test_a_name_is_defined_once():
    names = [name for terms in vocabularies() for name in terms]
    assert {name for name in names if names.count(name) > 1} == set()
