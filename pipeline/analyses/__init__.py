"""One module per technique; each defines ``ANALYSIS``. Modules named ``_*`` are helpers."""

__all__: list[str] = []
