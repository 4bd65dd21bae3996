"""Quantities in a flag's sentence, as the report shows them."""

from pipeline.glossary import term


def label_of(name: str) -> str:
    """Return a quantity's label, such as J01 for j01."""
    return term(name, "1").label


def amount_of(name: str, value: float, unit: str) -> str:
    """Write a value in its base ``unit`` to three digits in its lab unit, as "85.2 fA/cm²"."""
    shown = term(name, unit)
    rounded = float(f"{shown.convert(value):.3g}")
    return f"{rounded:g} {shown.unit}".replace("e+0", "e").replace("e+", "e").rstrip()
