"""IBEA. Zitzler and Künzli, "Indicator-Based Selection in Multiobjective Search"."""

from typing import ClassVar, NamedTuple

from jax import Array

from jaxmoea._settings import number
from jaxmoea.algorithms.framework.base import Algorithm, Context
from jaxmoea.kernels.fitness.epsilon_fitness import epsilon_survivors
from jaxmoea.kernels.solutions import Solutions
from jaxmoea.kernels.tournament import tournament


class IBEAState(NamedTuple):
    population: Solutions
    loss: Array  # (N,) minus the paper's fitness


class IBEA(Algorithm):
    """Adaptive IBEA with the additive epsilon indicator: the solution that others come nearest to dominating goes.

    Attributes:
        kappa: The scaling factor of the fitness.
    """

    kappa: float = number(0.05, minimum=1e-6)

    takes_any_order: ClassVar[bool] = True

    def init(self, first: Solutions, context: Context) -> IBEAState:
        return self._survive(first)

    def ask(self, state: IBEAState, context: Context) -> tuple[Array, IBEAState]:
        population = state.population
        return self.offspring(context, population, tournament, population.violation, state.loss), state

    def tell(self, state: IBEAState, children: Solutions, context: Context) -> IBEAState:
        return self._survive(state.population.join(children))

    def _survive(self, candidates: Solutions) -> IBEAState:
        kept, loss = epsilon_survivors(candidates, self.pop_size, self.kappa)
        return IBEAState(candidates.take(kept), loss)
