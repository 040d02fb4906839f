"""Checkpoints, and what tells whether stored runs belong to a problem."""
