"""LBIC scans: of a cell as matrices and as a PV-2000 export, and of a laminate as a list."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from sample_data.physics import Array
from sample_data.physics.camera import View
from sample_data.physics.front_grid import DOWN, ON_BUSBAR, ON_CELL, RIGHT, SIDE
from sample_data.physics.optics import METAL_REFLECTANCE, absorption_coefficient, solar_current
from sample_data.population import Cell
from sample_data.writers import encode_lines, format_rows
from sample_data.writers.images import Folder, cell_folder

_LASERS = (405, 532, 670, 780, 940, 1064)  # nm
_PV2000_LASERS = (984, 952, 855, 656)
_VIEW = View(SIDE, pixels=52, pixel=0.32, blur=0.01)
_PV2000_VIEW = View(SIDE, pixels=42, pixel=0.4, blur=0.01)
_CHUCK_REFLECTANCE = 0.03

# A white ribbon under glass and EVA, which absorbs violet light on its second pass.
_KCI = {405: 0.66, 532: 0.53, 670: 0.51, 830: 0.52, 925: 0.53, 980: 0.54}
_RIBBON_WIDTH, _RIBBON_TILT = 0.15, 0.01  # cm, radians
_FINGER_PITCH, _FINGER_SHADE = 0.135, 0.0026  # cm; the second is its effective width
_LAMINATE_VIEW = View(1.0, pixels=60, pixel=0.015, blur=0.004)
_LAMINATE_ROWS = slice(12, 48)


def write_matrices(cell: Cell) -> Folder:
    """Return a current [µA] and a reflectance [%] matrix per laser, with x and y in mm."""
    folder = _scan_folder(cell)
    axis = [f"{10 * _VIEW.pixel * index:.1f}" for index in range(_VIEW.pixels)]
    for laser, current, percent in _scans(cell, _LASERS, _VIEW):
        for kind, values in {"lbic": current, "lbic_reflectance": percent}.items():
            rows = format_rows(",".join(["%s", *["%.2f"] * len(axis)]), np.array(axis), *values.T)
            content = encode_lines([",".join(["Y/X", *axis]), *rows])
            keys = {"kind": kind, "wavelength_nm": laser, "pixel_um": _VIEW.pixel * 1e4}
            folder.add(f"{kind}_{laser}.csv", content, **keys)
    return folder


def write_pv2000(cell: Cell) -> Folder:
    """Return a Semilab PV-2000 export. Its layout is known from a reader, not from a real file."""
    folder, view = _scan_folder(cell), _PV2000_VIEW
    down, right = 10 * view.pixel * (np.indices((view.pixels,) * 2) - (view.pixels - 1) / 2)
    columns = {}
    for laser, current, percent in _scans(cell, _PV2000_LASERS, view):
        columns[f"{laser}nm Current [µA]"] = current.ravel()
        columns[f"{laser}nm Reflectivity [%]"] = percent.ravel()
    statistics: dict[str, Callable[[Array], float]] = {
        "Average": np.mean,
        "Median": np.median,
        "Stdev": np.std,
    }
    summary = [
        ";".join([name, *(f"{statistic(values):.2f}" for values in columns.values())])
        for name, statistic in statistics.items()
    ]
    template = ";".join(["%g", "%g", *["%.2f"] * len(columns)])
    rows = format_rows(template, right.ravel(), down.ravel(), *columns.values())
    heading = ";".join(["Point.X[mm]", "Point.Y[mm]", *columns])
    lines = [";".join(["", *columns]), *summary, "", heading, *rows, ""]
    folder.add("pv2000.csv", "\r\n".join(lines).encode("utf-8-sig"))
    return folder


def _scan_folder(cell: Cell) -> Folder:
    folder = cell_folder(cell, "LBIC")
    folder.truth = {"jsc_map": {"mean": cell.diode.light.jsc}}
    return folder


def _scans(cell: Cell, lasers: Sequence[int], view: View) -> Iterator[tuple[int, Array, Array]]:
    """Yield each laser's current [µA] and reflectance [%]. Their means are the cell's spectra."""
    rng, bare = cell.noise("lbic"), replace(cell.optics, shading=0.0)
    on_busbars = ON_BUSBAR[ON_CELL].mean()
    metal = np.where(ON_BUSBAR, 1, (cell.optics.shading - on_busbars) / (1 - on_busbars))
    # The ingot's rings change the collection of carriers that are made deep in the base.
    rings = 0.015 * np.cos(1.6 * np.hypot(DOWN - SIDE / 2, RIGHT - SIDE / 2))
    rings -= rings[ON_CELL].mean()
    for laser in lasers:
        wavelength = np.array([laser], float)
        depth = 1 / (1 + absorption_coefficient(wavelength) * bare.thickness / 2)
        eqe = view.see(ON_CELL * (1 - metal) * bare.eqe(wavelength) * (1 + depth * rings))
        reflectance = metal * METAL_REFLECTANCE + (1 - metal) * bare.reflectance(wavelength)
        seen = _CHUCK_REFLECTANCE + view.see(ON_CELL * (reflectance - _CHUCK_REFLECTANCE))
        current = rng.uniform(60, 95) * rng.normal(eqe, 5e-4 + 3e-3 * eqe)
        yield laser, current, 100 * rng.normal(seen, 3e-4 + 5e-3 * seen)


def ribbon_factor(wavelength: Array) -> Array:
    """Return the optical factor of the ribbon that the laminate's LBIC scan shows."""
    return np.interp(wavelength, list(_KCI), list(_KCI.values()))


def write_laminate(cell: Cell) -> Folder:
    """Return x, y and six currents across a slightly tilted ribbon, with fingers crossing it."""
    rng, view = cell.noise("laminate"), _LAMINATE_VIEW
    folder = cell_folder(cell, "laminate", state="laminated")
    step = view.side / 500
    down, right = (np.indices((500, 500)) + 0.5) * step - view.side / 2
    across, along = right - _RIBBON_TILT * down, down + _RIBBON_TILT * right

    def covered(distance: Array, width: float) -> Array:
        return np.clip((width / 2 - np.abs(distance)) / step + 0.5, 0, 1)

    ribbon = covered(across + 0.1, _RIBBON_WIDTH)
    finger = 0.5 * covered(along % _FINGER_PITCH - _FINGER_PITCH / 2, 2 * _FINGER_SHADE)
    # kci compares with cell area that has its fingers, so the ribbon's light is relative to that.
    shades = [
        (1 - ribbon) * (1 - finger) + ribbon * (1 - k) * (1 - finger.mean()) for k in _KCI.values()
    ]
    currents = [view.see(shade)[_LAMINATE_ROWS].ravel() * rng.uniform(60, 95) for shade in shades]
    y, x = 10 * view.pixel * np.indices((view.pixels,) * 2)[:, _LAMINATE_ROWS].reshape(2, -1)
    template = "\t".join(["%.2f"] * (2 + len(_KCI)))
    rows = format_rows(template, x, y, *(rng.normal(c, 0.005 * c.max()) for c in currents))
    heading = "\t".join(["x (mm)", "y (mm)", *(f"Current {laser} nm (uA)" for laser in _KCI)])
    width_mm = 10 * _RIBBON_WIDTH
    folder.add("ribbon.txt", encode_lines([heading, *rows]), interconnector_width_mm=width_mm)
    wavelength, current = solar_current()
    weighted = np.average(ribbon_factor(wavelength), weights=current * cell.optics.eqe(wavelength))
    folder.truth = {"kci": {"kci": weighted, "by_wavelength": _KCI}}
    return folder
