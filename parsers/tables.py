"""Lines to rows of cells and numbers, whatever the separator and decimal mark."""

import csv
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from parsers.errors import ReadError
from parsers.measurements import Array

_SEPARATORS = ("\t", ";", ",", "|", " ")
_PROBE_LINES = 400
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")


class Row(NamedTuple):
    """A row that is not blank: its line number from 1, and its trimmed cells."""

    line: int
    cells: list[str]

    def cell(self, index: int) -> str:
        """Return a cell, or "" past the row's end."""
        return self.cells[index] if index < len(self.cells) else ""


@dataclass(frozen=True)
class Table:
    """The rows of a text file or a worksheet, without blank rows and trailing empty cells."""

    rows: Sequence[Row]
    decimal: str = "."
    sheet: str = ""

    def number(self, cell: str) -> float | None:
        """Return the finite number in a cell, or None if it holds anything else."""
        cell = cell.replace("−", "-")
        if not _NUMBER.fullmatch(cell) or ("," if self.decimal == "." else ".") in cell:
            return None
        value = float(cell.replace(",", "."))
        return value if math.isfinite(value) else None

    def columns(self, rows: Sequence[Row], indices: Sequence[int]) -> Array:
        """Return the numbers of ``rows``, one array row per index, NaN for an empty cell.

        Raises ReadError, with the line, for a cell that holds anything else.
        """
        return np.array([[self._cell_value(row, index) for row in rows] for index in indices])

    def place(self, row: Row) -> str:
        """Name a row for a message."""
        return f"sheet {self.sheet}, row {row.line}" if self.sheet else f"line {row.line}"

    def _cell_value(self, row: Row, index: int) -> float:
        cell = row.cell(index)
        value = self.number(cell) if cell else math.nan
        if value is None:
            raise ReadError(
                f"{self.place(row)}, column {index + 1}: {cell[:40]!r} is not a number. "
                "Correct it, or export the file again."
            )
        return value


def split_table(lines: Sequence[str]) -> Table:
    """Split lines into cells, finding the separator and the decimal mark from the numbers."""
    probe = [line for line in lines if line.strip()]
    probe = probe[:: len(probe) // _PROBE_LINES + 1]
    separator = max(_SEPARATORS, key=lambda candidate: _separator_score(probe, candidate))
    numbered = ((number, _split(line, separator)) for number, line in enumerate(lines, 1))
    rows = [Row(number, cells) for number, cells in numbered if cells]
    numbers = [
        cell for line in probe for cell in _split(line, separator) if _NUMBER.fullmatch(cell)
    ]
    commas, points = (sum(mark in cell for cell in numbers) for mark in ",.")
    return Table(rows, "," if commas > points else ".")


def _split(line: str, separator: str) -> list[str]:
    if '"' in line:
        parts = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    else:
        parts = line.split() if separator == " " else line.split(separator)
    cells = [part.strip() for part in parts]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _separator_score(lines: Sequence[str], separator: str) -> float:
    """Count the lines that split into numbers, each by the share of its cells that are."""
    score = 0.0
    for line in lines:
        cells = [cell for cell in _split(line, separator) if cell]
        if separator != " " and separator in line:
            score += 0.5
        if len(cells) > 1:
            score += sum(bool(_NUMBER.fullmatch(cell)) for cell in cells) / len(cells)
    return score
