"""Light in a wafer: facets, coatings, the scattering stack, collection, and fits to spectra.

Lengths are in cm; wavelengths and the thicknesses of coatings are in nm. Indices are n + ik.
"""
