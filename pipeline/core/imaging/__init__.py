"""Image preparation and the physics of maps. Row 0 is the top; NaN is a masked pixel."""

__all__: list[str] = []
