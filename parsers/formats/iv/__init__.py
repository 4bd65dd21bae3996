"""Readers of I-V testers' files."""

__all__: list[str] = []
