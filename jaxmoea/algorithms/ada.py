"""A released import path."""

from jaxmoea.algorithms.multimodal.ada import ADA

__all__ = ["ADA"]
