"""Gaussian processes: the only code that imports spleaf."""
