"""The command line's arguments and exit status. Imports little, so that --help answers at once."""

import argparse
import logging
import os
import pkgutil
import signal
import sys
from collections.abc import Sequence
from pathlib import Path

import pipeline
from pipeline.errors import PvcharError, UsageError

_EPILOG = """\
examples:
  pvchar process lot-7 --out results
  pvchar analyze lot-7/IV/c17.lgt
  pvchar analyze wafers --set lifetime.recipe=instrument --json
  pvchar export --out results --format xlsx --to lot-7.xlsx
  pvchar model module design.toml --set fingers.count=110

exit status: 0 all done, 1 a file or an analysis failed, 2 wrong call or settings"""


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    options = _parser().parse_args(arguments)
    # The arrays are small: more threads only contend with the worker processes.
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    from flows.terminal import set_up_terminal

    set_up_terminal(options.verbose)
    log = logging.getLogger("pvchar")
    # So that being told to stop also stops the workers and the embedded server.
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        from flows import commands

        status: int = getattr(commands, options.command)(options)
        sys.stdout.flush()
        return status
    except PvcharError as error:
        log.error("%s", error)
        return 2 if isinstance(error, UsageError) else 1
    except BrokenPipeError:  # the reader, such as `head`, has all that it wanted
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except KeyboardInterrupt:
        log.error("Interrupted. Finished batches are stored.")
        return 130
    except Exception as error:
        log.debug("Unexpected error", exc_info=error)
        log.error("%s: %s. Run again with --verbose for details.", type(error).__name__, error)
        return 1
    finally:
        signal.signal(signal.SIGTERM, previous)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="pvchar",
        description="Solar-cell measurements in; fitted results and a batch report out.",
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    subparsers = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        added = subparsers.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        added.add_argument("--verbose", action="store_true", help="log details and tracebacks")
        return added

    process = command("process", "Analyse each folder as one batch; store and report the results.")
    process.add_argument("folders", nargs="+", type=Path, metavar="FOLDER")
    process.add_argument("--direct", action="store_true", help="run without Prefect")
    process.add_argument(
        "--workers", type=int, metavar="N", help="processes (default: by the batch's size)"
    )

    analyze = command("analyze", "Take a quick look at files or folders. Nothing is written.")
    analyze.add_argument("paths", nargs="+", type=Path, metavar="PATH")
    analyze.add_argument("--json", action="store_true", help="print the results as JSON")

    report = command("report", "Write the reports again from the store.")

    export = command("export", "Export the current results.")
    export.add_argument("--format", choices=("json", "csv", "xlsx", "parquet"), default="json")
    export.add_argument(
        "--to",
        type=Path,
        metavar="FILE",
        help="default: standard output, or results.xlsx or results.parquet in the output folder",
    )

    model = command("model", "Run one model on a design file, without measurements.")
    model.add_argument("name", metavar="NAME", help=", ".join(_model_names()))
    model.add_argument("design", type=Path, metavar="DESIGN.toml")
    model.add_argument("--json", action="store_true", help="print the results as JSON")
    model.add_argument(
        "--set", action="append", default=[], metavar="SECTION.KEY=VALUE", help="change one input"
    )
    model.add_argument("--report", type=Path, metavar="FILE.html", help="write a page with charts")

    command("formats", "List the formats, and whether each reader has met a real file.")

    for writes_or_reads in (process, report, export):
        writes_or_reads.add_argument(
            "--out", type=Path, required=True, metavar="DIR", help="folder of the store and reports"
        )
    for analyses in (process, analyze):
        analyses.add_argument("--config", type=Path, metavar="FILE", help="a TOML file of settings")
        analyses.add_argument(
            "--set", action="append", default=[], metavar="SECTION.KEY=VALUE", help="one setting"
        )
    return parser


def _model_names() -> list[str]:
    """Each model's module bears its name, so they can be listed without being imported."""
    found = pkgutil.iter_modules([str(Path(pipeline.__file__).with_name("models"))])
    return [module.name for module in found if not module.name.startswith("_")]
