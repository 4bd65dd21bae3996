"""Spatial and optical models fitted to measurements. Settings turn each one on."""
