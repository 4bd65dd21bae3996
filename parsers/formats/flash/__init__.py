"""Readers of Sinton's lifetime and Suns-Voc files."""

__all__: list[str] = []
