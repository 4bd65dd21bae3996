"""One batch as a Prefect flow run, with a task run for each chunk of files or samples."""

import re
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

from prefect import flow, get_run_logger, task
from prefect.artifacts import create_markdown_artifact
from prefect.cache_policies import NO_CACHE
from prefect.task_runners import ThreadPoolTaskRunner

from pipeline.processing import BatchSummary, Processing
from pipeline.run.execution import Executor, Progress, Workers, in_order


def run_as_flow(
    processing: Processing, workers: Workers, dask: str | None, progress: Progress | None
) -> BatchSummary:
    """Process a batch within `prefect_server`. Only this process writes to the store."""
    runner: Any
    if dask:
        from flows.cluster import on_cluster

        runner, execute = on_cluster(dask, workers.timeout)
    else:
        runner, execute = ThreadPoolTaskRunner(max(workers.count, 1)), _on_workers(workers)

    # The flow's parameters are what the server shows. The store and the bar cannot be sent there.
    @flow(
        name="pvchar-process",
        # Prefect would fill a text's {braces} from the parameters.
        flow_run_name=lambda: re.sub(r"[/%&<>]", "_", processing.batch.name),
        task_runner=runner,
        persist_result=False,
    )
    def process(folder: str) -> BatchSummary:
        summary = processing.run(execute, progress, write_pages=workers)
        for problem in summary.problems:
            get_run_logger().warning("%s", problem)
        create_markdown_artifact(_markdown(summary), description="Summary of the batch")
        return summary

    return process(str(processing.batch.folder))


def task_name(function: Callable[[Any], Any]) -> str:
    return str(getattr(function, "func", function).__name__)


def _on_workers(workers: Workers) -> Executor:
    def execute(function: Callable[[Any], Any], chunks: Iterable[Any]) -> Iterator[Any]:
        # Prefect would search arguments and results for futures, and keep results until the flow
        # ends. So a task gets a chunk's number, and leaves its outcome here.
        waiting, outcomes = dict(enumerate(chunks)), {}

        @task(name=task_name(function), cache_policy=NO_CACHE, persist_result=False)
        def run_chunk(number: int) -> None:
            outcomes[number] = workers.run(function, waiting[number])

        def outcome(number: int, future: Any) -> Any:
            future.result()
            return outcomes.pop(number)

        return in_order(
            lambda number: partial(outcome, number, run_chunk.submit(number)),
            waiting,
            2 * workers.count,
        )

    return execute


def _markdown(summary: BatchSummary) -> str:
    counts = summary.samples, summary.ok, summary.warnings, summary.failed, summary.skipped
    lines = [f"Batch {summary.batch}", f"Report: {summary.report.absolute()}", *summary.problems]
    return "\n".join(
        [
            "| Samples | Results ok | With warnings | Failed | Skipped |\n|---|---|---|---|---|",
            f"| {' | '.join(map(str, counts))} |\n",
            # As a block of code, so that users' names are not taken for markup.
            *(f"    {line}" for line in "\n".join(lines).splitlines()),
        ]
    )
