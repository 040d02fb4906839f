"""Algorithms made for hard constraints."""
