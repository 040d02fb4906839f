"""MaOEA/IGD.

Sun, Yen and Yi, "IGD Indicator-Based Evolutionary Algorithm for Many-Objective Optimization Problems", as PlatEMO
runs it.
"""

from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxmoea._settings import size
from jaxmoea.algorithms.framework.base import Context
from jaxmoea.algorithms.framework.decomposition import Decomposition
from jaxmoea.kernels import random
from jaxmoea.kernels.dominance import dominates, repeats
from jaxmoea.kernels.geometry.association import squared_distance, total
from jaxmoea.kernels.geometry.magnitude import common_unit
from jaxmoea.kernels.geometry.normalization import highest, lowest, span, translate
from jaxmoea.kernels.geometry.scalarization import ZERO_WEIGHT
from jaxmoea.kernels.order import argmin, best, count, minimum, rank
from jaxmoea.kernels.solutions import Solutions, columns, feasibility_first, take
from jaxmoea.kernels.survival.deletion import deletion_turns, two_nearest
from jaxmoea.kernels.survival.greedy import pick_in_turn
from jaxmoea.kernels.tournament import tournament
from jaxmoea.variation.operators import SBX, Crossover, crossover_setting

_RESTART_STEPS = 2  # each makes half a population
_COPIES_WITHIN = 1e-4


class MaOEAIGDState(NamedTuple):
    population: Solutions  # best first
    unit: Array  # (m,) of each objective
    references: Array  # (N, m)
    lifetimes: Array  # (N,) the turn at which thinning would delete each reference point


class MaOEAIGD(Decomposition):
    """MaOEA/IGD: it estimates the nadir point, and then starts again towards points on the plane that this spans.

    Attributes:
        nadir_generations: The length of the first phase, which takes at most half of the budget.
        normalize: Measure from the ideal point, in units of the first population's ranges. The paper does not.
    """

    # Clipped, as in PlatEMO. The first phase seeks the ends of the front, which often lie on bounds.
    crossover: Crossover = crossover_setting(SBX(eta=30, bounded=False))
    nadir_generations: int = size(100)
    normalize: bool = False

    bytes_per_entry: ClassVar[int] = 4
    _revision: ClassVar[int] = 2
    _former_defaults: ClassVar[Mapping[str, Any]] = {"crossover": SBX()}

    def init(self, first: Solutions, context: Context) -> MaOEAIGDState:
        ranges = span(lowest(first.f, first.present), highest(first.f, first.present))
        unit = ranges if self.normalize else jnp.full_like(ranges, common_unit(first))
        return MaOEAIGDState(
            first, unit, jnp.asarray(self.weights), jnp.arange(self.pop_size, dtype=jnp.int32)
        )

    def ask(self, state: MaOEAIGDState, context: Context) -> tuple[Array, MaOEAIGDState]:
        """Parents are random in the first phase, and won in tournaments in the second."""
        since, n = self._steps_since_first_phase(context), self._n_children
        sample_key, breed_key = random.split(context.key)
        costs = state.population.violation, jnp.where(since < 0, 0, jnp.arange(self.pop_size))
        bred = self.offspring(context._replace(key=breed_key), state.population, tournament, *costs, n=n)
        is_restart = (since >= 0) & (since < _RESTART_STEPS)
        return jnp.where(is_restart, context.space.sample(sample_key, n), bred), state

    def tell(self, state: MaOEAIGDState, children: Solutions, context: Context) -> MaOEAIGDState:
        since = self._steps_since_first_phase(context)
        state = lax.cond(since == 0, lambda: self._restarted(state), lambda: state)
        both = state.population.join(children)
        kept = lax.cond(
            since < 0, lambda: self._towards_axes(both, state.unit), lambda: self._select(both, state)
        )
        return state._replace(population=both.take(kept))

    @property
    def _n_children(self) -> int:
        return (self.pop_size + 1) // 2

    def _steps_since_first_phase(self, context: Context) -> Array:
        half = (context.max_evals // 2 - self.pop_size) // self._n_children
        return context.step - jnp.clip(half, 0, 2 * self.nadir_generations)

    def _towards_axes(self, both: Solutions, unit: Array) -> Array:
        """The axes take turns to keep their best solution."""
        cost = self._axis_costs(both, unit)
        place = jnp.stack([rank(row) for row in cost]).min(axis=0)
        return best(self.pop_size, place)

    def _restarted(self, state: MaOEAIGDState) -> MaOEAIGDState:
        population = state.population
        ideal = lowest(population.f, population.present)
        nadir = jnp.diagonal(take(population.f, argmin(self._axis_costs(population, state.unit))))
        width = jnp.where(nadir - ideal > 1e-6 * state.unit, nadir - ideal, state.unit)
        # With no weight quite 0, a solution on the edge of the front is dominated by no reference point.
        references = translate(jnp.maximum(self.weights, ZERO_WEIGHT) * width, -ideal) / state.unit
        distances = squared_distance(references[:, None], references[None])
        lifetimes = deletion_turns(two_nearest, distances, jnp.ones(self.pop_size, bool), 0)
        return MaOEAIGDState(
            population.only(jnp.zeros(self.pop_size, bool)), state.unit, references, lifetimes
        )

    def _select(self, both: Solutions, state: MaOEAIGDState) -> Array:
        """Whole ranks stay, and for the places left, evenly thinned reference points each take a solution."""
        n, f, references = self.pop_size, both.f / state.unit, state.references
        above = count(dominates(references[None], f[:, None])) > 0
        ranks = jnp.where(count(dominates(f[:, None], references[None])) > 0, 0, jnp.where(above, 2, 1))
        whole = jnp.sqrt(squared_distance(f[None], references[:, None]))
        pairs = zip(columns(f[None]), columns(references[:, None]), strict=True)
        lag = jnp.sqrt(total(jnp.square(jnp.maximum(a - b, 0)) for a, b in pairs))
        distance = jnp.where(ranks == 1, lag, jnp.where(ranks == 0, -whole, whole))
        # Near-copies go, or those that just dominate a corner's reference point would fill the population.
        grain = _COPIES_WITHIN * jnp.minimum(references.max(axis=0) - references.min(axis=0), 1)
        ranks = jnp.where(both.feasible & ~repeats(jnp.round(f / grain), both.feasible), ranks, 3)
        last = jnp.where(count(ranks <= jnp.arange(4)[:, None]) >= n, jnp.arange(4), 3).min()
        takes = (state.lifetimes >= count(ranks < last)) & (last < 3)
        picked = pick_in_turn(distance, takes[:, None] & (ranks == last))
        stays = (ranks < last) | (count(picked == jnp.arange(both.size)[:, None]) > 0)
        return best(n, ~stays, both.violation, ranks, minimum(distance.T))

    def _axis_costs(self, solutions: Solutions, unit: Array) -> Array:
        """`f_i + 100 sum(f_j ** 2, j != i)` for each axis i and solution: `(m, n)`.

        The paper measures from the origin, which will not do for a negative objective.
        """
        ideal = lowest(solutions.f, solutions.present)
        f = translate(solutions.f, ideal if self.normalize else jnp.minimum(ideal, 0)) / unit
        others = jnp.where(jnp.eye(f.shape[1], dtype=bool)[:, None], 0, jnp.square(f)).sum(axis=-1)
        return feasibility_first(f.T + 100 * others, solutions.violation)
