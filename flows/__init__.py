"""Prefect flows and the command line. Wiring only."""

__all__: list[str] = []
