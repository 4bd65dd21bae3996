"""UV ageing: dose, cut-off, each sample's series, and the threshold across samples."""
