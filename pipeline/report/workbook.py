"""The workbook beside a report."""

import logging
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from pipeline.report.overview import Overview, TableRow
from pipeline.results import Result
from pipeline.store.export import sheets_by_analysis, write_sheets
from pipeline.store.writing import replacing


def write_report_workbook(overview: Overview, results: Iterable[Result], path: Path) -> None:
    """Write the batch table and what needs attention, then a sheet for each analysis."""
    concerns = [
        {
            "level": c.level,
            "sample": c.sample,
            "analysis": ", ".join(c.analyses),
            "message": c.message,
        }
        for c in overview.concerns
    ]
    sheets = {
        "Batch table": [_row(row, overview) for row in overview.rows],
        "Needs attention": concerns,
    }
    try:
        with replacing(path) as scratch:
            write_sheets(sheets | sheets_by_analysis(results), scratch)
    except PermissionError:  # as on Windows while it is open in a spreadsheet
        message = "%s is in use, so it is out of date. Close it and run `pvchar report`."
        logging.getLogger("pvchar").warning(message, path)


def _row(row: TableRow, overview: Overview) -> dict[str, Any]:
    cells: dict[str, Any] = {"sample": row.sample, "variation": row.variation, "state": row.state}
    for column in overview.columns:
        shown, cell = column.shown, row.cells.get(column)
        value = cell and (cell.text if cell.value is None else shown.convert(cell.value))
        cells[f"{shown.label}, {column.analysis} [{shown.unit}]"] = value
    warned = (column.analysis for column, cell in row.cells.items() if cell.has_warning)
    return cells | {"warnings in": ", ".join(dict.fromkeys(warned))}
