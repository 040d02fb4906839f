"""The algorithm of `minimize` when none is named. docs/which-algorithm.md has the measurements."""

from jaxmoea.algorithms.adaw import AdaW
from jaxmoea.algorithms.base import Algorithm
from jaxmoea.algorithms.moead_ad import MOEAAD
from jaxmoea.algorithms.nsga2 import NSGA2
from jaxmoea.algorithms.nsga3 import NSGA3


def default_algorithm(n_obj: int, n_con: int) -> Algorithm:
    """The default for a problem of which only the numbers of objectives and constraints are known."""
    if n_con:
        # Where a child replaces neighbours, the first feasible ones take over and parts of the front are lost.
        return NSGA2() if n_obj <= 2 else NSGA3(pop_size=105) if n_obj == 3 else NSGA3()
    return AdaW(normalize=True) if n_obj <= 3 else MOEAAD()
