"""NSGA-II. Deb, Pratap, Agarwal and Meyarivan, "A Fast and Elitist Multiobjective Genetic Algorithm: NSGA-II"."""

from typing import ClassVar, NamedTuple

from jax import Array

from jaxmoea.algorithms.framework.base import Algorithm, Context
from jaxmoea.kernels.fitness.crowding import crowded_survivors
from jaxmoea.kernels.solutions import Solutions
from jaxmoea.kernels.tournament import dominance_tournament
from jaxmoea.variation.operators import SBX, Crossover, crossover_setting


class NSGA2State(NamedTuple):
    population: Solutions
    crowding: Array  # (N,)


class NSGA2(Algorithm):
    """NSGA-II: the best of parents and children survive, by front and then by crowding distance."""

    crossover: Crossover = crossover_setting(SBX(rate=0.9))

    bytes_per_entry: ClassVar[int] = 2
    takes_any_order: ClassVar[bool] = True

    def init(self, first: Solutions, context: Context) -> NSGA2State:
        return self._survive(first)

    def ask(self, state: NSGA2State, context: Context) -> tuple[Array, NSGA2State]:
        """Binary tournaments as in the authors' program: by dominance, then by crowding distance."""
        population = state.population
        return self.offspring(context, population, dominance_tournament, population, -state.crowding), state

    def tell(self, state: NSGA2State, children: Solutions, context: Context) -> NSGA2State:
        return self._survive(state.population.join(children))

    def _survive(self, candidates: Solutions) -> NSGA2State:
        kept, crowding = crowded_survivors(candidates, self.pop_size)
        return NSGA2State(candidates.take(kept), crowding)
