"""One batch as a Prefect flow run, with a task run for each chunk of files or samples."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from flows.server import prefect_server  # isort: skip  (sets the environment for Prefect)

from prefect import flow, get_run_logger, task
from prefect.cache_policies import NO_CACHE
from prefect.task_runners import ThreadPoolTaskRunner

from pipeline.batch import Batch, Progress
from pipeline.execution import Workers, in_order
from pipeline.processing import BatchSummary, process_batch

__all__ = ["prefect_server", "run_as_flow"]


def run_as_flow(
    batch: Batch, out: Path, workers: Workers, progress: Progress | None
) -> BatchSummary:
    """Process a batch within `prefect_server`."""

    # The flow's parameters are what the server shows. The pool and the bar cannot be sent there.
    @flow(
        name="pvchar-process",
        # Prefect would fill a text's {braces} from the parameters.
        flow_run_name=lambda: batch.name,
        task_runner=ThreadPoolTaskRunner(max_workers=workers.count),
        persist_result=False,
    )
    def process(folder: str, out: str) -> BatchSummary:
        summary = process_batch(batch, Path(out), _as_tasks(workers), progress)
        logger = get_run_logger()
        for problem in summary.problems:
            logger.warning("%s", problem)
        logger.info("%s: %d samples, results %s", folder, summary.samples, dict(summary.statuses))
        return summary

    return process(str(batch.folder), str(out))


def _as_tasks(workers: Workers) -> Callable[[Callable[[Any], Any], Sequence[Any]], Iterator[Any]]:
    def execute(function: Callable[[Any], Any], chunks: Sequence[Any]) -> Iterator[Any]:
        pool = workers.pool_for(chunks)
        # Prefect would search arguments and results for futures, and keep results until the flow
        # ends. So a task gets a chunk's number, and leaves its outcome here.
        outcomes = {}

        @task(
            name=getattr(function, "func", function).__name__,
            cache_policy=NO_CACHE,
            persist_result=False,
        )
        def run_chunk(number: int) -> int:
            chunk = chunks[number]
            outcomes[number] = pool.submit(function, chunk).result() if pool else function(chunk)
            return number

        ahead = 2 * workers.count if pool else 0
        for number in in_order(run_chunk.submit, range(len(chunks)), ahead):
            yield outcomes.pop(number)

    return execute
