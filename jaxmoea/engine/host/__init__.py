"""The host loop, for Python functions, commands and `Optimizer`."""
