"""Algorithms that keep different designs with the same objectives."""
