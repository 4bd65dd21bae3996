"""The model core: functions and frozen dataclasses on arrays, in cm, s, V, A, W and K."""

__all__: list[str] = []
