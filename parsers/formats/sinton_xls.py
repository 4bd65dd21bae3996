"""Sinton's workbooks in Excel's old binary format: recognised, so as to say what to do."""

from typing import NoReturn

from parsers.errors import ReadError
from parsers.source import Format, Source

_COMPOUND_FILE = bytes.fromhex("d0cf11e0a1b11ae1")
_MAKER = ("Sinton".encode("ascii"), "Sinton".encode("utf-16-le"))


def _recognises(source: Source) -> bool:
    return source.data.startswith(_COMPOUND_FILE) and any(word in source.data for word in _MAKER)


def _refuse(source: Source) -> NoReturn:
    raise ReadError(
        "this Sinton workbook is in Excel's old .xls format, which pvchar does not read. "
        "Open it in Excel or LibreOffice and save it as .xlsx or .xlsm."
    )


FORMAT = Format(
    name="sinton_xls",
    description="Sinton workbook in the old .xls format (not read: save it as .xlsx)",
    recognises=_recognises,
    read=_refuse,
    real_files=None,
)
