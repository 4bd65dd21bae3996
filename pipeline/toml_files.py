"""Read the TOML files that users write, and word their mistakes."""

import difflib
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from parsers.text import decode, split_lines
from pipeline.errors import UsageError

Model = TypeVar("Model", bound=BaseModel)
MOST_TOML_BYTES = 10_000_000


def read_toml(path: Path) -> dict[str, Any]:
    """Parse a file in any encoding. Raises UsageError, without the file's name."""
    try:
        if path.stat().st_size > MOST_TOML_BYTES:
            raise UsageError(f"the file is larger than the limit of {MOST_TOML_BYTES // 10**6} MB.")
        text = decode(path.read_bytes())
    except OSError as error:
        raise UsageError(f"the file cannot be opened ({error.strerror}).") from error
    if text is None:
        raise UsageError("the file is not text. Save it as plain text.")
    try:
        return tomllib.loads("\n".join(split_lines(text)))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise UsageError(
            f"this is not valid TOML: {error}. Write decimals with a point, text in straight "
            'quotes ("), and paths with /.'
        ) from error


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
