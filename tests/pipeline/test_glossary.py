import math

import pytest

from parsers.measurements import Quantity
from pipeline.glossary import as_text, term, vocabularies


@pytest.mark.parametrize(
    ("name", "quantity", "text", "unit"),
    [
        ("voc", Quantity(0.703612, "V", 0.00023), "703.61 ± 0.23", "mV"),
        ("voc", Quantity(0.703612345, "V", 1e-15), "703.612 ± 0.001", "mV"),
        ("j01", Quantity(4.153e-14, "A/cm²", 2.6e-15), "41.5 ± 2.6", "fA/cm²"),
        ("rp", Quantity(12345.0, "Ω·cm²", 1234.0), "12300 ± 1200", "Ω·cm²"),
        ("rp", Quantity(1.234e7, "Ω·cm²", 2e5), "(1.234 ± 0.020)e7", "Ω·cm²"),
        ("rp", Quantity(1e9, "Ω·cm²", determined=False), "undetermined", "Ω·cm²"),
        ("ff", Quantity(0.788123, "1"), "78.812", "%"),
        ("points", Quantity(181, "1"), "181", ""),
        ("doping", Quantity(7.218786e15, "cm⁻³"), "7.2188e15", "cm⁻³"),
        ("tau", Quantity(math.nan, "s"), "–", "µs"),
        ("from_a_plug_in", Quantity(0.0404, "A/cm²"), "40.400", "mA/cm²"),
    ],
)
def test_values_read_in_lab_units_with_digits_that_the_error_supports(name, quantity, text, unit):
    shown = term(name, quantity.unit)
    assert (as_text(quantity, shown), shown.unit) == (text, unit)


def test_a_name_is_defined_once():
    names = [name for terms in vocabularies() for name in terms]
    assert {name for name in names if names.count(name) > 1} == set()
