"""Small interdigitated back-contact cells, resolved in space, with the faults F1 to F15."""
