"""UV ageing of surface passivation: exposure, the first-order model, and its two fits."""
