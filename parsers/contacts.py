"""Measurements of contacts, of the metal and of the gaps between cells."""

from dataclasses import dataclass

from parsers.measurements import Array, Measurement


@dataclass(frozen=True, kw_only=True, eq=False)
class Resistances(Measurement):
    """Readings in file order. A column that the file lacks is None.

    ===============  ===========================================
    kind             ``length``
    ===============  ===========================================
    tlm              between two pads or fingers, edge to edge
    cox_strack       a dot's diameter
    line_resistance  between two probes on a conductor
    ===============  ===========================================

    ``finger`` numbers the place on a cell's stripe, and ``other_finger`` the second of a pair.
    """

    resistance: Array  # Ω
    length: Array | None = None  # cm
    stripe: Array | None = None
    finger: Array | None = None
    other_finger: Array | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class ContactSweeps(Measurement):
    """I-V points between two contacts, of a kind as for `Resistances`. Each length is one sweep."""

    voltage: Array  # V
    current: Array  # A
    length: Array | None = None  # cm


@dataclass(frozen=True, kw_only=True, eq=False)
class Diffractogram(Measurement):
    """Counts, on any scale, against rising 2θ in degrees (kind "xrd")."""

    angle: Array
    counts: Array


@dataclass(frozen=True, kw_only=True, eq=False)
class PeakTable(Measurement):
    """Each peak's 2θ and full width at half maximum, in degrees (kind "xrd")."""

    angle: Array
    width: Array


@dataclass(frozen=True, kw_only=True, eq=False)
class GapSeries(Measurement):
    """Short-circuit currents of mini-modules that differ in their gaps (kind "gap_series")."""

    cell_gap: Array  # cm
    string_gap: Array  # cm
    current: Array  # A, or A/cm² where is_density
    is_density: bool = False


@dataclass(frozen=True, kw_only=True, eq=False)
class GapScan(Measurement):
    """An LBIC line from a laminated cell into the gap beside it (kind "gap_scan")."""

    position: Array  # cm, rising
    signal: Array  # on any scale
