"""Errors that stop a whole call, as opposed to costing one file or one result."""


class PvcharError(Exception):
    """The call cannot be carried out. The message gives the cause and the remedy."""


class UsageError(PvcharError):
    """A wrong argument or setting."""
