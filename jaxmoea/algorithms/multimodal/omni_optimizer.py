"""Omni-optimizer.

Deb and Tiwari, "Omni-optimizer: A Generic Evolutionary Algorithm for Single and Multi-Objective Optimization".
"""

import math
from typing import ClassVar, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxmoea._settings import number
from jaxmoea.algorithms.framework.base import Algorithm, Context
from jaxmoea.kernels import random
from jaxmoea.kernels.dominance import dominates, peeled_fronts
from jaxmoea.kernels.fitness.special_crowding import special_crowding
from jaxmoea.kernels.geometry.association import squared_distance
from jaxmoea.kernels.geometry.normalization import highest, lowest, normalize
from jaxmoea.kernels.order import best
from jaxmoea.kernels.solutions import Solutions, column_pairs, take
from jaxmoea.kernels.tournament import neighbouring_pairs
from jaxmoea.variation.operators import SBX, Crossover, crossover_setting
from jaxmoea.variation.space import Space


class OmniOptimizerState(NamedTuple):
    population: Solutions
    crowding: Array  # (N,)


class OmniOptimizer(Algorithm):
    """Omni-optimizer: NSGA-II that values room in decision space too, and so keeps equivalent designs.

    Attributes:
        epsilon: To dominate, a solution must be better in some objective by this share of its range.
    """

    crossover: Crossover = crossover_setting(SBX(rate=0.8))
    epsilon: float = number(0.001)

    bytes_per_entry: ClassVar[int] = 48
    takes_any_order: ClassVar[bool] = True

    def first_points(self, key: Array, n: int, space: Space, given: Array) -> Array:
        """A Latin hypercube in the real variables."""
        keys = random.split(key, 3)
        strata = jnp.argsort(random.uniform(keys[0], (n, space.n_var)), axis=0)
        u = (strata + random.uniform(keys[1], strata.shape)) / max(n, 1)
        is_other = space.mask(space.integer + tuple(i for span in space.shares for i in range(*span)))
        return jnp.where(is_other, space.sample(keys[2], n), space.lower + u * (space.upper - space.lower))

    def init(self, first: Solutions, context: Context) -> OmniOptimizerState:
        return self._survive(context.key, first)

    def ask(self, state: OmniOptimizerState, context: Context) -> tuple[Array, OmniOptimizerState]:
        return self.offspring(
            context, state.population, self._restricted_tournament, state, context.space
        ), state

    def tell(self, state: OmniOptimizerState, children: Solutions, context: Context) -> OmniOptimizerState:
        return self._survive(context.key, state.population.join(children))

    def _survive(self, key: Array, candidates: Solutions) -> OmniOptimizerState:
        fronts = peeled_fronts(self._beaten_by(candidates), candidates.violation, self.pop_size)
        crowding = special_crowding(candidates.f, candidates.x, fronts, keep_best=True)
        kept = best(self.pop_size, fronts, -crowding, random.uniform(key, fronts.shape))
        return OmniOptimizerState(candidates.take(kept), take(crowding, kept))

    def _beaten_by(self, solutions: Solutions) -> Array:
        """`(n, n)`: whether column j dominates row i by a margin, or violates less."""
        f, violation = solutions.f, solutions.violation
        scaled = normalize(f, lowest(f, solutions.feasible), highest(f, solutions.feasible))
        is_clear = jnp.stack([own - other > self.epsilon for own, other in column_pairs(scaled)]).any(axis=0)
        beaten = dominates(f[None], f[:, None], violation[None], violation[:, None])
        return beaten & (is_clear | (violation < violation[:, None]))

    def _restricted_tournament(
        self, key: Array, shape: tuple[int, int], state: OmniOptimizerState, space: Space
    ) -> Array:
        """A random member meets its nearest in decision space. Both then rest until all have had a turn."""
        n, wanted = self.pop_size, math.prod(shape)
        x = normalize(state.population.x, space.lower, space.upper)
        luck = random.uniform(key, (wanted // (n // 2) + 1, n))
        pairs = neighbouring_pairs(squared_distance(x[:, None], x[None]), luck)
        first, second = pairs[:wanted].T
        beaten = self._beaten_by(state.population)
        has_less_room = take(state.crowding, first) < take(state.crowding, second)
        loses = beaten[first, second] | (~beaten[second, first] & has_less_room)
        return jnp.where(loses, second, first).reshape(shape[::-1]).T
