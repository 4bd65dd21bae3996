"""Readers of images, scans and thermal frames."""

__all__: list[str] = []
