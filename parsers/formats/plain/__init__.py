"""The reader of plain tables of curves and spectra."""

__all__: list[str] = []
