"""Excel workbooks, as stored values. Macros and formulas are never run."""

import io
import warnings
import zipfile
from typing import Any

from parsers.errors import ReadError
from parsers.tables import Row, Table

MOST_UNPACKED_BYTES = 500_000_000


class Workbook:
    """A workbook whose sheets are read when first asked for."""

    def __init__(self, data: bytes) -> None:
        import openpyxl

        try:
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                unpacked = sum(member.file_size for member in archive.infolist())
            if unpacked > MOST_UNPACKED_BYTES:
                raise ReadError(
                    f"the workbook unpacks to more than {MOST_UNPACKED_BYTES / 1e6:.0f} MB. "
                    "Save the measurement's sheet on its own."
                )
            with warnings.catch_warnings():
                # Sinton's workbooks list a macro module as a sheet, which openpyxl warns of.
                warnings.simplefilter("ignore")
                self._book = openpyxl.load_workbook(
                    io.BytesIO(data), read_only=True, data_only=True, keep_links=False
                )
        except ReadError:
            raise
        except Exception as error:  # openpyxl passes on whatever zip, zlib or XML raises
            raise _damaged(error) from error
        self._values: dict[str, list[tuple[Any, ...]]] = {}

    @property
    def sheet_names(self) -> list[str]:
        return [sheet.title for sheet in self._book.worksheets]

    def named_cell(self, name: str) -> tuple[str, str] | None:
        """Return the sheet and address ("C5") of a named cell; None if absent or broken."""
        defined = self._book.defined_names.get(name)
        sheet, _, address = (defined.attr_text or "" if defined else "").rpartition("!")
        sheet, address = sheet.strip("'"), address.replace("$", "")
        is_one_cell = address.isalnum() and address[0].isalpha() and address[-1].isdigit()
        return (sheet, address) if is_one_cell and sheet in self.sheet_names else None

    def values(self, sheet: str) -> list[tuple[Any, ...]]:
        """Return a sheet's stored values by row, from A1. Rows differ in length."""
        if sheet not in self._values:
            try:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore")
                    worksheet = self._book[sheet]
                    worksheet.reset_dimensions()
                    self._values[sheet] = list(worksheet.iter_rows(values_only=True))
            except Exception as error:
                raise _damaged(error) from error
        return self._values[sheet]

    def table(self, sheet: str) -> Table:
        """Return a sheet in the shape that text files have."""
        rows = []
        for number, values in enumerate(self.values(sheet), 1):
            cells = ["" if value is None else str(value).strip() for value in values]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                rows.append(Row(number, cells))
        return Table(rows, sheet=sheet)


def _damaged(error: Exception) -> ReadError:
    return ReadError(f"the workbook is damaged or cut off ({error}). Copy or save it again.")
