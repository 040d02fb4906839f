"""The surrogate: Gaussian processes of the trials choose each next point."""
