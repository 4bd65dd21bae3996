"""A cut that leaves too little of a table's last row for it to count as data."""

import re
from collections.abc import Sequence

from parsers.decoding.endings import check_ending, possibly_cut_off
from parsers.decoding.tables import Row
from parsers.measurements import Flag
from parsers.source import Source

_ROWS_COMPARED, _FEWEST_COMPARED = 8, 3
_LEAST_FALL = 5  # a lost digit makes a number ten times smaller


def stops_in_a_row_like(source: Source, last: Row, others: Sequence[Row]) -> bool:
    """Say whether the text ends in a line that starts as the others do, and not as a remark."""
    if not source.stops_in(last):
        return False
    start = _start(last)
    if re.fullmatch(r"[-+\d.,:eE]+", start):
        return True
    # The next sample's name may differ from all before it in its number.
    stem = start.rstrip("0123456789")
    return any(_start(row).startswith(stem) for row in others if row is not last)


def table_ending(source: Source, rows: Sequence[Row], data: Sequence[Row]) -> tuple[Flag, ...]:
    """Look for a cut in a block of ``rows``, some of which are ``data``. As `check_ending`."""
    if not data:
        return ()
    last = rows[-1]
    if last.line > data[-1].line:
        # Beside a longer series, the rows that this one does not reach are narrower too.
        is_stub = len(last.cells) < len(rows[-2].cells) and stops_in_a_row_like(source, last, data)
        return check_ending(source, rows, always_ends_line=False) if is_stub else ()
    return check_ending(source, data, always_ends_line=False) or _lost_digits(source, data)


def _start(row: Row) -> str:
    return next(filter(None, row.cells), "").strip('"')


def _lost_digits(source: Source, rows: Sequence[Row]) -> tuple[Flag, ...]:
    """Warn of a last whole number far below those above it, as 15 below 155 counts."""
    *earlier, last = rows[-_ROWS_COMPARED - 1 :]
    if len(earlier) < _FEWEST_COMPARED or not source.stops_in(last):
        return ()
    wholes = [re.match(r"\d{0,15}", row.cell(len(last.cells) - 1)) for row in (*earlier, last)]
    *above, own = (int(whole[0] or 0) for whole in wholes if whole)
    if last.cells[-1].isdecimal() and _LEAST_FALL * own < min(above):
        evidence = f"Line {last.line} has no line end and its last number is far below the others"
        return (possibly_cut_off(evidence),)
    return ()
