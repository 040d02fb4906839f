"""SPEA/R.

Jiang and Yang, "A Strength Pareto Evolutionary Algorithm Based on Reference Direction for Multiobjective and
Many-Objective Optimization".
"""

from typing import ClassVar, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxmoea._settings import size
from jaxmoea.algorithms.framework.base import Context
from jaxmoea.algorithms.framework.decomposition import Decomposition
from jaxmoea.kernels import random
from jaxmoea.kernels.decomposition.niching import rank_in_niche
from jaxmoea.kernels.fitness.strength import raw_fitness
from jaxmoea.kernels.geometry.association import associate_by_angle, squared_distance
from jaxmoea.kernels.geometry.normalization import within_front
from jaxmoea.kernels.order import best, count, nearest, rank
from jaxmoea.kernels.solutions import Solutions, take
from jaxmoea.variation.mating import parent_rows


class SPEARState(NamedTuple):
    population: Solutions


class SPEAR(Decomposition):
    """SPEA/R: diversity first. In rounds, each reference direction gives up its fittest solution by strength.

    Attributes:
        n_candidates: A member mates with the nearest, in objective space, of so many random ones.
    """

    n_candidates: int = size(20)

    takes_any_order: ClassVar[bool] = True

    def init(self, first: Solutions, context: Context) -> SPEARState:
        return SPEARState(first)

    def ask(self, state: SPEARState, context: Context) -> tuple[Array, SPEARState]:
        mating_key, breeding_key = random.split(context.key)
        n, f, own = self.pop_size, state.population.f, jnp.arange(self.pop_size, dtype=jnp.int32)
        # No more draws than a quarter of a small population, or all would mate with their next neighbour.
        shape = self.crossover.n_parents - 1, n, min(self.n_candidates, max(n // 4, 1))
        drawn = (own[:, None] + 1 + random.below(mating_key, n - 1, shape)) % n
        closest = nearest(squared_distance(f[:, None], take(f, drawn)))
        parents = jnp.concatenate(
            [own[None], jnp.take_along_axis(drawn, closest[..., None], axis=-1)[..., 0]]
        )
        return self.breed(breeding_key, parent_rows(state.population.x, parents), context.space), state

    def tell(self, state: SPEARState, children: Solutions, context: Context) -> SPEARState:
        both = state.population.join(children)
        niche, offset = associate_by_angle(within_front(both), self.weights)
        together = (niche[:, None] == niche) & both.present
        raw = raw_fitness(both, together) + jnp.where(count(together) > 1, raw_fitness(both), 0)
        # The paper adds offset / (offset + theta), which is below 1 and so only orders equal raw fitnesses.
        place = rank(both.violation, raw, offset)
        turn = rank_in_niche(niche, place, both.feasible)
        # As in PlatEMO, the last generation gives up diversity for non-dominated solutions.
        is_behind = (context.evals + children.size >= context.max_evals) & (raw > 0)
        return SPEARState(both.take(best(self.pop_size, is_behind | ~both.feasible, turn, place)))
