"""Solar-cell measurements in; fitted results and a batch report out.

The names in ``__all__`` are the public API. The packages ``parsers``, ``pipeline`` and ``flows``
are internal. Tables hold one row per quantity, in cm, s, V, A, W, K and fractions.
"""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pipeline.errors import PvcharError, UsageError

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["PvcharError", "UsageError", "analyze", "load_results", "model", "process"]

_Path = str | PathLike[str]


def analyze(
    *paths: _Path, config: _Path | None = None, settings: Mapping[str, Any] | None = None
) -> "pd.DataFrame":
    """Analyse files or folders and return the results. Nothing is written.

    Parameters
    ----------
    paths
        Instrument files, or folders of them.
    config
        A TOML file of settings, applied over the folder's ``pvchar.toml``.
    settings
        Applied last, as in ``{"lifetime.recipe": "instrument"}``.

    Raises
    ------
    UsageError
        For a missing path or a wrong setting. A bad file is a row with status "failed".
    """
    from pipeline.processing import batches_to_analyze, quick_look
    from pipeline.store.export import to_table

    batches = batches_to_analyze(list(map(Path, paths)), _optional(config), settings or {})
    return to_table(result for batch in batches for result in quick_look(batch)[0])


def process(
    *folders: _Path,
    out: _Path,
    config: _Path | None = None,
    settings: Mapping[str, Any] | None = None,
    direct: bool = False,
    workers: int = 1,
) -> "pd.DataFrame":
    """Analyse each folder as a batch, store and report it in ``out``, and return its results.

    ``config`` and ``settings`` are as in `analyze`. ``direct`` runs without Prefect. With more
    than one worker, a script must call this under ``if __name__ == "__main__":``.
    """
    from flows.process import process_folders

    summaries = process_folders(
        list(map(Path, folders)),
        Path(out),
        config=_optional(config),
        overrides=settings or {},
        direct=direct,
        workers=workers,
    )
    names = [summary.batch for summary in summaries]
    if not names:
        raise UsageError("Name at least one folder.")
    return load_results(out, *names)


def load_results(out: _Path, *batches: str) -> "pd.DataFrame":
    """Return the current results in an output folder: of the named batches, or else of all."""
    from pipeline.store.catalogue import open_for_reading
    from pipeline.store.export import to_table
    from pipeline.toml_files import unknown

    with open_for_reading(Path(out)) as store:
        runs = store.current_runs()
        for name in batches:
            if name not in runs:
                raise UsageError(f"{out}: {unknown('batch', name, runs)}")
        return to_table(result for name in batches or runs for result in store.results(runs[name]))


def model(
    name: str,
    design: _Path,
    *,
    settings: Mapping[str, Any] | None = None,
    report: _Path | None = None,
) -> "pd.DataFrame":
    """Run one model, such as "cell", "module" or "optimise", on a design file.

    Parameters
    ----------
    settings
        Inputs that replace the file's, as in ``{"fingers.count": 110}``.
    report
        An HTML file to write, with the charts and the table of inputs.

    Raises
    ------
    UsageError
        For an unknown model or key, or an impossible design.
    """
    from flows.modelling import run_design
    from pipeline.store.export import to_table

    return to_table(run_design(name, Path(design), settings or {}, _optional(report)))


def _optional(path: _Path | None) -> Path | None:
    return None if path is None else Path(path)
