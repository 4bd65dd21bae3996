"""Name a cell's faults, F1 to F15, from its I-V results, images and maps."""
