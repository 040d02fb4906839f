"""Global WASF-GA.

Saborido, Ruiz and Luque, "Global WASF-GA: An Evolutionary Algorithm in Multiobjective Optimization to Approximate
the Whole Pareto Optimal Front", as in the jMetal code that comes with MOEA/AD.
"""

import functools
from typing import ClassVar, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxmoea._settings import number
from jaxmoea.algorithms.framework.base import Context
from jaxmoea.algorithms.framework.decomposition import Decomposition
from jaxmoea.kernels.geometry.normalization import highest, lowest, normalize
from jaxmoea.kernels.geometry.scalarization import ZERO_WEIGHT
from jaxmoea.kernels.solutions import Solutions, columns, feasibility_first
from jaxmoea.kernels.survival.greedy import pick_in_turn
from jaxmoea.kernels.tournament import dominance_tournament
from jaxmoea.variation.operators import SBX, Crossover, crossover_setting


class GWASFGAState(NamedTuple):
    population: Solutions  # slot i holds the choice of weight i
    ideal: Array  # (m,) the best feasible values so far


class GWASFGA(Decomposition):
    """Global WASF-GA: weights take turns to pick a solution, looking from the nadir and from the utopian point.

    Attributes:
        margin: How far those two points lie outside the population's ranges, as a share of them.
        rho: The weight of the sum in the achievement scalarizing function.
    """

    crossover: Crossover = crossover_setting(SBX(rate=0.9))
    margin: float = number(0.01)
    rho: float = number(0.001)

    bytes_per_entry: ClassVar[int] = 4
    takes_any_order: ClassVar[bool] = True

    def init(self, first: Solutions, context: Context) -> GWASFGAState:
        return GWASFGAState(first, lowest(first.f, first.feasible))

    def ask(self, state: GWASFGAState, context: Context) -> tuple[Array, GWASFGAState]:
        return self.offspring(context, state.population, dominance_tournament, state.population), state

    def tell(self, state: GWASFGAState, children: Solutions, context: Context) -> GWASFGAState:
        population, both = state.population, state.population.join(children)
        ideal = jnp.minimum(state.ideal, lowest(children.f, children.feasible))
        f = normalize(both.f, ideal, highest(population.f, population.feasible))
        cost = feasibility_first(self._achievement(f), both.violation[None])
        return GWASFGAState(both.take(pick_in_turn(cost)), ideal)

    def _achievement(self, f: Array) -> Array:
        """`max(w d) + rho sum(d)` for every weight and normalised solution, `(N, n)`, with `d = f - origin`."""
        inverted = 1 / jnp.maximum(self.weights, ZERO_WEIGHT)
        weights = inverted / inverted.sum(axis=-1, keepdims=True)
        origin = jnp.where(jnp.arange(self.pop_size) % 2 == 0, 1 + self.margin, -self.margin)[:, None]
        terms = (
            w * (own - origin) for w, own in zip(columns(weights[:, None]), columns(f[None]), strict=True)
        )
        # The origin's share of the sum is the same for all solutions, so it is left out.
        return functools.reduce(jnp.maximum, terms) + self.rho * f.sum(axis=-1)
