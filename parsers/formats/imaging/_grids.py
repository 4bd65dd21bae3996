"""Lines of text to a rectangle of numbers, quickly enough for a million of them."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from parsers.endings import cut_off
from parsers.errors import ReadError
from parsers.measurements import Array
from parsers.numbers import is_number
from parsers.tables import Row, Table, split_table

_MISSING = re.compile(r"|[+-]?(nan|inf(inity)?)|n/?a|#n/a|#nv|ud\.|-+|null|none", re.IGNORECASE)
_PROBED_LINES = 12
_EVEN_WITHIN = 0.1  # of a step: positions are often written with few digits


def is_value(cell: str) -> bool:
    """Say whether a cell holds a number, or stands for a site without one."""
    return is_number(cell) or bool(_MISSING.fullmatch(cell))


def is_data(row: Row) -> bool:
    """Say whether a row holds only values, whatever stands in its first cell."""
    comment = row.cells[0].startswith(("#", "%", "//")) and not is_value(row.cells[0])
    return len(row.cells) > 1 and not comment and all(map(is_value, row.cells[1:]))


def grid(lines: Sequence[str], start: int, *, skip_columns: int = 0) -> Array:
    """Return the numbers from line index ``start`` on, with NaN for sites without one.

    Raises ReadError for any other text, and for rows of unequal length.
    """
    body = [line for line in lines[start:] if line.strip(" \t;,")]
    if not body:
        raise cut_off("there are no numbers after the header")
    habits = split_table(body[:: len(body) // _PROBED_LINES + 1])
    with suppress(ValueError):
        return _plain_grid(body, habits)[:, skip_columns:]
    return _checked_grid(split_table([""] * start + list(lines[start:])), lines, skip_columns)


def even_step(positions: Array) -> float | None:
    """Return the step of evenly spaced positions, or None if they are not."""
    if len(positions) < 2 or not np.isfinite(positions).all():
        return None
    even, step = np.linspace(positions[0], positions[-1], len(positions), retstep=True)
    return float(step) if np.abs(positions - even).max() < _EVEN_WITHIN * abs(step) else None


def _plain_grid(body: Sequence[str], habits: Table) -> Array:
    """Raises ValueError for anything but plain numbers in full rows."""
    if habits.decimal != ".":
        if not habits.decimal or any("." in line for line in body):
            raise ValueError("the decimal mark needs a closer look")
        body = [line.replace(",", ".") for line in body]
    separator = None if habits.separator == " " else habits.separator
    trimmed = (line.rstrip(f" {habits.separator}") for line in body)
    values = np.loadtxt(trimmed, delimiter=separator, comments=None, ndmin=2)
    return np.where(np.abs(values) < 1e100, values, np.nan)


def _checked_grid(table: Table, lines: Sequence[str], skip_columns: int) -> Array:
    rows = [row for row in table.rows if is_value(row.cells[0]) or row.cells[0][0] not in "#%"]
    width = max((len(row.cells) for row in rows), default=0)
    for row in rows:
        # Empty cells at a row's end show only in its separators.
        written = lines[row.line - 1].count(table.separator) + 1 if table.separator != " " else 0
        if max(len(row.cells), written) >= width:
            continue
        evidence = f"line {row.line} has {len(row.cells)} values where others have {width}"
        if row is rows[-1]:
            raise cut_off(evidence)
        raise ReadError(f"{evidence}. Export the file again.")
    if width <= skip_columns:
        raise cut_off("there are no numbers after the header")
    return np.array(
        [[_value(table, row, index) for index in range(skip_columns, width)] for row in rows]
    )


def _value(table: Table, row: Row, index: int) -> float:
    cell = row.cell(index)
    if _MISSING.fullmatch(cell):
        return math.nan
    number = table.number(cell)
    value = table.columns([row], [index])[0, 0] if number is None else number
    return float(value) if abs(value) < 1e100 else math.nan
