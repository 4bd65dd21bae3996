"""Let a reader of text also read its files after a spreadsheet has saved them as .xlsx."""

from collections.abc import Sequence
from dataclasses import replace

from parsers.decoding.tables import Row
from parsers.source import Format, Source

_ROWS_JUDGED = 100


def also_in_workbooks(of_text: Format) -> Format:
    """Return a format that reads a workbook's hinted or first sheet as tab-separated text."""
    return replace(
        of_text,
        recognises=lambda source: of_text.recognises(_as_text(source, _ROWS_JUDGED)),
        read=lambda source: of_text.read(_as_text(source, None)),
        reads_one_sheet=True,
    )


def _as_text(source: Source, most_rows: int | None) -> Source:
    if source.suffix != ".xlsx" or source.workbook is None:
        return source
    return replace(source, data=_tabbed(source.table.rows[:most_rows]).encode("utf-8-sig"))


def _tabbed(rows: Sequence[Row]) -> str:
    """Keep each row on the line of its number, for messages, and all rows equally wide."""
    width = max((len(row.cells) for row in rows), default=0)
    lines = [""] * (rows[-1].line if rows else 0)
    for row in rows:
        cells = "\t".join(" ".join(cell.split()) for cell in row.cells)
        lines[row.line - 1] = cells + "\t" * (width - len(row.cells))
    return "\n".join([*lines, ""])
