"""What the two generators' commands share."""

import argparse
from collections.abc import Iterator
from contextlib import contextmanager

DEFAULT_SEED = 1


def parser_for(module: str, description: str | None, cells: int) -> argparse.ArgumentParser:
    """Return a parser that takes ``--cells`` and ``--seed``."""
    parser = argparse.ArgumentParser(f"python -m sample_data.{module}", description=description)
    for option, default in ("--cells", cells), ("--seed", DEFAULT_SEED):
        parser.add_argument(option, type=_whole_number, default=default, help=f"default: {default}")
    return parser


@contextmanager
def writing(parser: argparse.ArgumentParser) -> Iterator[None]:
    """End with a message, not a traceback, if a file cannot be written."""
    try:
        yield
    except OSError as error:
        parser.error(f"cannot write {error.filename}: {error.strerror}. Choose another --out.")


def _whole_number(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of 0 or more")
    return int(text)
