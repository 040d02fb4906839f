"""Choosing a subset of a population."""
