"""Distances, scales and scalarizing functions in objective space."""
