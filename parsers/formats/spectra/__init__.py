"""Readers of quantum-efficiency systems' and spectrophotometers' files."""

__all__: list[str] = []
