"""The catalogue of results, and its export."""

__all__: list[str] = []
