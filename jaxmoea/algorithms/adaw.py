"""A released import path."""

from jaxmoea.algorithms.moead.adaw import AdaW

__all__ = ["AdaW"]
