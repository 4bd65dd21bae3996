"""Terms of LBIC maps, and of the optical factors of interconnectors and fingers."""

TERMS = {
    # Jsc maps
    "pseudo_jsc": ("Pseudo-Jsc",),
    "reflection_loss": ("Reflection loss",),
    "mean_linear": ("Mean by the linear rule",),
    "mean_ratio": ("Mean by the ratio rule",),
    "jsc_map_against_iv": ("Jsc, map against I-V", "%"),
    "eqe_ratio": ("Map's EQE over the global one", "%"),
    "eqe_ratio_spread": ("Its spread over wavelength", "%"),
    "masked_iqe_pixels": ("Pixels without an IQE",),
    "baseline_jsc": ("Baseline Jsc",),
    "peak_loss": ("Peak loss across the stripes",),
    "mean_loss": ("Mean loss over whole pitches",),
    "stripe_pitch": ("Pitch of the stripes", "mm"),
    "area_share": ("Share of the area", "%"),
    "local_loss": ("Loss within it",),
    "cell_loss": ("Cost to the cell",),
    "laser_weight": ("Weight",),
    "mean_eqe": ("Mean EQE", "%"),
    "mean_iqe": ("Mean IQE", "%"),
    # One map for each wavelength that the sidecar accepts
    **{
        f"{name}_{wavelength}": (f"{name.upper()} at {wavelength} nm", "%")
        for name in ("eqe", "iqe")
        for wavelength in range(200, 2001)
    },
    # Interconnectors
    "kci": ("kci",),
    "kci_stderr": ("Standard error",),
    "kci_spread": ("Spread of kci",),
    "solar_share": ("Weight under AM1.5G", "%"),
    "window_width": ("Window", "mm"),
    "effective_width": ("Effective width", "mm"),
    "apparent_width": ("Width at half depth", "mm"),
    "interconnectors": ("Interconnectors",),
    "line_tilt": ("Tilt",),
    "relative_current": ("Current over the active area's", "%"),
    "kci_windows": ("Windows (2) and their reference (1)",),
    # Fingers
    "finger_width": ("Finger width", "µm"),
    "finger_width_spread": ("Spread of the width", "µm"),
    "width_per_threshold": ("Width per 15 % of threshold", "µm"),
    "fingers_measured": ("Fingers",),
    "finger_angle": ("Angle from the vertical",),
    "finger_pitch": ("Finger pitch", "mm"),
    "micrograph": ("Micrograph",),
    "measured_fingers": ("What was taken as finger",),
    "finger_factor": ("Finger's optical factor in air",),
    "finger_factor_module": ("The same in a module, modelled",),
    "factor_per_residual": ("Its rise per 0.1 % of residual reflectance",),
    "optical_metal_share": ("Optical share of metal", "%"),
    "geometric_metal_share": ("Geometric share of metal", "%"),
    "wavelength_at_minimum": ("Wavelength of the minimum",),
}
