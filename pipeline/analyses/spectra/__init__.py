"""Quantum efficiency, reflectance and transmittance."""

__all__: list[str] = []
