"""Files that people write themselves: a plain table, sidecars and a note."""

import numpy as np

from sample_data.physics import CELSIUS
from sample_data.population import Cell, Sample
from sample_data.writers import Files, encode_lines, format_rows, sweep


def write_plain_table(cell: Cell) -> Files:
    """Return a light sweep whose headings give no units, and the sidecar that explains it."""
    setpoints = np.arange(-0.05, cell.diode.light.voc + 0.015, 0.005)
    voltage, current = sweep(cell, setpoints, 1.0, cell.noise("plain table"))
    table = ["U,I", *format_rows("%.5f,%.1f", voltage, current * 1e3)]
    return {f"{cell.name}/curve.csv": encode_lines(table)} | write_sidecar(
        cell,
        f"area_cm2 = {cell.area}",
        f"temperature_c = {CELSIUS}",
        "",
        "[[file]]",
        'path = "curve.csv"',
        'kind = "light_iv"',
        "suns = 1.0",
        'columns = { voltage_v = "U", current_ma = "I" }',
    )


def write_sidecar(sample: Sample, *more_lines: str) -> Files:
    """Return the sample.toml of a sample's folder."""
    lines = ["[sample]", f'name = "{sample.name}"', f'variation = "{sample.variation}"']
    return {f"{sample.name}/sample.toml": encode_lines([*lines, *more_lines])}


def write_note(seed: int) -> Files:
    """Return the note that says where the batch comes from."""
    lines = [
        "Everything in this folder is synthetic. No instrument measured it.",
        f"It was written by python -m sample_data.generate with seed {seed}.",
        "Some samples have planted faults. The truth file beside this folder lists them.",
    ]
    return {"README.txt": encode_lines(lines)}
