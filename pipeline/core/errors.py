"""The one refusal of the core that callers tell apart from a plain ValueError."""


class NotConverged(ValueError):
    """An iteration did not settle. The message says at which operating point, and where."""
