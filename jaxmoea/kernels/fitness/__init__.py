"""Scoring each solution within its population."""
