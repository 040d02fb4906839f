"""VaEA.

Xiang, Zhou, Li and Chen, "A Vector Angle-Based Evolutionary Algorithm for Unconstrained Many-Objective
Optimization", as PlatEMO runs it.
"""

from typing import ClassVar, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxmoea.algorithms.framework.base import Algorithm, Context
from jaxmoea.kernels.decomposition.niching import retained_fronts
from jaxmoea.kernels.geometry.association import squared_distance, unit
from jaxmoea.kernels.geometry.normalization import highest, lowest, normalize
from jaxmoea.kernels.order import nearest, rank, true_indices
from jaxmoea.kernels.solutions import Solutions, feasibility_first
from jaxmoea.kernels.survival.spread import widest_angles_first
from jaxmoea.variation.mating import shuffled_feasible_parents
from jaxmoea.variation.operators import SBX, Crossover, crossover_setting


class VaEAState(NamedTuple):
    population: Solutions


class VaEA(Algorithm):
    """VaEA: the last front gives the solutions that are farthest in angle from those chosen. It needs no weights."""

    crossover: Crossover = crossover_setting(SBX(eta=30))

    takes_any_order: ClassVar[bool] = True

    def init(self, first: Solutions, context: Context) -> VaEAState:
        return VaEAState(first)

    def ask(self, state: VaEAState, context: Context) -> tuple[Array, VaEAState]:
        population = state.population
        return self.offspring(context, population, shuffled_feasible_parents, population.violation), state

    def tell(self, state: VaEAState, children: Solutions, context: Context) -> VaEAState:
        n, both = self.pop_size, state.population.join(children)
        retained, last = retained_fronts(both, n)
        shaping = retained & both.feasible
        f = normalize(both.f, lowest(both.f, shaping), highest(both.f, shaping))
        cost, directions = feasibility_first(f.sum(axis=-1), both.violation), unit(f)
        earlier = retained & ~last
        chosen = jnp.where(earlier.any(), earlier, _seeds(directions, cost, last, n))
        chords = squared_distance(directions[:, None], directions[None])
        chosen = widest_angles_first(chords, cost, chosen, retained, size=n)
        slots, filled = true_indices(chosen, n)
        return VaEAState(both.take(slots).only(filled))


def _seeds(directions: Array, cost: Array, front: Array, size: int) -> Array:
    """The members of `front` nearest to each axis, and as many of the lowest cost; at most `size` in all."""
    n, m = directions.shape
    to_axes = squared_distance(directions[None], jnp.eye(m, dtype=directions.dtype)[:, None])
    extreme = (nearest(to_axes, front)[:, None] == jnp.arange(n)).any(axis=0)
    seeds = front & (extreme | (rank(jnp.where(front, cost, jnp.inf)) < m))
    return seeds if 2 * m <= size else seeds & (rank(~seeds, ~extreme, cost) < size)
