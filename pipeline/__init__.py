"""Measurements to results, the store and reports. Internal: the public API is ``pvchar``."""

__all__: list[str] = []
