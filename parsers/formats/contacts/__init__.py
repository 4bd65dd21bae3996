"""Readers for contact resistance, line resistance, X-ray diffraction and gap series."""
