"""Generational algorithms that spread their survivors over reference directions."""
