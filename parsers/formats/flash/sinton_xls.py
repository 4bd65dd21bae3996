"""Workbooks in Excel's old binary format, as Sinton's early software saved them.

They are recognised only so as to say what to do.
"""

from typing import NoReturn

from parsers.errors import NotAMeasurement, ReadError
from parsers.source import Format, Source

_COMPOUND_FILE = bytes.fromhex("d0cf11e0a1b11ae1")


def _holds(source: Source, word: str) -> bool:
    return any(word.encode(encoding) in source.data for encoding in ("ascii", "utf-16-le"))


def _recognises(source: Source) -> bool:
    is_workbook = source.suffix in (".xls", ".xlsx", ".xlsm")
    return source.data.startswith(_COMPOUND_FILE) and (is_workbook or _holds(source, "Workbook"))


def _refuse(source: Source) -> NoReturn:
    is_measurement = _holds(source, "Sinton") or source.hints.kind or source.hints.columns
    raise (ReadError if is_measurement else NotAMeasurement)(
        "this workbook is in Excel's old .xls format or has a password, so pvchar cannot read it. "
        "Open it in Excel or LibreOffice and save it as .xlsx, without a password."
    )


FORMAT = Format(
    name="sinton_xls",
    description="Old .xls workbook, such as Sinton's version 3 (not read: save it as .xlsx)",
    recognises=_recognises,
    read=_refuse,
    real_files=None,
)
