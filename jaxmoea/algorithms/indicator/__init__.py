"""Survival by a quality indicator."""
