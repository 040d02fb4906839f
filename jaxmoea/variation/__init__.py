"""Mating, crossover and mutation."""

from jaxmoea.variation.operators import DE, SBX, PolynomialMutation
from jaxmoea.variation.space import Space

__all__ = ["DE", "SBX", "PolynomialMutation", "Space"]
