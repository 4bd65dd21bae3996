"""What each command does. Each function is named after its command and returns the exit status."""

import io
import logging
import sys
from argparse import Namespace
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path
from typing import Any

from flows import terminal
from flows.modelling import run_design
from flows.process import process_folders
from parsers.registry import formats as known_formats
from pipeline.errors import UsageError
from pipeline.processing import batches_to_analyze, problems_in, quick_look
from pipeline.report.page import write_report
from pipeline.results import Result
from pipeline.settings import parse_assignment
from pipeline.store.catalogue import STORE_NAME, open_for_reading
from pipeline.store.export import to_table, write_csv, write_json, write_workbook
from pipeline.store.writing import replacing

log = logging.getLogger("pvchar")
_TEXT_WRITERS = {"json": write_json, "csv": write_csv}


def process(options: Namespace) -> int:
    failed = False
    with closing(terminal.ProgressBar()) as bar:
        summaries = process_folders(
            options.folders,
            options.out,
            config=options.config,
            overrides=_overrides(options),
            direct=options.direct,
            workers=options.workers,
            progress_for=bar.for_batch,
        )
        with closing(summaries):
            for summary in summaries:
                bar.close()
                terminal.print_summary(summary)
                failed |= summary.failed
    return int(failed)


def analyze(options: Namespace) -> int:
    results: list[Result] = []
    for batch in batches_to_analyze(options.paths, options.config, _overrides(options)):
        found, files = quick_look(batch)
        results += found
        for file in files:
            if file.status == "ignored":
                log.info("ignored: %s: %s", file.path, file.message)
    if options.json:
        for problem in problems_in(results):
            log.warning("%s", problem)
        write_json(results, sys.stdout)
    else:
        terminal.print_results(results)
    if not results:
        log.warning("No measurement found. `pvchar formats` lists what can be read.")
    return int(any(result.status == "failed" for result in results))


def report(options: Namespace) -> int:
    with open_for_reading(options.out) as store:
        for run in store.current_runs().values():
            terminal.print_line(f"Report: {write_report(store, run)}")
    return 0


def export(options: Namespace) -> int:
    with open_for_reading(options.out) as store:
        results = (r for run in store.current_runs().values() for r in store.results(run))
        if options.to is None and options.format in _TEXT_WRITERS:
            if isinstance(sys.stdout, io.TextIOWrapper):
                sys.stdout.reconfigure(encoding="utf-8")
            _TEXT_WRITERS[options.format](results, sys.stdout)
        else:
            path = options.to or options.out / f"results.{options.format}"
            _export_file(results, options.format, path)
            log.info("Exported to %s", path)
    return 0


def model(options: Namespace) -> int:
    results = run_design(options.name, options.design, _overrides(options), options.report)
    if options.json:
        write_json(results, sys.stdout)
    else:
        terminal.print_results(results)
    if options.report:
        log.info("Report: %s", options.report.absolute())
    return 0


def formats(options: Namespace) -> int:
    terminal.print_formats(known_formats())
    return 0


def _overrides(options: Namespace) -> dict[str, Any]:
    return dict(map(parse_assignment, options.set))


def _export_file(results: Iterable[Result], format: str, path: Path) -> None:
    if (
        path.name == STORE_NAME
        or not path.parent.is_dir()
        or (path.exists() and not path.is_file())
    ):
        raise UsageError(
            f"--to {path}: name an ordinary file in an existing folder, not the store."
        )
    try:
        with replacing(path) as scratch:
            if format == "xlsx":
                write_workbook(results, scratch)
            elif format == "parquet":
                to_table(results).to_parquet(scratch)
            else:
                # Excel takes a CSV for UTF-8 only by its byte-order mark.
                encoding = "utf-8-sig" if format == "csv" else "utf-8"
                with scratch.open("w", encoding=encoding, newline="") as stream:
                    _TEXT_WRITERS[format](results, stream)
    except OSError as error:
        raise UsageError(
            f"{path} cannot be written ({error.strerror}). Close it, or choose another."
        ) from error
