"""From a folder to samples: find the files, apply sidecars, read, and group."""

__all__: list[str] = []
