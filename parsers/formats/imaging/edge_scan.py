"""A scan across a sharp edge: signal against position."""

import re

import numpy as np

from parsers.endings import cut_off
from parsers.errors import ReadError
from parsers.formats.imaging._grids import ending_flags, grid
from parsers.formats.imaging._pixels import micrometres
from parsers.images import EdgeScan
from parsers.measurements import Array
from parsers.numbers import is_number
from parsers.source import Format, Source
from parsers.units import split_heading

_HEADINGS = re.compile(r"\W*pixels?\W+counts\W+\d")
_FEWEST_POINTS = 8


def recognises(source: Source) -> bool:
    if source.hints.kind is not None:
        return source.hints.kind == "edge_scan" and source.text is not None
    if not _HEADINGS.match(source.opening):
        return False
    # A spectrometer's raw file has the same headings, but ends as dark as it starts.
    try:
        signal = read(source)[0].signal
    except ReadError:
        return True
    return bool(abs(signal[0] - signal[-1]) > np.ptp(signal) / 2)


def read(source: Source) -> list[EdgeScan]:
    rows = source.table.rows
    first = next((n for n, row in enumerate(rows) if all(map(is_number, row.cells))), None)
    if first is None:
        raise ReadError("the edge scan holds no numbers. Export it again.")
    values = _in_columns(grid(source.lines, rows[first].line - 1))
    if len(values) < _FEWEST_POINTS or values.shape[1] != 2 or not np.isfinite(values).all():
        raise ReadError(
            f"an edge scan needs position and signal in two full columns of at least "
            f"{_FEWEST_POINTS} rows. Export it again."
        )
    position, signal = values[np.argsort(values[:, 0], kind="stable")].T
    heading = rows[first - 1].cells[0] if first else ""
    length = micrometres(split_heading(heading)[1])
    scan = EdgeScan(
        kind="edge_scan",
        position=position * length * 1e-4 if length else position,
        signal=signal,
        unit="cm" if length else "pixel",
        flags=ending_flags(source),
    )
    return [scan]


def _in_columns(values: Array) -> Array:
    """Some programs part the two columns with a line feed. A lone column is the signal."""
    if values.shape[1] > 1:
        return values
    column = values[:, 0]
    steps = np.diff(column[::2])
    if len(steps) < 2 or not (steps == 1).all():
        return np.column_stack([np.arange(len(column)), column])
    if len(column) % 2:
        raise cut_off("the last position has no signal")
    return column.reshape(-1, 2)


FORMAT = Format(
    name="Edge scan",
    description="Signal against position across a sharp edge, for deconvolution",
    recognises=recognises,
    read=read,
    real_files="one, from a luminescence camera",
)
