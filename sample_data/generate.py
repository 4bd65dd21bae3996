"""Write a synthetic batch of instrument files, and beside it the truth behind them."""

import json
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from pathlib import Path

from sample_data.ageing import write_ageing
from sample_data.command_line import DEFAULT_SEED, parser_for, writing
from sample_data.faults import damaged_files
from sample_data.modules import write_modules
from sample_data.outdoor import outdoor_truth, write_outdoor
from sample_data.population import Cell, draw_cell, draw_wafers, random_stream
from sample_data.truth import Truth, cell_truth, rounded, wafer_truth
from sample_data.writers import (
    Files,
    darkstar,
    fingers,
    halm,
    handmade,
    lbic,
    loana,
    lock_in,
    luminescence,
    sinton_lifetime,
    sinton_suns_voc,
    spectra,
)
from sample_data.writers.images import Folder

DEFAULT_OUT = Path(__file__).resolve().parent / "batch"
DEFAULT_CELLS = 12

_DOZEN = range(1, 13)
# Each writer serves these cells of every dozen.
_CELL_WRITERS: Sequence[tuple[str, Callable[[Cell], Files], Collection[int]]] = (
    ("loana", loana.write_run, _DOZEN),
    ("loana", loana.write_suns_jsc, (1, 2, 3)),
    ("spectra", spectra.write_eqe, _DOZEN),
    ("spectra", spectra.write_reflectance, _DOZEN),
    ("suns-voc", sinton_suns_voc.write_suns_voc, (1, 2, 3, 4, 8, 9)),
    ("halm", halm.write_sweeps, (2,)),
    ("darkstar", darkstar.write_pair, (3,)),
    ("plain", handmade.write_plain_table, (5,)),
)
# Images are large, so only these cells of the first dozen have them.
_MAP_WRITERS: Sequence[tuple[Callable[[Cell], Folder], Collection[int]]] = (
    (luminescence.write_bias_series, (1, 8, 11)),
    (lbic.write_matrices, (1,)),
    (lbic.write_pv2000, (3,)),
    (lbic.write_laminate, (10,)),
    (lock_in.write_raw_frames, (4,)),
    (lock_in.write_irbis, (9,)),
    (fingers.write_finger, (12,)),
)
_IMAGED_WAFER = "w03"
FAMILIES = (
    *dict.fromkeys(family for family, _, _ in _CELL_WRITERS),
    "lifetime",
    "maps",
    "module",
    "ageing",
    "outdoor",
)


def truth_path(out: Path) -> Path:
    """Return where a batch's truth goes: beside its folder, out of the product's sight."""
    out = out.resolve()
    return out.with_name("truth.json" if out == DEFAULT_OUT else f"{out.name}.truth.json")


def save(out: Path, files: Files) -> list[Path]:
    """Write files below a folder, and return their paths."""
    for name, content in files.items():
        (out / name).parent.mkdir(parents=True, exist_ok=True)
        (out / name).write_bytes(content)
    return [out / name for name in files]


def save_truth(out: Path, truth: Mapping[str, object]) -> None:
    """Write a batch's truth beside its folder."""
    path = truth_path(out)
    save(path.parent, {path.name: json.dumps(truth, indent=1).encode("ascii") + b"\n"})


def generate(
    out: Path,
    cells: int = DEFAULT_CELLS,
    seed: int = DEFAULT_SEED,
    families: Collection[str] = FAMILIES,
    damaged: bool = False,
) -> list[Path]:
    """Write a batch and its truth, and return the batch's files. Nothing is deleted."""
    written = save(out, handmade.write_note(seed))
    cell_truths: dict[str, Truth] = {}
    for number in range(1, cells + 1):
        cell = draw_cell(number, seed)
        for files in _cell_files(cell, number, families):
            written += save(out, files)
            cell_truths[cell.name] = cell_truth(cell)
    wafers = draw_wafers(seed) if "lifetime" in families else []
    for wafer in wafers:
        written += save(out, sinton_lifetime.write_lifetime(wafer) | handmade.write_sidecar(wafer))
    map_truths: dict[str, Truth] = {}
    for sample, folder in _map_folders(cells, seed) if "maps" in families else ():
        written += save(out, folder.files)
        map_truths.setdefault(sample, {}).update(rounded(folder.truth))
    aged, ageing_truth = write_ageing(seed) if "ageing" in families else ({}, {})
    written += save(out, aged)
    of_modules, module_truths = (
        write_modules(cells, seed, "ageing" in families) if "module" in families else ({}, {})
    )
    written += save(out, of_modules)
    written += save(out, write_outdoor(seed)) if "outdoor" in families else []
    unreadable = _damaged(seed) if damaged else {}
    written += save(out, unreadable)
    truth = {
        "synthetic": True,
        "seed": seed,
        "cells": cell_truths,
        "wafers": {wafer.name: wafer_truth(wafer) for wafer in wafers},
        "maps": map_truths,
        **module_truths,
        "ageing": ageing_truth,
        "outdoor": outdoor_truth() if "outdoor" in families else {},
        "damaged_files": list(unreadable),
    }
    save_truth(out, truth)
    return written


def _cell_files(cell: Cell, number: int, families: Collection[str]) -> Iterator[Files]:
    place_in_dozen = _DOZEN[(number - 1) % len(_DOZEN)]
    for family, write, places in _CELL_WRITERS:
        if family in families and place_in_dozen in places:
            yield write(cell)


def _map_folders(cells: int, seed: int) -> Iterator[tuple[str, Folder]]:
    for write, numbers in _MAP_WRITERS:
        for cell in (draw_cell(number, seed) for number in numbers if number <= cells):
            yield cell.name, write(cell)
    wafer = next(wafer for wafer in draw_wafers(seed) if wafer.name == _IMAGED_WAFER)
    yield wafer.name, luminescence.write_before_and_after(wafer)


def _damaged(seed: int) -> Files:
    # Cell 0 is in no batch, so the damage touches no other sample's results.
    return damaged_files(loana.light_iv(draw_cell(0, seed)), random_stream(seed, "junk"))


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command line."""
    parser = parser_for("generate", __doc__, DEFAULT_CELLS)
    add = parser.add_argument
    add("--out", type=Path, default=DEFAULT_OUT, help="default: sample_data/batch")
    add("--only", choices=FAMILIES, action="append", help="write this family only; repeatable")
    add("--damaged", action="store_true", help="add a truncated, an empty and a junk file")
    options = parser.parse_args(arguments)
    out = options.out
    with writing(parser):
        written = generate(
            out, options.cells, options.seed, options.only or FAMILIES, options.damaged
        )
    print(f"Wrote {len(written)} synthetic files to {out}, and the truth to {truth_path(out)}.")
    if others := {path for path in out.rglob("*") if path.is_file()}.difference(written):
        print(
            f"The folder also holds {len(others)} files that the truth does not cover, "
            f"such as {min(others)}. Use an empty folder for a clean batch."
        )


if __name__ == "__main__":
    main()
