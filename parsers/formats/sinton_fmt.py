"""Text exports of the Sinton FMT module flasher: several tables side by side, padded with zeros."""

import re
from dataclasses import replace

import numpy as np

from parsers.endings import check_ending, cut_off, possibly_cut_off
from parsers.errors import NotAMeasurement, ReadError
from parsers.formats._iv import (
    flag_wrong_sign,
    forward_negative,
    headed_points,
    named_columns,
    refuse_wrong_sign,
    require_points,
)
from parsers.measurements import Array, Flag, IVCurve, Quantity
from parsers.source import Format, Source
from parsers.tables import Row, Table

_HEADINGS = re.compile(r"vload_\(\w+\)\W+iload_")
_RAW_FILE_SECTIONS = ("[cell inputs]", "[daq output cluster", "[password protection]")
_LOAD = {"vload": "V", "iload": "A"}
_SUNS_VOC = {"sunsvoc_voltage": "V", "sunsvoc_current": "A"}
_DARK = {"dark_iv_voltage": "V", "dark_iv_current": "A"}
_EFFICIENCY = {"intensity": "suns", "efficiency": "1"}

_DARK_SIGN = Flag(
    "untested_format",
    "No real export with a dark curve has been tried: the sign of its current is taken from "
    "its shape. Compare the curve with the flasher's own plot.",
    "note",
)


def recognises(source: Source) -> bool:
    return _is_raw_file(source) or bool(_HEADINGS.search(source.opening))


def read(source: Source) -> list[IVCurve]:
    if _is_raw_file(source):
        raise NotAMeasurement(
            "this is a Sinton flasher's raw file, which holds no curves but does hold the "
            "tester's passwords, so nothing is taken from it. Use the text export of the same name."
        )
    table = source.table
    start = next(
        (i for i, row in enumerate(table.rows) if row.cells[0].casefold().startswith("vload")), None
    )
    if start is None:
        raise ReadError("the headings do not start with Vload_(V). Export the file again.")
    headings, *rows = table.rows[start:]
    flags = check_ending(source, rows, always_ends_line=False)
    if short := next((row for row in rows if len(row.cells) < len(headings.cells)), None):
        raise cut_off(f"{table.place(short)} has fewer columns than there are headings")
    load, suns_voc, dark, efficiency = (
        _unpadded(table, headings, rows, names) for names in (_LOAD, _SUNS_VOC, _DARK, _EFFICIENCY)
    )
    flags = flags or _check_whole(len(rows), load, efficiency)
    light = _curve("light_iv", "load", load, flags)
    curves = [refuse_wrong_sign(replace(light, recorded=_efficiency_at_one_sun(*efficiency)))]
    if suns_voc.size:
        curves.append(flag_wrong_sign(_curve("pseudo_iv", "Suns-Voc", suns_voc, flags)))
    if dark.size:
        dark[1] = forward_negative(dark[0], dark[1])
        curves.append(flag_wrong_sign(_curve("dark_iv", "dark", dark, (*flags, _DARK_SIGN))))
    source.require_kind(*(curve.kind for curve in curves))
    return curves


def _is_raw_file(source: Source) -> bool:
    return source.suffix == ".mfr" or any(name in source.opening for name in _RAW_FILE_SECTIONS)


def _unpadded(table: Table, headings: Row, rows: list[Row], units: dict[str, str]) -> Array:
    """Return two columns in ``units`` without the rows of zeros; empty if they are not there."""
    if not units.keys() <= named_columns(headings).keys():
        return np.empty((2, 0))
    values = headed_points(table, headings, rows, units)
    return values[:, values.any(axis=0)]


def _check_whole(row_count: int, load: Array, efficiency: Array) -> tuple[Flag, ...]:
    """The Suns-Voc table is the longest, so a whole file ends in the others' padding."""
    require_points(load.shape[1])
    if load.shape[1] == row_count and load[1, -1] != 0:
        raise cut_off("the load curve stops before its closing point at Voc")
    if efficiency.shape[1] == row_count:
        return (possibly_cut_off("The efficiency column runs into the last row"),)
    return ()


def _curve(kind: str, label: str, columns: Array, flags: tuple[Flag, ...]) -> IVCurve:
    require_points(columns.shape[1])
    return IVCurve(
        kind=kind,
        label=label,
        voltage=columns[0],
        current=columns[1],
        flags=flags,
    )


def _efficiency_at_one_sun(suns: Array, efficiency: Array) -> dict[str, Quantity]:
    if not suns.size or not suns.min() <= 1 <= suns.max():
        return {}
    order = np.argsort(suns, kind="stable")
    return {"efficiency": Quantity(float(np.interp(1.0, suns[order], efficiency[order])), "1")}


FORMAT = Format(
    name="Sinton FMT",
    description="Sinton FMT module flasher text export: load, Suns-Voc and dark curves",
    recognises=recognises,
    read=read,
    real_files="four exports of an FMT-500, none with a dark curve",
)
