"""One batch, from its folder to its stored results, in plain Python.

``inventory`` hashes the files, ``survey`` learns their samples, ``steps`` keys each analysis of
each sample by all that it depends on, and ``update`` has ``work`` compute what the store lacks.
"""

__all__: list[str] = []
