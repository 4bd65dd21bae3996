"""Results to table rows and back."""

import base64
import hashlib
import json
import math
import sqlite3
import zlib
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from parsers.measurements import Array, Flag, Quantity
from pipeline.results import Axis, Chart, Listing, MapFile, Mark, Result, Trace, finite_or_none

_PLAIN_COLUMNS = (
    "batch",
    "sample",
    "variation",
    "state",
    "analysis",
    "scan",
    "status",
    "message",
    "method_version",
)


@dataclass(frozen=True)
class Encoded:
    """A result's row in ``results``, its rows in ``quantities`` and its blob in ``charts``."""

    row: dict[str, Any]
    quantities: list[tuple[Any, ...]]
    charts: bytes | None


def encode(result: Result) -> Encoded:
    row = {column: getattr(result, column) for column in _PLAIN_COLUMNS}
    row["settings"] = to_json(result.settings)
    row["sources"] = to_json([{"path": p, "sha256": result.hashes.get(p)} for p in result.sources])
    row["flags"] = to_json([asdict(flag) for flag in result.flags])
    row["maps"] = to_json({name: asdict(file) for name, file in result.map_files.items()})
    row["documents"] = to_json(
        {
            name: {"path": path, "text": result.documents[name]}
            for name, path in result.document_paths.items()
        }
    )
    row["tables"] = to_json(
        {
            name: {"title": table.title, "units": dict(table.units), "rows": table.plain_rows()}
            for name, table in result.tables.items()
        }
    )
    quantities = [
        (
            origin,
            name,
            finite_or_none(q.value),
            q.unit,
            finite_or_none(q.stderr),
            bool(q.determined),
        )
        for origin, group in (("computed", result.values), ("recorded", result.recorded))
        for name, q in group.items()
    ]
    charts = to_json([_chart_dict(chart) for chart in result.charts]).encode()
    row["digest"] = hashlib.sha256(to_json([row, quantities]).encode() + charts).hexdigest()
    return Encoded(row, quantities, zlib.compress(charts, 1) if result.charts else None)


def decode(row: sqlite3.Row, quantities: Sequence[sqlite3.Row], charts: bytes | None) -> Result:
    groups: dict[str, dict[str, Quantity]] = {"computed": {}, "recorded": {}}
    for q in quantities:
        value = math.nan if q["value"] is None else q["value"]
        groups[q["origin"]][q["name"]] = Quantity(
            value, q["unit"], q["stderr"], bool(q["determined"])
        )
    sources, documents = json.loads(row["sources"]), json.loads(row["documents"])
    return Result(
        **{column: row[column] for column in _PLAIN_COLUMNS},
        settings=json.loads(row["settings"]),
        sources=tuple(source["path"] for source in sources),
        hashes={source["path"]: source["sha256"] for source in sources if source["sha256"]},
        flags=tuple(Flag(**flag) for flag in json.loads(row["flags"])),
        map_files={name: _map_file(file) for name, file in json.loads(row["maps"]).items()},
        tables={name: Listing(**table) for name, table in json.loads(row["tables"]).items()},
        documents={name: document["text"] for name, document in documents.items()},
        document_paths={name: document["path"] for name, document in documents.items()},
        values=groups["computed"],
        recorded=groups["recorded"],
        charts=tuple(map(_chart, json.loads(zlib.decompress(charts)))) if charts else (),
    )


def to_json(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False, separators=(",", ":"))


def _map_file(stored: dict[str, Any]) -> MapFile:
    marks = tuple(Mark(**mark) for mark in stored["marks"])
    return replace(MapFile(**stored), marks=marks, span=stored["span"] and tuple(stored["span"]))


def _chart_dict(chart: Chart) -> dict[str, Any]:
    return {
        "title": chart.title,
        "x": asdict(chart.x),
        "y": asdict(chart.y),
        "traces": [_trace_dict(trace) for trace in chart.traces],
        "residual_axis": asdict(chart.residual_axis) if chart.residual_axis else None,
        "residuals": [_trace_dict(trace) for trace in chart.residuals],
    }


def _chart(stored: dict[str, Any]) -> Chart:
    return Chart(
        stored["title"],
        Axis(**stored["x"]),
        Axis(**stored["y"]),
        tuple(map(_trace, stored["traces"])),
        Axis(**stored["residual_axis"]) if stored["residual_axis"] else None,
        tuple(map(_trace, stored["residuals"])),
    )


def _trace_dict(trace: Trace) -> dict[str, Any]:
    return vars(trace) | {"x": _packed(trace.x), "y": _packed(trace.y)}


def _trace(stored: dict[str, Any]) -> Trace:
    x, y = _unpacked(stored["x"]), _unpacked(stored["y"])
    return Trace(stored["name"], x, y, stored["style"], tuple(stored["labels"]))


def _packed(values: Array) -> str:
    # Single precision is more than a figure shows, at half the size.
    with np.errstate(over="ignore"):
        return base64.b64encode(np.asarray(values).astype("<f4").tobytes()).decode("ascii")


def _unpacked(text: str) -> Array:
    return np.frombuffer(base64.b64decode(text), dtype="<f4").astype(float)
