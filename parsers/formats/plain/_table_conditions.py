"""Sample, area, temperature and irradiance, from a plain table's title rows and extra columns."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any

from parsers.decoding.tables import Row
from parsers.decoding.units import Unit, parse_unit, split_heading
from parsers.formats.iv._iv import ONE_SUN
from parsers.measurements import Conditions

_SAMPLE = re.compile(r"(?:sample|cell|device|probe|zelle)(?:[ _]?(?:name|id))?", re.IGNORECASE)
_SETTING = re.compile(
    r"(?:(?:cell|sample|device|active)[ _]|zell)?"
    r"(?P<name>area|fläche|flaeche|temperature|temperatur|temp|irradiance|intensity|suns)"
    r"(?P<before>[^:=\t]*)[:=\t\s]+(?P<number>-?\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)\s*(?P<after>.*)",
    re.IGNORECASE,
)
_COLUMN = re.compile(
    r"(?:cell[ _])?(?P<name>t|temp|temperature?|irradiance|intensity|suns)\.?", re.IGNORECASE
)
_FIELDS = {"a": "area", "f": "area", "t": "temperature", "i": "suns", "s": "suns"}
_BASE_UNITS = {"area": ("cm²",), "temperature": ("K",), "suns": ("suns", "W/cm²")}


def names_a_sample(text: str) -> bool:
    return _SAMPLE.fullmatch(text.strip()) is not None


def stated_conditions(rows: Iterable[Row], decimal: str) -> Conditions:
    """Read rows such as "Area: 4 cm²" and "# temperature_c = 25". A later row wins."""
    found: dict[str, Any] = {}
    for row in rows:
        cells = (cell for cell in row.cells if cell)
        text = unicodedata.normalize("NFKC", "\t".join(cells)).lstrip("#/!% \t")
        named = re.fullmatch(r"([^:=]+)[:=]\s*([^:=]+)", text.replace("\t", " "))
        named = named or re.fullmatch(r"([^\t]+)\t([^\t]+)", text)
        if named and names_a_sample(named[1]):
            found["sample"] = named[2].strip()
        elif setting := _SETTING.fullmatch(text):
            found |= _setting(setting, decimal)
    return Conditions(**found)


def condition_column(heading: str) -> tuple[str, Unit] | None:
    """Return the condition, "suns" or "temperature", that a column holds, and its unit."""
    name, unit = split_heading(heading)
    match = _COLUMN.fullmatch(name)
    return _condition(match["name"], unit) if match else None


def _setting(match: re.Match[str], decimal: str) -> dict[str, float]:
    found = _condition(match["name"], (match["before"] + match["after"]).strip(" _.,;\t"))
    # A value without a known unit, or with a doubtful comma, is left to the sidecar.
    if found is None or ("," in match["number"] and decimal != ","):
        return {}
    value = found[1].convert(float(match["number"].replace(",", ".")))
    return {found[0]: value} if 0 < value < float("inf") else {}


def _condition(name: str, unit_text: str) -> tuple[str, Unit] | None:
    field = _FIELDS[name[0].lower()]
    unit = parse_unit(unit_text or name)  # "suns" is its own unit
    if unit is None or unit.base not in _BASE_UNITS[field]:
        return None
    return field, Unit(unit.factor / ONE_SUN, "suns") if unit.base == "W/cm²" else unit
