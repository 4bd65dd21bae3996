"""One batch's report: a single HTML file that works offline."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from itertools import groupby
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import jinja2

from pipeline.glossary import listing_cells, value_rows
from pipeline.report.figures import figure
from pipeline.report.map_figures import MapFigures, gradient
from pipeline.report.overview import batch_table, concerns
from pipeline.results import READ, Result
from pipeline.runner import analyses
from pipeline.store.catalogue import Run, Store
from pipeline.store.maps import with_maps_written
from pipeline.store.writing import replacing, safe_name

_Placed = tuple[int, Result]


def write_report(store: Store, run: Run) -> Path:
    """Write a run's report into the store's folder, and return its path."""
    results = list(store.results(run))
    columns, rows = batch_table(results)
    path = store.folder / "reports" / f"{safe_name(run.batch)}.html"
    path.parent.mkdir(exist_ok=True)
    _render(
        "report.html",
        path,
        title=run.batch,
        run=run,
        files=store.files(run),
        statuses=Counter(result.status for result in results),
        concerns=concerns(results),
        columns=columns,
        rows=rows,
        # Charts are most of the store, so they pass through one sample at a time.
        samples=_by_sample(store.results(run, with_charts=True)),
        maps=MapFigures(store.folder, results, link_root=".."),
    )
    return path


def write_standalone(results: Sequence[Result], title: str, path: Path) -> None:
    """Write a page of results that belong to no store, such as a model's."""
    with TemporaryDirectory() as scratch:
        stored = [with_maps_written(result, Path(scratch)) for result in results]
        maps = MapFigures(Path(scratch), stored)
        _render("standalone.html", path, title=title, results=stored, maps=maps)


def _render(template: str, path: Path, **context: Any) -> None:
    from plotly.offline import get_plotlyjs

    page = _templates().get_template(template)
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="\n") as file:
        file.writelines(page.generate(context, plotly=get_plotlyjs(), gradient=gradient()))


def _by_sample(results: Iterable[Result]) -> Iterator[tuple[str, list[list[_Placed]]]]:
    """Yield each sample's results with their places in the run, grouped by analysis."""
    for sample, placed in groupby(enumerate(results), lambda item: item[1].sample):
        groups = groupby(placed, lambda item: (item[1].state, item[1].analysis))
        yield sample, [list(group) for _, group in groups]


@cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates"), encoding="utf-8"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    titles = {READ: "Unread file"} | {analysis.name: analysis.title for analysis in analyses()}
    environment.filters.update(
        figure=figure,
        listing_cells=listing_cells,
        value_rows=value_rows,
        title_of=lambda name: titles.get(name) or name.replace("_", " ").capitalize(),
    )
    return environment
