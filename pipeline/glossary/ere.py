"""Terms of the radiative limit and of external radiative efficiency."""

TERMS = {
    "ere": ("ERE", "%"),
    "relative_ere": ("Relative ERE",),
    "voc_radiative": ("Voc, radiative limit",),
    "j0_radiative": ("J0, radiative", "fA/cm²"),
    "generation_current": ("Generated current",),
    "nonradiative_loss": ("Voc,rad − Voc",),
    "tail_cut": ("EQE kept up to",),
    "tail_floor": ("Floor under the EQE", "%"),
    "tail_share": ("Fitted tail's share of J0", "%"),
    "anchor_voltage": ("Calibration voltage",),
    "calibration_route": ("Route",),
    "absorptance_from": ("Radiative limit from",),
    "implied_voc_change": ("ΔiVoc",),
    "net_implied_voc_change": ("ΔiVoc less the control's",),
    "voc_radiative_change": ("Change of the radiative limit",),
    "reflectance_change": ("Change of reflectance", "%"),
    "sample_state": ("State",),
}
