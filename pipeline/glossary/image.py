"""Terms of an image that is shown as it was recorded."""

TERMS = {
    "rows": ("Rows",),
    "columns": ("Columns",),
    "frames": ("Frames",),
    "saturated_pixels": ("Saturated pixels",),
    "bad_pixels": ("Bad pixels",),
    "hot_spot": ("Hot spot",),
    "preview": ("Preview",),
}
