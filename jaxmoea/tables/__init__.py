"""The tables and output that people and other programs write."""
