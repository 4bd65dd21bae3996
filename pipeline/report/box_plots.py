"""A comparison's box plots, as Plotly figures."""

import html
from collections.abc import Sequence
from typing import Any

from pipeline.report.batch_table import Column, TableRow
from pipeline.report.figures import COLOURS
from pipeline.report.variations import Comparison

_MOST_POINTS_DRAWN = 300


def box_plot(comparison: Comparison, column: Column) -> dict[str, Any]:
    """Draw a box for each variation, of the samples in its means, and the outliers as crosses."""

    def points(rows: Sequence[TableRow]) -> dict[str, Any]:
        known = [row for row in rows if row.value(column) is not None]
        return {
            "y": [float(f"{value:.6g}") for value in comparison.values(known, column)],
            "text": [html.escape(row.sample) for row in known],
        }

    names = [html.escape(group.name) for group in comparison.groups]
    data: list[dict[str, Any]] = []
    for index, (name, group) in enumerate(zip(names, comparison.groups, strict=True)):
        colour = COLOURS[index % len(COLOURS)]
        data.append(
            points(group.kept)
            | {
                "type": "box",
                "name": name,
                "boxpoints": "all" if len(comparison.rows) <= _MOST_POINTS_DRAWN else "outliers",
                "pointpos": 0,
                "marker": {"color": colour, "size": 5},
                "line": {"width": 1.2},
            }
        )
        apart = points([row for row in group.rows if row.sample in comparison.outliers])
        if apart["y"]:
            marker = {"color": colour, "symbol": "x-thin-open", "size": 8}
            look = {"mode": "markers", "name": "outlier", "marker": marker}
            data.append(apart | look | {"x": [name] * len(apart["y"])})
    shown = comparison.shown[column]
    layout = {
        "xaxis": {"type": "category", "categoryorder": "array", "categoryarray": names},
        "yaxis": {"title": {"text": f"{shown.label} [{shown.unit}]"}},
        "showlegend": False,
    }
    return {"data": data, "layout": layout}
