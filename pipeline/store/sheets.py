"""Rows to the sheets of a workbook, with text kept as text."""

import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pipeline.digits import DIGITS

# Short of Excel's 31 characters, for the number that openpyxl adds to a repeated name.
LONGEST_NAME = 29
_LAST = ("flags", "message", "sources")
_WIDEST = 110  # characters
_ROWS_FOR_WIDTH = 200


def write_sheets(
    sheets: Mapping[str, Sequence[Mapping[str, Any]]], path: Path, rounded: bool = False
) -> None:
    """Write each list of rows as a sheet.

    ``rounded`` shows numbers to four digits and keeps them whole, but takes longer.
    """
    from openpyxl import Workbook
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    book = Workbook(write_only=True)
    for name, rows in sheets.items():
        sheet = book.create_sheet(re.sub(r"[^\w ]", "_", name)[:LONGEST_NAME])
        headings = sorted(dict.fromkeys(key for row in rows for key in row), key=_LAST.__contains__)
        sheet.freeze_panes = "B2"
        for number, heading in enumerate(headings, 1):
            sheet.column_dimensions[get_column_letter(number)].width = _width(heading, rows)
        if headings:
            sheet.auto_filter.ref = f"A1:{get_column_letter(len(headings))}{len(rows) + 1}"
        top = [_cell(sheet, heading, rounded) for heading in headings]
        for cell in top:
            cell.font = Font(bold=True)
        sheet.append(top)
        for row in rows:
            sheet.append([_cell(sheet, row.get(heading), rounded) for heading in headings])
    book.save(path)


def _width(heading: str, rows: Sequence[Mapping[str, Any]]) -> int:
    texts = [text for row in rows[:_ROWS_FOR_WIDTH] if isinstance(text := row.get(heading), str)]
    return min(max(len(heading) + 2, 10, *map(len, texts)) + 2, _WIDEST)


def _cell(sheet: Any, value: Any, rounded: bool) -> Any:
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    if isinstance(value, str) and value:
        cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", value))
        cell.data_type = "s"  # openpyxl would take "=1+1" for a formula
    elif rounded and isinstance(value, float) and not (value.is_integer() and abs(value) < 1e6):
        cell = WriteOnlyCell(sheet, value)
        cell.number_format = _number_format(value)
    else:
        return value if value != "" else None
    return cell


def _number_format(value: float) -> str:
    if not 1e-4 <= abs(value) < 1e6:
        return f"0.{'0' * (DIGITS - 1)}E+00"
    decimals = DIGITS - 1 - math.floor(math.log10(abs(value)))
    return f"0.{'0' * decimals}" if decimals > 0 else "0"
