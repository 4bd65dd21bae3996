"""Terms of the region statistics, shown in the same lab units as a map's mean."""

from pipeline.glossary import maps

_LAB_UNITS = maps.TERMS["mean"][1:]

TERMS = {
    "pixels": ("Pixels",),
    "masked_pixels": ("Masked pixels",),
    **{f"percentile_{p}": (f"{p}th percentile", *_LAB_UNITS) for p in (10, 25, 75, 90)},
}
