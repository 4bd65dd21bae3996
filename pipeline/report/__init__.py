"""HTML reports, made from the store alone."""

__all__: list[str] = []
