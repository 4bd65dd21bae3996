"""Choose a file's reader by its content."""

from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

from parsers.errors import NotAMeasurement, ReadError
from parsers.measurements import Measurement
from parsers.plugins import collect
from parsers.source import Format, Hints, Source

MOST_FILE_BYTES = 100_000_000
_TABLE_SUFFIXES = (".csv", ".tsv", ".dat", ".xlsx")


@dataclass(frozen=True)
class Reading:
    """The scans of one file, and the name of the format that they were read as."""

    format: str
    measurements: tuple[Measurement, ...]


@cache
def formats() -> tuple[Format, ...]:
    """Return every format, in the order in which they are tried."""
    found = collect("parsers.formats", Format, "pvchar.formats")
    return tuple(sorted(found, key=lambda format: format.is_fallback))


def open_source(path: Path, name: str | None = None, hints: Hints | None = None) -> Source:
    """Load a file, refusing one past the size limit before reading it."""
    hints = hints or Hints()
    try:
        if path.stat().st_size <= MOST_FILE_BYTES:
            return Source(name or path.name, path.read_bytes(), hints)
    except OSError as error:
        raise ReadError(
            f"the file cannot be opened ({error.strerror}). Check its permissions and the share."
        ) from error
    too_large = f"the file is larger than the limit of {MOST_FILE_BYTES / 1e6:.0f} MB."
    if _is_meant_as_measurement(Source(path.name, b"", hints), ".txt"):
        raise ReadError(f"{too_large} Split it, or move it out of the batch.")
    raise NotAMeasurement(too_large)


def read_source(source: Source) -> Reading:
    """Read a file with the first format that recognises it.

    Raises
    ------
    NotAMeasurement
        No format recognises it, and neither its extension nor the sidecar says that one should.
    NeedsSidecar
        It is a table that does not say what its columns are.
    ReadError
        It is a damaged measurement.
    """
    for format in formats():
        if format.recognises(source):
            scans = tuple(replace(scan, source=source.name) for scan in format.read(source))
            if not scans:
                raise ReadError(f"this {format.name} file holds no data. Export it again.")
            return Reading(format.name, scans)
    raise _unrecognised(source)


def read_file(path: Path, hints: Hints | None = None) -> Reading:
    """Load and read one file. Raises as `read_source` does."""
    return read_source(open_source(path, hints=hints))


def _is_meant_as_measurement(source: Source, *also: str) -> bool:
    return _is_instrument_file(source) or source.suffix in (*_TABLE_SUFFIXES, *also)


def _is_instrument_file(source: Source) -> bool:
    claimed = any(source.suffix in format.suffixes for format in formats())
    return claimed or source.hints.kind is not None or bool(source.hints.columns)


def _unrecognised(source: Source) -> ReadError:
    remedy = "Copy it from the instrument again, or move it out of the batch."
    if source.text is not None and not source.text.strip():
        cause, damaged = "the file is empty.", _is_meant_as_measurement(source)
    elif source.text is None and source.workbook is None:
        cause = "the file holds binary data in no known format."
        damaged = _is_meant_as_measurement(source, ".txt")
    else:
        cause, damaged = (
            "the content is no measurement in a known format.",
            _is_instrument_file(source),
        )
    return ReadError(f"{cause} {remedy}") if damaged else NotAMeasurement(cause)
