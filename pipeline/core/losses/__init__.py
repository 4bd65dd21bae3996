"""Where a cell loses current, voltage and fill factor, and what a laminate gives back."""
