"""A time series whose headings are unknown. It is not read: the message proposes a mapping."""

from parsers.errors import ReadError
from parsers.formats import plain_table
from parsers.formats.logs._evidence import is_outdoors, is_time_series
from parsers.formats.logs._layout import Layout, find_layout
from parsers.formats.logs._reading import head_table, needs_columns
from parsers.logs import Log
from parsers.source import Format, Source

_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xlsx")


def recognises(source: Source) -> bool:
    if source.hints.kind or source.hints.columns or source.suffix not in _SUFFIXES:
        return False
    layout = _layout(source)
    if layout is None or is_outdoors(layout) or not is_time_series(layout):
        return False
    return not plain_table.recognises(source)


def read(source: Source) -> list[Log]:
    layout = _layout(source)
    assert layout is not None
    raise needs_columns(source, layout)


def _layout(source: Source) -> Layout | None:
    try:
        return find_layout(source.table if source.workbook else head_table(source), {})
    except ReadError:
        return None


FORMAT = Format(
    name="Unnamed log",
    description="Time series with unknown headings; proposes the sidecar's columns",
    recognises=recognises,
    read=read,
    real_files=None,
    is_fallback=True,
)
