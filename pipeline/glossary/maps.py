"""Terms that all maps share."""

TERMS = {
    "mean": ("Mean", "%"),
    "median": ("Median", "%"),
    "standard_deviation": ("Standard deviation", "%"),
    "x": ("x", "mm"),
    "y": ("y", "mm"),
    "row": ("Row",),
    "column": ("Column",),
    "region": ("Region",),
    "wavelength": ("Wavelength",),
}
