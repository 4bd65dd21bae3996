"""What the rows above a plain table state: sample, area, temperature and irradiance."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any

from parsers.formats._iv import ONE_SUN
from parsers.measurements import Conditions
from parsers.tables import Row
from parsers.units import parse_unit

_SAMPLE = re.compile(r"(?:sample|cell|device|probe|zelle)(?:[ _]?(?:name|id))?", re.IGNORECASE)
_SETTING = re.compile(
    r"(?:(?:cell|sample|device|active)[ _]|zell)?"
    r"(?P<name>area|fläche|flaeche|temperature|temperatur|temp|irradiance|intensity|suns)"
    r"(?P<before>[^:=\t]*)[:=\t\s]+(?P<number>-?\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)\s*(?P<after>.*)",
    re.IGNORECASE,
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


def _setting(match: re.Match[str], decimal: str) -> dict[str, float]:
    name = match["name"].lower()
    field = _FIELDS[name[0]]
    unit = parse_unit((match["before"] + match["after"]).strip(" _,;\t") or name)
    # A value without a known unit, or with a doubtful comma, is left to the sidecar.
    if (
        not unit
        or unit.base not in _BASE_UNITS[field]
        or ("," in match["number"] and decimal != ",")
    ):
        return {}
    value = unit.convert(float(match["number"].replace(",", ".")))
    value /= ONE_SUN if unit.base == "W/cm²" else 1.0
    return {field: value} if 0 < value < float("inf") else {}
