"""SPEA2. Zitzler, Laumanns and Thiele, "SPEA2: Improving the Strength Pareto Evolutionary Algorithm"."""

from typing import ClassVar, NamedTuple

from jax import Array

from jaxmoea.algorithms.framework.base import Algorithm, Context
from jaxmoea.kernels.fitness.strength import strength_survivors
from jaxmoea.kernels.geometry.magnitude import common_unit
from jaxmoea.kernels.geometry.normalization import within_front
from jaxmoea.kernels.solutions import Solutions
from jaxmoea.kernels.tournament import tournament


class SPEA2State(NamedTuple):
    population: Solutions  # the paper's archive
    fitness: Array  # (N,) lower is better


class SPEA2(Algorithm):
    """SPEA2: those with the weakest dominators survive, and the non-dominated are thinned by nearest neighbours.

    Attributes:
        normalize: Measure distances in units of the front's ranges. The paper does not.
    """

    normalize: bool = False

    takes_any_order: ClassVar[bool] = True

    def init(self, first: Solutions, context: Context) -> SPEA2State:
        return self.survive(first)

    def ask(self, state: SPEA2State, context: Context) -> tuple[Array, SPEA2State]:
        return self.offspring(context, state.population, tournament, state.fitness), state

    def tell(self, state: SPEA2State, children: Solutions, context: Context) -> SPEA2State:
        return self.survive(state.population.join(children))

    def survive(self, candidates: Solutions) -> SPEA2State:
        """The environmental selection."""
        points = within_front(candidates) if self.normalize else candidates.f / common_unit(candidates)
        kept, fitness = strength_survivors(candidates, points, self.pop_size)
        return SPEA2State(candidates.take(kept), fitness)
