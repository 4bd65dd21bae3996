"""Flags on a dark sweep whose size suggests a slip of units."""

from collections.abc import Iterator, Mapping

import numpy as np

from parsers.measurements import Flag, IVCurve, Quantity
from pipeline.analyses._device import Device

_SHORTEST_SWEEP = 0.005  # V of one cell
_HIGHEST_DENSITY = 2.0  # A/cm², fifty times Jsc
_HIGHEST_CURRENT = 100.0  # A of one cell
_HIGHEST_RS = 15.0  # Ω·cm², with which a cell loses over half its power


def scale_flags(curve: IVCurve, device: Device, values: Mapping[str, Quantity]) -> Iterator[Flag]:
    """A dark curve has no Jsc to judge it by, so its reach and its Rs stand in."""
    voltage, current = (np.abs(column).max() for column in device.per_cell(curve))
    if voltage < _SHORTEST_SWEEP:
        yield Flag(
            "implausible_voltage",
            f"The sweep reaches only {1e3 * voltage:.3g} mV per cell. The voltage may be in V "
            "where mV is stated: check the column's unit.",
        )
    if current > (_HIGHEST_DENSITY if device.has_density else _HIGHEST_CURRENT):
        yield Flag(
            "implausible_current",
            f"The sweep reaches {current:.3g} {device.current_unit}, far more than a one-sun cell "
            "is tested with. Check whether the current is in mA, and that the area is in cm².",
        )
    rs = values.get("rs")
    if device.has_density and rs and rs.determined and rs.value > _HIGHEST_RS:
        yield Flag(
            "implausible_rs",
            f"Rs is {rs.value:.3g} Ω·cm², where a working cell has about 1. Check the contacts, "
            "whether the area is in mm², and whether the current is in A where mA is stated.",
        )
