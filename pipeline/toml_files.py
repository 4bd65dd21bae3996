"""Read the TOML files that users write, and word their mistakes."""

import difflib
import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from parsers.decoding.text import decode, is_in_a_code_page, looks_garbled, split_lines
from pipeline.errors import UsageError

Model = TypeVar("Model", bound=BaseModel)
MOST_TOML_BYTES = 10_000_000
# What people type, each with its remedy. Tried only on a line that TOML has refused.
_SLIPS = (
    (r"[“”„‘’«»]", 'Replace the curly quotes with straight ones (").'),
    (r'"[^"]*\\', "Write paths with /: between double quotes, a backslash starts an escape."),
    (r"=\s*[+-]?\d+,\d", "Write decimals with a point, and no thousands separator."),
    (r"=\s*[+-]?[\d.]+ *[^\d\s.,#_eE}\]-]", "Write the number alone: its unit is in the key."),
    (r"=\s*(True|False|TRUE|FALSE)\b", "Write true and false in lower case."),
)
_ANY_SLIP = 'Write key = value, with decimal points, text in straight quotes ("), and paths with /.'
_ESCAPES = {"\b": "b", "\t": "t", "\n": "n", "\f": "f", "\r": "r"}


def read_toml(path: Path) -> dict[str, Any]:
    """Parse a file in any encoding. Raises UsageError, without the file's name."""
    try:
        if path.stat().st_size > MOST_TOML_BYTES:
            raise UsageError(f"the file is larger than the limit of {MOST_TOML_BYTES // 10**6} MB.")
        data = path.read_bytes()
    except OSError as error:
        raise UsageError(f"the file cannot be opened ({error.strerror}).") from error
    if (text := decode(data)) is None:
        raise UsageError("the file is not text. Save it as plain text.")
    lines, is_guessed = split_lines(text), is_in_a_code_page(data)
    try:
        tables = tomllib.loads("\n".join(lines))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        remedy = _remedy(error, lines, is_guessed)
        raise UsageError(f"this is not valid TOML: {error}. {remedy}") from error
    for key, value in _texts(tables):
        if is_guessed and looks_garbled(value):
            raise UsageError(
                f"{key} reads as {value!r}, since the file is not Unicode. Save it as UTF-8."
            )
        _refuse_escapes(key, value, text)
    return tables


def _remedy(error: Exception, lines: list[str], is_guessed: bool) -> str:
    place = re.search(r"at line (\d+)", str(error))
    line = lines[int(place[1]) - 1 if place else -1][:500]
    if is_guessed and looks_garbled(line):
        return "The file is not Unicode. Save it as UTF-8."
    return next((remedy for slip, remedy in _SLIPS if re.search(slip, line)), _ANY_SLIP)


def _texts(tables: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """Yield every text with its key, except headings, which may well hold a line break."""
    pending = list(tables.items())
    while pending:
        key, value = pending.pop()
        if isinstance(value, str):
            yield key, value
        elif isinstance(value, list):
            pending += [(key, item) for item in value]
        elif isinstance(value, dict) and key.lower() != "columns":
            pending += value.items()


def _refuse_escapes(key: str, value: str, text: str) -> None:
    """Catch a Windows path whose backslash TOML took for an escape, as before new.csv."""
    for character, letter in _ESCAPES.items():
        if character in value and f"\\{letter}" in text:
            typed = value.translate({ord(c): f"\\{own}" for c, own in _ESCAPES.items()})
            raise UsageError(
                f'{key} = "{typed}": between double quotes, \\{letter} is a control character. '
                "Write paths with /, or between single quotes."
            )


def lower_keys(table: Any, where: str) -> dict[str, Any]:
    """Return a table with its keys in lower case, since case does not matter."""
    if not isinstance(table, Mapping):
        raise UsageError(f"{where} must be a table of keys, not {table!r}.")
    lowered = {key.lower(): value for key, value in table.items()}
    if len(lowered) < len(table):
        raise UsageError(f"{where} has a key twice, in different letter case. Remove one.")
    return lowered


def validated(model: type[Model], table: Any, where: str) -> Model:
    """Check a table against a model. Raises UsageError naming each wrong key."""
    try:
        return model.model_validate(lower_keys(table, where))
    except ValidationError as error:
        problems: dict[str, list[str]] = {}
        for detail in error.errors():
            key = str(detail["loc"][0]) if detail["loc"] else ""
            problems.setdefault(key, []).append(_problem(model, key, detail, not problems.get(key)))
        text = " ".join(
            "; or ".join(parts).rstrip(".?") + _ending(parts) for parts in problems.values()
        )
        raise UsageError(f"{where}: {text}") from error


def unknown(what: str, name: str, known: Iterable[str]) -> str:
    """Word an unknown name, with the nearest known one or else all of them."""
    known = list(known)
    nearest = difflib.get_close_matches(name, known, n=1, cutoff=0.5)
    advice = f"Did you mean {nearest[0]!r}?" if nearest else f"Known: {', '.join(known)}."
    if what == "key" and nearest and nearest[0].rpartition("_")[0] == name.rpartition("_")[0] != "":
        advice = f"A key ends in its unit, so mind the value's. {advice}"
    return f"unknown {what} {name!r}. {advice}"


def _problem(model: type[BaseModel], key: str, detail: Mapping[str, Any], is_first: bool) -> str:
    if detail["type"] == "extra_forbidden":
        return unknown("key", key, model.model_fields)
    if detail["type"] == "missing":
        return f"the key {key!r} is missing"
    reason = detail["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    return f"{key} = {detail['input']!r}: {reason}" if key and is_first else reason


def _ending(parts: list[str]) -> str:
    return "?" if parts[-1].endswith("?") else "."
