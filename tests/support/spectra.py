"""Synthetic spectra and files for the spectral tests."""

import io

import numpy as np
import openpyxl

from parsers.measurements import Spectrum
from parsers.registry import read_source
from parsers.source import Hints, Source

WAVELENGTH = np.arange(300.0, 1201.0, 10.0)
SILICON_LIKE = np.interp(WAVELENGTH, [300, 450, 950, 1200], [0.4, 0.95, 0.95, 0.0])


def spectrum(kind, values, wavelength=WAVELENGTH, **fields):
    fields.setdefault("source", f"{kind}.csv")
    wavelength = np.asarray(wavelength, dtype=float)
    return Spectrum(kind=kind, wavelength=wavelength, values=values + 0 * wavelength, **fields)


def reading(content, name="table.csv", **hints):
    data = content if isinstance(content, bytes) else content.encode()
    return read_source(Source(name, data, Hints(**hints)))


def scans(content, name="table.csv", **hints):
    return reading(content, name, **hints).measurements


def rows(*columns, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in zip(*columns, strict=True))


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, sheet_rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in sheet_rows:
            sheet.append(list(row))
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def codes(item, level=None):
    return {flag.code for flag in item.flags if level in (None, flag.level)}
