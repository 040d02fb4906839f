"""Weights, and assigning solutions to them."""
