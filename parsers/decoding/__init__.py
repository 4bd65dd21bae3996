"""Bytes to text, cells, numbers and units, for every reader."""

__all__: list[str] = []
