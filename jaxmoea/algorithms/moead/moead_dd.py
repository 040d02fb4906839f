"""MOEA/DD.

Li, Deb, Zhang and Kwong, "An Evolutionary Many-Objective Optimization Algorithm Based on Dominance and
Decomposition".
"""

from typing import ClassVar, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxmoea._settings import number
from jaxmoea.algorithms.framework.base import Context
from jaxmoea.algorithms.framework.decomposition import SteadyState
from jaxmoea.kernels import random
from jaxmoea.kernels.dominance import dominates
from jaxmoea.kernels.geometry.association import associate_by_angle
from jaxmoea.kernels.geometry.magnitude import common_unit
from jaxmoea.kernels.geometry.normalization import highest, lowest, normalize, translate
from jaxmoea.kernels.geometry.scalarization import pbi
from jaxmoea.kernels.order import count, first_k, indexed_keys, true_indices
from jaxmoea.kernels.random import random_order
from jaxmoea.kernels.solutions import Solutions, take
from jaxmoea.kernels.survival.insertion import insert_in_turn
from jaxmoea.variation.mating import parent_rows
from jaxmoea.variation.operators import SBX, Crossover, crossover_setting


class MOEADDState(NamedTuple):
    population: Solutions
    region: Array  # (N,) the weight that each member was nearest to when it was born
    ideal: Array  # (m,) the best feasible values so far


class MOEADD(SteadyState):
    """MOEA/DD: after each child, the worst member of the last front's fullest region goes, unless it is alone there.

    The children of a step are bred from one population, and then join it one by one.

    Attributes:
        theta: The penalty of PBI.
        normalize: Scale the objectives by their current ranges. The paper does not.
    """

    crossover: Crossover = crossover_setting(SBX(eta=30))
    theta: float = number(5.0)
    normalize: bool = False

    bytes_per_entry: ClassVar[int] = 4
    takes_any_order: ClassVar[bool] = True

    def init(self, first: Solutions, context: Context) -> MOEADDState:
        ideal = lowest(first.f, first.feasible)
        return MOEADDState(
            first, associate_by_angle(self._measured(first, first, ideal), self.weights)[0], ideal
        )

    def ask(self, state: MOEADDState, context: Context) -> tuple[Array, MOEADDState]:
        """Parents come from the regions next to the subproblem whose turn it is, if those hold enough."""
        pool_key, parent_key, breed_key = random.split(context.key, 3)
        turns, k = self._turns(context), self.crossover.n_parents
        nearby = jnp.take(take(self._neighbourhood.member, turns), state.region, axis=1, mode="clip")
        local = (random.uniform(pool_key, turns.shape) < self.delta) & (count(nearby) >= k)
        order = random_order(parent_key, len(turns), self.pop_size)
        parents = first_k(indexed_keys(order, nearby | ~local[:, None]), k)[0].T
        return self.breed(breed_key, parent_rows(state.population.x, parents), context.space), state

    def tell(self, state: MOEADDState, children: Solutions, context: Context) -> MOEADDState:
        n, both = self.pop_size, state.population.join(children)
        ideal = jnp.minimum(state.ideal, lowest(children.f, children.feasible))
        f = self._measured(both, state.population, ideal)
        region = jnp.concatenate([state.region, associate_by_angle(f[n:], self.weights)[0]])
        cost = jnp.where(both.feasible, pbi(f, take(self.weights, region), self.theta), 0)
        beats = dominates(both.f[:, None], both.f[None]) & both.feasible[:, None] & both.feasible[None]
        alive = insert_in_turn(beats, jnp.where(both.present, region, -1), cost, both.violation, size=n)
        population, region = take((both, region), true_indices(alive, n)[0])
        return MOEADDState(population, region, ideal)

    def _measured(self, solutions: Solutions, population: Solutions, ideal: Array) -> Array:
        if self.normalize:
            return normalize(solutions.f, ideal, highest(population.f, population.feasible))
        return translate(solutions.f, ideal) / common_unit(solutions)

    def largest_matrix_size(self) -> int:
        return (self.pop_size + self.children_per_step) ** 2
