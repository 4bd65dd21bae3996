"""Run the main job on several folders, with or without Prefect."""

from collections.abc import Callable, Generator, Mapping, Sequence
from pathlib import Path
from typing import Any

from pipeline.batch import Progress
from pipeline.errors import UsageError
from pipeline.execution import Workers
from pipeline.processing import BatchSummary, batches_to_process, process_batch
from pipeline.store.catalogue import open_for_writing


def process_folders(
    folders: Sequence[Path],
    out: Path,
    *,
    config: Path | None,
    overrides: Mapping[str, Any],
    direct: bool,
    workers: int | None,
    progress_for: Callable[[str], Progress | None] = lambda batch: None,
) -> Generator[BatchSummary, None, None]:
    """Yield each batch's summary as it is finished."""
    if workers is not None and workers < 1:
        raise UsageError("--workers must be 1 or more.")
    batches = batches_to_process(folders, out, config, overrides)
    with Workers(workers) as pool:
        if direct:
            for batch in batches:
                yield process_batch(batch, out, pool, progress_for(batch.name))
            return
        with open_for_writing(out):
            pass  # an unusable output folder shows now, and not after the server's slow start
        from flows.batch_flow import prefect_server, run_as_flow

        with prefect_server():
            for batch in batches:
                yield run_as_flow(batch, out, pool, progress_for(batch.name))
