"""The algorithm of `minimize` when none is named."""

from jaxmoea.algorithms.base import Algorithm
from jaxmoea.algorithms.nsga2 import NSGA2


def default_algorithm(n_obj: int) -> Algorithm:
    """The default for a problem of which only the number of objectives is known."""
    return NSGA2()
