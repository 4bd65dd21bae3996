"""What was measured on laminates, the module's flash, and the design as its maker would type it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sample_data.physics.front_grid import SIDE
from sample_data.physics.laminate import laminated_eqe, open_eqe
from sample_data.physics.module import Build, String
from sample_data.physics.optics import LONGEST, SHORTEST, solar_current
from sample_data.population import VARIATIONS, Cell, random_stream
from sample_data.writers import Files, ammeter, encode_lines, table
from sample_data.writers.contacts import EMITTER_WAFER
from sample_data.writers.images import Folder, cell_folder
from sample_data.writers.lbic import ribbon_factor

_GAPS = np.array([0.1, 0.2, 0.4, 0.7, 1.0, 1.5, 2.0, 3.0, 4.0])  # cm
_FLASHER_READS = 1.004  # its calibration is this much off


def string_of(cells: Sequence[Cell], build: Build) -> String:
    """Return one branch of the module, which holds equal numbers of these cells."""
    return String(
        [
            build.laminated(cell.diode, cell.area, build.photocurrent(cell.optics, ribbon_factor))
            for cell in cells
        ]
    )


def write_design(build: Build, with_aged: bool) -> Files:
    """Return pvchar.toml: sizes and counts from the drawings, and nothing that is measured."""
    lines = [
        "[report]",
        'description = "Synthetic data: three variations of a cell, with planted faults."',
        *("min_efficiency_percent = 21.0", "min_ff_percent = 78.0", ""),
        "# The module that these cells are meant for; pvchar measures the rest.",
        *("[cell]", f"width_mm = {10 * SIDE:g}", f"pieces = {build.pieces}"),
        *("thickness_um = 170", "resistivity_ohm_cm = 1.0", ""),
        *("[fingers]", f"count = {build.fingers}", ""),
        *("[busbars]", f"width_mm = {10 * build.busbar_width:g}", ""),
        *("[interconnectors]", f"count = {build.busbars}"),
        *(f"width_mm = {10 * build.ribbon_width:g}", ""),
        *("[layout]", f"cells_per_string = {build.cells_per_string}", f"strings = {build.strings}"),
        f"strings_in_parallel = {build.branches}",
        f"cell_gap_mm = {10 * build.cell_gap:g}",
        *(f"string_gap_mm = {10 * build.string_gap:g}", ""),
        *("[cell_to_module]", f'emitter_samples = ["{EMITTER_WAFER}"]'),
        *['leave_out = ["uv*"]  # laminates of one cell, not bare cells'] * with_aged,
        "",
        "# These two have no micrograph of their fingers.",
    ]
    for group in VARIATIONS[:2]:
        lines += [
            f'[cell_to_module.variations."{group.name}"]',
            f"fingers.width_um = {{ value = {1e4 * build.finger_width(group.shading):.0f}, "
            "stderr = 2 }",
        ]
    return {"pvchar.toml": encode_lines(lines)}


def write_lamination(cell: Cell, build: Build) -> Folder:
    """Return the EQE of one spot between the busbars, before and after lamination."""
    folder, rng = cell_folder(cell, "spot"), cell.noise("spot")
    wavelength, width = np.arange(SHORTEST, LONGEST + 1, 5), build.finger_width(cell.optics.shading)
    bare = open_eqe(cell.optics, wavelength) * (1 - build.finger_in_air * width / build.pitch)
    scans = {"before lamination": bare, "laminated": build.spot_eqe(cell.optics, wavelength)}
    for state, eqe in scans.items():
        percent = 100 * eqe * rng.normal(1, 1e-3, eqe.size)
        folder.add(
            f"{state.split()[0]}.csv",
            table("Wavelength (nm),EQE (%)", "%d,%.3f", wavelength, percent),
            state=state,
            finger_width_um=round(1e4 * width),
            finger_pitch_mm=10 * build.pitch,
        )
    wavelength, current = solar_current()
    behind, before = (eqe(cell.optics, wavelength) @ current for eqe in (laminated_eqe, open_eqe))
    folder.truth = {"encapsulation_loss": {"kred": 1 - behind / before}}
    return folder


def write_mini_modules(cell: Cell, build: Build) -> Folder:
    """Return the Isc of laminates of matched half cells, with ever wider gaps."""
    folder = Folder("backsheet", name="backsheet")
    builds = [replace(build, cell_gap=gap, string_gap=gap) for gap in _GAPS.tolist()]
    jsc = np.array([own.photocurrent(cell.optics, ribbon_factor) for own in builds])
    isc = jsc * cell.area / build.pieces * cell.noise("gaps").normal(1, 5e-4, jsc.size)
    folder.add(
        "mini_modules.csv",
        table("Cell gap (mm),String gap (mm),Isc (A)", "%g,%g,%.4f", 10 * _GAPS, 10 * _GAPS, isc),
        cell_height_mm=10 * build.height,
        cell_width_mm=10 * SIDE,
    )
    folder.truth = {"backsheet_gain": {"kbs": builds[0].backsheet_gain()}}
    return folder


def write_flash(name: str, cells: Sequence[Cell], build: Build) -> Folder:
    """Return the light I-V of the module of these cells."""
    first, string = cells[0], string_of(cells, build)
    branch_area = first.area / build.pieces * build.branches
    folder = Folder(
        name,
        name=name,
        variation=first.variation,
        area_cm2=branch_area * build.in_series,
        cells_in_series=build.in_series,
        strings_in_parallel=build.branches,
    )
    light, rng = string.performance(), random_stream(first.seed, name, "flash")
    voltage = np.linspace(-0.01, light.voc + 0.004, 120)
    density = ammeter(np.array([string.current(v) for v in voltage]), light.jsc, rng)
    columns = voltage * build.in_series, _FLASHER_READS * density * branch_area
    content = table("Voltage (V),Current (A)", "%.4f,%.4f", *columns)
    folder.add("flash.csv", content, kind="light_iv", suns=1.0)
    power = light.power * branch_area * build.in_series
    folder.truth = {"light_iv": {"pmp": _FLASHER_READS * power}}
    return folder
