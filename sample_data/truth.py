"""What was planted, under the names and in the units of the product's results."""

from sample_data.physics import KELVIN
from sample_data.population import Cell

Truth = dict[str, object]


def cell_truth(cell: Cell) -> Truth:
    """Return a cell's parameters and its noise-free one-sun results."""
    diode, light = cell.diode, cell.diode.light
    numbers = {
        "area": cell.area,
        "thickness": cell.optics.thickness,
        "temperature": KELVIN,
        "jph": diode.jph,
        "j01": diode.j01,
        "j02": diode.j02,
        "rs": diode.rs,
        "rp": diode.rp,
        "jsc": light.jsc,
        "voc": light.voc,
        "jmp": light.jmp,
        "vmp": light.vmp,
        "ff": light.ff,
        "pff": diode.pseudo.ff,
        "efficiency": light.efficiency,
    }
    return {"variation": cell.variation, "faults": list(cell.faults), **_rounded(numbers)}


def _rounded(numbers: dict[str, float]) -> dict[str, float]:
    """Drop the last digits, which differ between platforms."""
    return {name: float(f"{value:.8g}") for name, value in numbers.items()}
