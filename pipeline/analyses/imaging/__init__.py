"""Maps from images and scans, and the diagnosis of faults."""

__all__: list[str] = []
