"""A cell's four images for series resistance, and a wafer's PL before and after metallisation."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter

from sample_data.faults import Fault
from sample_data.physics import THERMAL_VOLTAGE, Array, front_grid, radiative
from sample_data.physics.camera import Ccd, View
from sample_data.physics.front_grid import DOWN, ON_BUSBAR, ON_CELL, RIGHT
from sample_data.physics.optics import solar_current
from sample_data.physics.wafer import ONE_SUN_CURRENT
from sample_data.population import Cell, Wafer
from sample_data.writers.images import Folder, cell_folder, tiff

_CELL_VIEW = View(front_grid.SIDE, pixels=96, pixel=0.175, blur=0.03)
_SHIFT = 0.15  # pixels, the standard deviation between images
_LOW_SUNS = 0.1
_COUNTS_PER_EXCESS = 4e-7  # counts/s per unit of pn/ni²
_DEAD_RESISTANCE = 40.0  # Ω·cm²
_DEAD_CENTRE, _DEAD_RADIUS = (12.5, 4.4), 0.6  # cm: right, down
_BROKEN_BAY, _BROKEN_ROWS = 2, (10.2, 11.1)  # cm from the top

_WAFER_VIEW = View(5.0, pixels=72, pixel=0.08, blur=0.02)
_WAFER_ELEMENTS = 100
_HANDLING, _METAL = 1.1, 2.2  # what each multiplies the surfaces' J0 by
_DIFFUSION_LENGTH = 0.12  # cm
_COUNTS_PER_ERE = 4e6  # counts/s


def write_bias_series(cell: Cell) -> Folder:
    """Return PL at open and short circuit at low light, and at MPP and short circuit at one sun."""
    rng, diode, folder = cell.noise("bias series"), cell.diode, cell_folder(cell, "PL")
    camera = Ccd(_CELL_VIEW.pixels, vignetting=0.1, rng=rng)
    resistance, places = _resistance(cell)
    low_voc = float(diode.junction_voltage(_LOW_SUNS * diode.jph))
    for name, suns, terminal, voltage, seconds in (
        ("oc_low", _LOW_SUNS, "open", low_voc, 4.0),
        ("sc_low", _LOW_SUNS, "short", 0.0, 4.0),
        ("mpp", 1.0, "bias", diode.light.vmp, 0.6),
        ("sc", 1.0, "short", 0.0, 0.5),
    ):
        junction = front_grid.junction_voltage(diode, resistance, voltage, suns)
        rate = _COUNTS_PER_EXCESS * front_grid.emission(junction, suns)
        scene = _CELL_VIEW.see(rate, rng.normal(0, _SHIFT, 2))
        keys = {"suns": suns, "terminal": terminal, "pixel_um": _CELL_VIEW.pixel * 1e4}
        keys |= {"voltage_mv": round(voltage * 1e3, 1)} if voltage else {}
        folder.add_luminescence(name, camera, scene, seconds, **keys)
    readable = ON_CELL & ~ON_BUSBAR & (resistance < _DEAD_RESISTANCE)
    j0_radiative = radiative.radiative_current(cell.optics.eqe(radiative.WAVELENGTH))
    emitted = j0_radiative * np.exp(low_voc / THERMAL_VOLTAGE)
    folder.truth = {
        "rs_map": {"mean": resistance[readable].mean(), **places},
        "ere_map": {"mean": emitted / (_LOW_SUNS * diode.jph), "suns": _LOW_SUNS},
    }
    return folder


def _resistance(cell: Cell) -> tuple[Array, dict[str, object]]:
    """Return the map of series resistance, and the truth of its faults."""
    shape, fixed = front_grid.healthy_resistance(), np.zeros(DOWN.shape)
    planted = {}
    if Fault.BROKEN_FINGERS in cell.faults:
        rows = np.digitize(DOWN, _BROKEN_ROWS) == 1
        healthy, shape = shape, front_grid.broken_fingers(rows, _BROKEN_BAY)
        planted[Fault.BROKEN_FINGERS] = shape > healthy + 1e-9
    if Fault.DEAD_REGION in cell.faults:
        dead = np.hypot(RIGHT - _DEAD_CENTRE[0], DOWN - _DEAD_CENTRE[1]) < _DEAD_RADIUS
        fixed[dead], planted[Fault.DEAD_REGION] = _DEAD_RESISTANCE, dead
    resistance = front_grid.matched_resistance(cell.diode, shape, fixed)
    return resistance, {
        fault: {
            "box_mm": _CELL_VIEW.millimetres(*front_grid.box(where)),
            "highest": resistance[where].max(),
        }
        for fault, where in planted.items()
    }


def write_before_and_after(wafer: Wafer) -> Folder:
    """Return open-circuit PL of a piece of the wafer, whose right half gets metal in between."""
    rng, view, base = wafer.noise("pl"), _WAFER_VIEW, wafer.passivation.base
    folder = Folder(
        f"{wafer.name}/PL",
        name=wafer.name,
        variation=wafer.variation,
        thickness_um=base.thickness * 1e4,
    )
    camera = Ccd(view.pixels, vignetting=0.15, rng=rng)
    folder.add("flat.tif", tiff(rng.normal(1, 1e-3, camera.response.shape) * camera.response))
    (before, ere), (handled, _), (metallised, _) = (
        _open_circuit(wafer, factor) for factor in (1.0, _HANDLING, _HANDLING * _METAL)
    )
    has_metal = np.indices((_WAFER_ELEMENTS, _WAFER_ELEMENTS))[1] >= _WAFER_ELEMENTS // 2
    for state, left, right in (("before", before, before), ("after", handled, metallised)):
        local = ere * np.exp((np.where(has_metal, right, left) - before) / THERMAL_VOLTAGE)
        local = gaussian_filter(local, _DIFFUSION_LENGTH * _WAFER_ELEMENTS / view.side)
        folder.add_luminescence(
            state,
            camera,
            view.see(_COUNTS_PER_ERE * local, rng.normal(0, 2 * _SHIFT, 2)),
            0.5 if state == "before" else 0.6,
            state=state,
            suns=1.0,
            terminal="open",
            implied_voc_mv=round(left * 1e3, 1),
            anchor_mm=view.millimetres(0.4, 1.5, 1.8, 3.5),
            metal_mm=view.millimetres(view.side / 2, 0, view.side, view.side),
            pixel_um=view.pixel * 1e4,
            flat="flat.tif",
        )
    folder.truth = {
        "ere_map": {"mean": ere, "suns": 1.0, "implied_voc": before},
        "implied_voc_change": {"passivated": handled - before, "metallised": metallised - before},
    }
    return folder


def _open_circuit(wafer: Wafer, j0_factor: float) -> tuple[float, float]:
    """Return the implied Voc [V] and the ERE of the textured wafer at one sun."""
    model = replace(wafer.passivation, j0_total=wafer.passivation.j0_total * j0_factor)
    absorptance = radiative.textured_absorptance(model.base.thickness)
    wavelength, current = solar_current()
    generation = float(np.interp(wavelength, radiative.WAVELENGTH, absorptance) @ current)
    voltage = float(model.base.implied_voltage(model.one_sun_density(generation / ONE_SUN_CURRENT)))
    emitted = radiative.radiative_current(absorptance) * np.exp(voltage / THERMAL_VOLTAGE)
    return voltage, emitted / generation
