"""A-NSGA-III.

Jain and Deb, "An Evolutionary Many-Objective Optimization Algorithm Using Reference-Point Based Nondominated
Sorting Approach, Part II: Handling Constraints and Extending to an Adaptive Approach".
"""

from typing import ClassVar, NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmoea._settings import table
from jaxmoea.algorithms.framework.base import Context, Report
from jaxmoea.algorithms.framework.decomposition import Decomposition
from jaxmoea.kernels.decomposition.niching import fill_niches, retained_fronts
from jaxmoea.kernels.geometry.association import associate_by_distance, squared_distance
from jaxmoea.kernels.geometry.hyperplane import ON_AXIS, Hyperplane, first_hyperplane, move_hyperplane
from jaxmoea.kernels.geometry.normalization import normalize
from jaxmoea.kernels.order import count, true_indices
from jaxmoea.kernels.solutions import Solutions, take
from jaxmoea.variation.mating import shuffled_feasible_parents
from jaxmoea.variation.operators import SBX, Crossover, crossover_setting
from jaxmoea.variation.space import Space

_SAME_POINT = 1e-4


class ANSGA3State(NamedTuple):
    population: Solutions
    frame: Hyperplane
    added: Array  # (N, m) reference points beside the original ones
    in_use: Array  # (N,)


class ANSGA3(Decomposition):
    """A-NSGA-III: NSGA-III that adds reference points around crowded ones, and drops those that nobody is near."""

    crossover: Crossover = crossover_setting(SBX(eta=30))
    _simplex: Array = table()

    bytes_per_entry: ClassVar[int] = 2
    takes_any_order: ClassVar[bool] = True
    _one_slot_per_weight: ClassVar[bool] = False

    def with_tables(self, space: Space) -> Self:
        algorithm, m = super().with_tables(space), space.n_obj
        weights = np.asarray(algorithm.weights)
        between = ((weights[:, None] - weights) ** 2).sum(axis=-1)
        spacing = np.sqrt(between.min(where=between > 0, initial=2) / 2)  # 1 / H for a lattice of H divisions
        return algorithm.replace(_simplex=(spacing * (np.eye(m) - 1 / m)).astype(weights.dtype))

    def init(self, first: Solutions, context: Context) -> ANSGA3State:
        return ANSGA3State(
            first, first_hyperplane(first), jnp.asarray(self.weights), jnp.zeros(len(self.weights), bool)
        )

    def ask(self, state: ANSGA3State, context: Context) -> tuple[Array, ANSGA3State]:
        population = state.population
        return self.offspring(context, population, shuffled_feasible_parents, population.violation), state

    def tell(self, state: ANSGA3State, children: Solutions, context: Context) -> ANSGA3State:
        n, both = self.pop_size, state.population.join(children)
        retained, last = retained_fronts(both, n)
        frame = move_hyperplane(state.frame, both.only(retained), ON_AXIS)[0]
        f = normalize(both.f, frame.ideal, frame.nadir)
        points, in_use = (
            jnp.concatenate([self.weights, state.added]),
            jnp.append(jnp.ones(len(self.weights), bool), state.in_use),
        )
        niche, distance = associate_by_distance(f, points, in_use)
        kept = fill_niches(context.key, niche, distance, retained, last, n, n_niches=len(points))
        population = both.take(kept)
        return ANSGA3State(
            population, frame, *self._adapted(points, in_use, *take((f, niche, both.feasible), kept))
        )

    def report(self, state: ANSGA3State, context: Context) -> Report:
        return Report({"default": state.population}, {"weights": self.weights})

    def _adapted(
        self, points: Array, in_use: Array, f: Array, niche: Array, counts: Array
    ) -> tuple[Array, Array]:
        """A small simplex goes around each point with two or more members. Added points with none then go."""
        n, m = self.weights.shape
        crowded, exists = true_indices(count(counts & (niche == jnp.arange(2 * n)[:, None])) > 1, n // 2)
        new = (take(points, crowded)[:, None] + self._simplex).reshape(-1, m)
        is_known = count((squared_distance(new[:, None], points[None]) < _SAME_POINT**2) & in_use) > 0
        is_new = jnp.repeat(exists, m) & (new.min(axis=1) > -1e-6) & ~is_known
        points, in_use = jnp.concatenate([points, jnp.maximum(new, 0)]), jnp.append(in_use, is_new)
        niche = associate_by_distance(f, points, in_use)[0]
        slots, in_use = true_indices(count(counts & (niche == jnp.arange(n, len(points))[:, None])) > 0, n)
        return take(points, n + slots), in_use
