"""The path under which `refine` was first documented."""

from jaxmoea.engine.api.refine import refine

__all__ = ["refine"]
