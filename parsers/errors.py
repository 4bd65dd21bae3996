"""The ways in which a file does not become a measurement."""


class ReadError(Exception):
    """A measurement is damaged or ambiguous. The message gives place, cause and remedy.

    The file's name is left out: whoever reports the error puts it in front.
    """


class NeedsSidecar(ReadError):
    """The file is sound but does not say what it holds. The message proposes the entry."""


class NotAMeasurement(ReadError):
    """The file holds something else, and is listed as ignored."""
