"""MOEA/D-M2M.

Liu, Gu and Zhang, "Decomposition of a Multiobjective Optimization Problem into a Number of Simple Multiobjective
Subproblems", as PlatEMO runs it.
"""

from collections.abc import Sequence
from typing import ClassVar, NamedTuple, Self

import jax.numpy as jnp
from jax import Array

from jaxmoea._settings import number, size, table
from jaxmoea.algorithms.framework.base import Algorithm, Context
from jaxmoea.kernels import random
from jaxmoea.kernels.decomposition.niching import rank_in_niche
from jaxmoea.kernels.decomposition.weights import spread_weights
from jaxmoea.kernels.dominance import nondominated_rank
from jaxmoea.kernels.fitness.crowding import crowding_distance
from jaxmoea.kernels.geometry.association import associate_by_angle
from jaxmoea.kernels.geometry.magnitude import common_unit
from jaxmoea.kernels.geometry.normalization import highest, lowest, normalize, translate
from jaxmoea.kernels.order import count, rank
from jaxmoea.kernels.solutions import Solutions
from jaxmoea.variation.mating import parent_rows, random_parents
from jaxmoea.variation.operators import Crossover, Mutation, crossover_setting, mutation_setting
from jaxmoea.variation.space import Space


class AnnealedCrossover(Crossover):
    """`x + r (x - y)`, with one heavy-tailed `r` for all variables that shrinks to 0 by the end of the run."""

    _progress: Array = table()

    def __call__(self, key: Array, parents: Sequence[Array], lower: Array, upper: Array) -> Array:
        x, y = parents
        step_key, bounce_key = random.split(key)
        return _bounced(
            bounce_key, x + _steps(step_key, (len(x), 1), self._progress) * (x - y), x, lower, upper
        )


class AnnealedMutation(Mutation):
    """Moves one variable in `n_var` by a quarter of its range times a step as in `AnnealedCrossover`."""

    _progress: Array = table()

    def __call__(self, key: Array, x: Array, lower: Array, upper: Array) -> Array:
        rate_key, step_key, bounce_key = random.split(key, 3)
        moved = x + 0.25 * _steps(step_key, x.shape, self._progress) * (upper - lower)
        mutates = random.uniform(rate_key, x.shape) * jnp.maximum(count(upper > lower), 2) < 1
        return jnp.where(mutates, _bounced(bounce_key, moved, x, lower, upper), x)


class MOEADM2MState(NamedTuple):
    population: Solutions  # slot i belongs to region i % K
    ideal: Array  # (m,) the best feasible values so far


class MOEADM2M(Algorithm):
    """MOEA/D-M2M: objective space is cut into cones, each of which keeps a small population as NSGA-II does.

    Attributes:
        crossover: By default the paper's own, whose steps shrink over the run.
        mutation: Likewise.
        n_regions: The number K of cones; by default 10, or half the population if that is smaller.
        delta: The probability of mating within the cone, not the whole population.
        normalize: Scale the objectives by their current ranges. The paper does not.
    """

    crossover: Crossover = crossover_setting(AnnealedCrossover())
    mutation: Mutation = mutation_setting(AnnealedMutation())
    n_regions: int = size(None)
    delta: float = number(0.3, maximum=1)
    normalize: bool = False
    _directions: Array = table()

    bytes_per_entry: ClassVar[int] = 4
    takes_any_order: ClassVar[bool] = True

    def resolve(self, space: Space) -> Self:
        algorithm = super().resolve(space)
        if (self.n_regions or 1) > algorithm.pop_size:
            raise ValueError(
                f"n_regions is {self.n_regions}, above pop_size = {algorithm.pop_size}. Lower it, or leave it out."
            )
        return algorithm.fill(n_regions=min(10, algorithm.pop_size // 2))

    def with_tables(self, space: Space) -> Self:
        return self.replace(_directions=spread_weights(self.n_regions, space.n_obj))

    def init(self, first: Solutions, context: Context) -> MOEADM2MState:
        return self._allocate(context.key, first, first, lowest(first.f, first.feasible))

    def ask(self, state: MOEADM2MState, context: Context) -> tuple[Array, MOEADM2MState]:
        """Each member has one child, with a mate from its region or from all."""
        pool_key, local_key, any_key, breed_key = random.split(context.key, 4)
        n, k = self.pop_size, self.n_regions
        own, shape = jnp.arange(n, dtype=jnp.int32), (self.crossover.n_parents - 1, n)
        nearby = own % k + k * random.below(local_key, (n - own % k + k - 1) // k, shape)
        mates = jnp.where(
            random.uniform(pool_key, (n,)) < self.delta, nearby, random.below(any_key, n, shape)
        )
        parents = parent_rows(state.population.x, jnp.concatenate([own[None], mates]))
        annealed = {
            role: operator.replace(_progress=context.progress)
            for role, operator in (("crossover", self.crossover), ("mutation", self.mutation))
            if isinstance(operator, AnnealedCrossover | AnnealedMutation)
        }
        return self.replace(**annealed).breed(breed_key, parents, context.space), state

    def tell(self, state: MOEADM2MState, children: Solutions, context: Context) -> MOEADM2MState:
        ideal = jnp.minimum(state.ideal, lowest(children.f, children.feasible))
        return self._allocate(context.key, state.population.join(children), state.population, ideal)

    def _allocate(self, key: Array, both: Solutions, parents: Solutions, ideal: Array) -> MOEADM2MState:
        """Each region keeps its best by front and crowding distance, and fills up with random solutions."""
        n, k, f = self.pop_size, self.n_regions, translate(both.f, ideal) / common_unit(both)
        if self.normalize:
            f = normalize(both.f, ideal, highest(parents.f, parents.feasible))
        region = associate_by_angle(f, self._directions)[0]
        # Two more objectives, in conflict, keep solutions of different regions from dominating each other.
        apart = jnp.stack([region, -region], axis=1).astype(f.dtype)
        fronts = nondominated_rank(jnp.concatenate([both.f, apart], axis=1), both.violation)
        group = fronts * k + region
        crowding = crowding_distance(both.f, count(group[None] < group[:, None]))
        slots = region + k * rank_in_niche(region, rank(fronts, -crowding), both.present)
        fillers = random_parents(key, (1, n), both.present)[0]
        kept = fillers.at[slots].set(jnp.arange(both.size, dtype=jnp.int32), mode="drop")
        return MOEADM2MState(both.take(kept), ideal)


def _steps(key: Array, shape: tuple[int, ...], progress: Array | None) -> Array:
    """`(2u - 1) (1 - v ** -a)` for uniform `u` and `v`, with `a = (1 - progress) ** 0.7`."""
    u, v = random.uniform(key, (2, *shape))
    exponent = 1 if progress is None else jnp.maximum(1 - progress, 0) ** 0.7
    return (1 - 2 * u) * jnp.expm1(-exponent * jnp.log(v))


def _bounced(key: Array, x: Array, parent: Array, lower: Array, upper: Array) -> Array:
    """A value beyond a bound is drawn between the bound and half-way to `parent`."""
    bound = jnp.clip(x, lower, upper)
    return jnp.where(bound == x, x, bound + random.uniform(key, x.shape) / 2 * (parent - bound))
