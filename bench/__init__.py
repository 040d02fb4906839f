"""Measurements of speed and memory. Each module with a `main` is a command: `python -m bench.speed`."""
