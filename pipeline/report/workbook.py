"""The workbook beside a report."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from pipeline.report.attention import Concern
from pipeline.report.batch_table import TableRow
from pipeline.report.overview import Overview
from pipeline.report.verdict import Verdict
from pipeline.results import Result
from pipeline.store.export import sheets_by_analysis, write_sheets
from pipeline.store.writing import replacing


def write_report_workbook(
    overview: Overview, verdicts: Sequence[Verdict], results: Iterable[Result], path: Path
) -> None:
    """Write the top of the report, then a sheet for each analysis."""
    sheets = {
        "Batch table": [_row(row, overview, verdicts) for row in overview.rows],
        "Variations": [row for verdict in verdicts for row in _variations(verdict)],
        "Needs attention": [_concern(concern) for concern in overview.concerns],
    } | sheets_by_analysis(results)
    try:
        with replacing(path) as scratch:
            write_sheets(sheets, scratch)
    except PermissionError:  # as on Windows while it is open in a spreadsheet
        message = "%s is in use, so it is out of date. Close it and run `pvchar report`."
        logging.getLogger("pvchar").warning(message, path)


def _row(row: TableRow, overview: Overview, verdicts: Sequence[Verdict]) -> dict[str, Any]:
    cells: dict[str, Any] = {"sample": row.sample, "variation": row.variation, "state": row.state}
    for column in overview.headings:
        shown, value = column.shown, row.value(column)
        unknown = "undetermined" if column in row.cells else None
        heading = f"{shown.label}, {column.analysis} [{shown.unit}]"
        cells[heading] = unknown if value is None else shown.convert(value)
    own = [verdict for verdict in verdicts if verdict.comparison.state == row.state]
    warned = (column.analysis for column, cell in row.cells.items() if cell.has_warning)
    return cells | {
        "measured at": row.measured_at,
        "warnings in": ", ".join(dict.fromkeys(warned)),
        "outlier in": ", ".join(s for v in own for s in v.comparison.outliers.get(row.sample, ())),
        "outside the limits in": ", ".join(s for v in own for s in v.rejects.get(row.sample, ())),
    }


def _variations(verdict: Verdict) -> Iterator[dict[str, Any]]:
    comparison = verdict.comparison
    reference = comparison.groups[0]
    for column, shown in comparison.shown.items():
        for group in comparison.groups:
            values = comparison.values(group.kept, column)
            is_rival = group is not reference
            found = comparison.difference(group.kept, reference.kept, column) if is_rival else None
            yield {
                "of": f"{comparison.noun}s",
                "quantity": shown.label,
                "unit": shown.unit,
                "variation": group.name,
                "samples": len(group.rows),
                "in the mean": values.size,
                "mean": comparison.mean(group, column),
                "standard deviation": float(values.std(ddof=1)) if values.size > 1 else None,
                "against": reference.name if is_rival else None,
                "difference": found.value if found else "too few" if is_rival else None,
                "95 % interval, ±": found.half_width if found else None,
            }


def _concern(concern: Concern) -> dict[str, Any]:
    return {
        "level": concern.level,
        "sample": concern.sample,
        "analysis": ", ".join(concern.analyses),
        "message": concern.message,
    }
