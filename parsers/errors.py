"""The ways in which a file does not become a measurement."""


class ReadError(Exception):
    """A measurement is damaged or ambiguous. The message gives place, cause and remedy.

    The file's name is left out: whoever reports the error puts it in front.
    """


class NeedsSidecar(ReadError):
    """The file is sound but does not say what it holds. The message proposes the entry."""


class NotAMeasurement(ReadError):
    """The file holds something else, and is listed as ignored."""


class Unreachable(ReadError):
    """The file cannot be opened, or is changing. The next run tries again."""


def is_unreachable(error: BaseException | None) -> bool:
    """Say whether an error, or one that led to it, may pass without the file changing."""
    return error is not None and (
        isinstance(error, Unreachable | OSError | MemoryError) or is_unreachable(error.__cause__)
    )
