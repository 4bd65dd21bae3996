"""Terms of voltage and series-resistance maps."""

TERMS = {
    "voltage": ("Voltage",),
    "mean_voltage": ("Mean junction voltage",),
    "bias_voltage": ("Terminal voltage",),
    "rs_global": ("Rs from I-V curves",),
    "folded": ("Rs too high to read",),
    "folded_pixels": ("Folded pixels",),
    "mean_outside_folds": ("Mean without folded pixels",),
}
