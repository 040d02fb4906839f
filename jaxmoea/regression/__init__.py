"""Gaussian processes of trials, in NumPy and float64: for the surrogate, and for what drives an objective."""
