"""Modules outdoors: their temperature rise, how it differs, and the reflectance behind that."""
