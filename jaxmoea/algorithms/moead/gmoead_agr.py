"""gMOEA/D-AGR, the generational form in Wang et al., "Adaptive Replacement Strategies for MOEA/D"."""

import math
from typing import ClassVar, NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxmoea._settings import number, size
from jaxmoea.algorithms.framework.base import Context
from jaxmoea.algorithms.framework.decomposition import Neighbouring
from jaxmoea.kernels import random
from jaxmoea.kernels.geometry.association import squared_distance, unit
from jaxmoea.kernels.geometry.magnitude import common_unit
from jaxmoea.kernels.geometry.normalization import highest, lowest, normalize, translate
from jaxmoea.kernels.geometry.scalarization import tchebycheff
from jaxmoea.kernels.order import argmin, count, indexed_keys
from jaxmoea.kernels.solutions import Solutions, feasibility_first, take
from jaxmoea.variation.mating import parent_rows, pool_parents
from jaxmoea.variation.operators import DE, Crossover, crossover_setting
from jaxmoea.variation.space import Space


class GMOEADAGRState(NamedTuple):
    population: Solutions  # slot i holds the solution of subproblem i
    ideal: Array  # (m,) the best feasible values so far


class GMOEADAGR(Neighbouring):
    """gMOEA/D-AGR: each subproblem takes the best of the solutions nearest in angle, of more as the run goes on.

    Attributes:
        n_neighbours: By default a tenth of the population, and at least 5.
        max_candidates: How many solutions a subproblem considers by the end; by default, 0.4 of `pop_size`.
        midpoint: The share of the budget at which it considers half as many.
        normalize: Scale the objectives by their current ranges. The paper does not.
    """

    crossover: Crossover = crossover_setting(DE())
    delta: float = number(0.8, maximum=1)
    max_candidates: int = size(None)
    midpoint: float = number(0.25, maximum=1)
    normalize: bool = False

    takes_any_order: ClassVar[bool] = True

    def resolve(self, space: Space) -> Self:
        algorithm = super().resolve(space)
        return algorithm._at_most_population("max_candidates", math.ceil(2 * algorithm.pop_size / 5))

    def _default_n_neighbours(self) -> int:
        # DE needs a few members to draw differences from.
        return max(math.ceil(self.pop_size / 10), 5)

    def init(self, first: Solutions, context: Context) -> GMOEADAGRState:
        return GMOEADAGRState(first, lowest(first.f, first.feasible))

    def ask(self, state: GMOEADAGRState, context: Context) -> tuple[Array, GMOEADAGRState]:
        """Each subproblem crosses its own solution with mates from its neighbourhood, or from all."""
        pool_key, parent_key, breed_key = random.split(context.key, 3)
        n, local = self.pop_size, random.uniform(pool_key, (self.pop_size,)) < self.delta
        mates = pool_parents(parent_key, self._neighbourhood.indices, local, n, self.crossover.n_parents - 1)
        parents = jnp.concatenate([jnp.arange(n, dtype=jnp.int32)[None], mates])
        return self.breed(breed_key, parent_rows(state.population.x, parents), context.space), state

    def tell(self, state: GMOEADAGRState, children: Solutions, context: Context) -> GMOEADAGRState:
        population, both = state.population, state.population.join(children)
        ideal = jnp.minimum(state.ideal, lowest(children.f, children.feasible))
        f = translate(both.f, ideal) / common_unit(both)
        if self.normalize:
            f = normalize(both.f, ideal, highest(population.f, population.feasible))
        reach = jnp.ceil(self.max_candidates * jax.nn.sigmoid(20 * (context.progress - self.midpoint)))
        # Or a subproblem that considers only its nearest could trade a feasible solution for an infeasible one.
        eligible = jnp.where(both.feasible.any(), both.feasible, both.present)
        chords = squared_distance(unit(f)[None], unit(self.weights)[:, None])
        considered = eligible & _smallest(indexed_keys(chords, eligible), reach.astype(jnp.int32))
        cost = feasibility_first(tchebycheff(f[None], self.weights[:, None]), both.violation[None])
        return GMOEADAGRState(take(both, argmin(cost, considered)), ideal)

    def largest_matrix_size(self) -> int:
        return 2 * self.pop_size**2


def _smallest(keys: Array, k: Array) -> Array:
    """Which are the `k` smallest of each row of distinct keys, none negative. The `k`-th is found bit by bit."""
    bits = jnp.iinfo(keys.dtype).bits - 1

    def settle_bit(done: Array, kth: Array) -> Array:
        raised = kth | (jnp.ones((), keys.dtype) << (bits - 1 - done).astype(keys.dtype))
        return jnp.where(count(keys < raised[:, None]) < k, raised, kth)

    return keys <= lax.fori_loop(0, bits, settle_bit, jnp.zeros(len(keys), keys.dtype))[:, None]
