"""Sinton's workbooks as stored values and named ranges, with the same bytes on every run."""

import io
import re
import zipfile
from collections.abc import Iterable, Mapping, Sequence

from openpyxl import Workbook
from openpyxl.utils import absolute_coordinate, range_boundaries
from openpyxl.workbook.defined_name import DefinedName
from openpyxl.xml.constants import XLSM, XLSX

from sample_data.physics import Array
from sample_data.population import START
from sample_data.writers import OPERATOR, REMARK

TRACE_ROWS = 125
TRACE_HEADINGS = ("Time in s", "Photovoltage", "Reference Voltage")

_SHEETS = ("User", "Calc", "Settings", "Summary", "RawData", "Command")
_HIDDEN = ("Calc", "Command")
_TIME_STAMP = re.compile(rb"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ")


class SintonBook:
    """The sheets that both Sinton products have. Places are written like "User!A6"."""

    def __init__(self, named_ranges: Mapping[str, str]) -> None:
        self._places = named_ranges
        self._book = Workbook()
        self._book.remove(self._book.active)
        self._book.properties.creator = OPERATOR
        self._book.properties.description = REMARK
        for title in _SHEETS:
            sheet = self._book.create_sheet(title)
            sheet.sheet_state = "veryHidden" if title in _HIDDEN else "visible"
        for name, place in named_ranges.items():
            title, cell = place.split("!")
            target = f"{title}!{absolute_coordinate(cell)}"
            self._book.defined_names[name] = DefinedName(name, attr_text=target)
        self.put("User!A2", REMARK)

    def put(self, place: str, *rows: object) -> None:
        """Write values from a place downward; a tuple fills its row to the right."""
        title, cell = place.split("!")
        left, top = range_boundaries(cell)[:2]
        for row, values in enumerate(rows, start=top):
            for column, value in enumerate(values if isinstance(values, tuple) else [values], left):
                stored = float(f"{value:.9g}") if isinstance(value, float) else value
                self._book[title].cell(row, column, stored)

    def put_labelled(self, place: str, values: Mapping[str, object]) -> None:
        """Write a row of labels, and their values in the row below."""
        self.put(place, tuple(values), tuple(values.values()))

    def put_results(self, place: str, results: Mapping[str, tuple[str, object]]) -> None:
        """Write (range name, value) pairs under their labels, and again where the names point."""
        self.put_labelled(place, {label: value for label, (_, value) in results.items()})
        for name, value in results.values():
            self.put(self._places[name], value)

    def put_trace(self, raw_headings: Sequence[str], *columns: Array) -> None:
        """Write time, signal and reference to Calc, and their mirror to RawData."""
        rows = list(zip(*(column.tolist() for column in columns), strict=True))
        self.put("Calc!A8", TRACE_HEADINGS, *rows)
        self.put("RawData!A1", tuple(raw_headings), *rows)
        self.put("Calc!A134", ("Flag marking autoexit", True))
        self.put("Calc!A154", ("Number of points to transfer to Excel", len(rows)))

    def to_bytes(self) -> bytes:
        """Return the .xlsm file."""
        saved = io.BytesIO()
        self._book.save(saved)
        with zipfile.ZipFile(saved) as archive:
            return _zip_reproducibly((name, archive.read(name)) for name in archive.namelist())


def _zip_reproducibly(parts: Iterable[tuple[str, bytes]]) -> bytes:
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, content in parts:
            if name == "docProps/core.xml":
                content = _TIME_STAMP.sub(f"{START.isoformat()}Z".encode(), content)
            elif name == "[Content_Types].xml":
                # Excel refuses an .xlsm file that declares itself an .xlsx file.
                content = content.replace(XLSX.encode(), XLSM.encode())
            entry = zipfile.ZipInfo(name)  # dated 1980, not now
            entry.create_system = 0
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
    return packed.getvalue()
