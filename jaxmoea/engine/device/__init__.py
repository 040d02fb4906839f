"""The device loop, for problems that JAX can trace."""
