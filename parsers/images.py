"""Images and scans, whose pixels are read only when they are asked for."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from parsers.measurements import Array, Measurement

Frame = NDArray[Any]

IMAGE_KINDS = (
    "image",
    "luminescence",
    "dark",
    "flat",
    "lbic",
    "lbic_eqe",
    "lbic_reflectance",
    "ere",
    "lock_in",
    "lock_in_amplitude",
    "lock_in_phase",
    "lock_in_0",
    "lock_in_90",
    "thermogram",
    "micrograph",
    "height_map",
)


@dataclass(frozen=True, kw_only=True, eq=False)
class Image(Measurement):
    """One or more frames of equal shape. Row 0 is the top; NaN is a site that was not measured.

    ======================  ==========================================================
    kind                    pixels
    ======================  ==========================================================
    image                   a purpose that neither the header nor the sidecar states
    luminescence            a PL or EL camera's signal
    dark, flat              such a camera's dark frame and flat field
    lbic                    short-circuit current at one wavelength, in A or any scale
    lbic_eqe                the same as EQE, where the instrument gives the flux
    lbic_reflectance        reflectance at one wavelength, a fraction or on any scale
    ere                     external radiative efficiency, a fraction
    lock_in                 an infrared camera's raw frames, whole periods
    lock_in_amplitude       a lock-in system's own correlation; likewise
    lock_in_phase           its phase in degrees, and its
    lock_in_0, lock_in_90   0° and -90° images
    thermogram              temperature, or an infrared camera's counts
    micrograph              a top view of fingers
    height_map              the heights of a surface, as from a profiler or an AFM
    ======================  ==========================================================

    Attributes
    ----------
    frames
        Yields each frame, one in memory at a time. Raises ReadError if the file turns out damaged.
    unit
        "counts" where the scale is not known.
    saturation
        The highest value that the file's type can hold, for integer pixels.
    unfit_for_calibration
        Why the pixels are not proportional to the signal (JPEG, false colour), if they are not.
    """

    shape: tuple[int, int]
    frames: Callable[[], Iterator[Frame]]
    frame_count: int = 1
    unit: str = "counts"
    saturation: float | None = None
    unfit_for_calibration: str | None = None

    def mean_frame(self) -> Array:
        """Return the mean of the frames, as a new float array."""
        frames = self.frames()
        total = next(frames).astype(float)
        for frame in frames:
            total += frame
        return total / self.frame_count


@dataclass(frozen=True, kw_only=True, eq=False)
class EdgeScan(Measurement):
    """Signal against position across a sharp edge (kind "edge_scan"): it measures the blur."""

    position: Array
    signal: Array
    unit: str = "pixel"  # or "cm"


@dataclass(frozen=True, kw_only=True, eq=False)
class PointScan(Measurement):
    """Values at scattered sites, of a kind as for `Image`. Sites on a lattice make an Image."""

    x: Array  # cm
    y: Array  # cm, downward
    values: Array
    unit: str = "counts"
