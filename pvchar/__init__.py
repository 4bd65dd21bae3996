"""The public API."""

__all__: list[str] = []
