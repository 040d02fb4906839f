"""GDE3. Kukkonen and Lampinen, "GDE3: The Third Evolution Step of Generalized Differential Evolution"."""

from collections.abc import Sequence
from typing import ClassVar, NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import Array

from jaxmoea._settings import number
from jaxmoea.algorithms.framework.base import Algorithm, Context
from jaxmoea.kernels import random
from jaxmoea.kernels.decomposition.niching import retained_fronts
from jaxmoea.kernels.dominance import dominates
from jaxmoea.kernels.geometry.association import total
from jaxmoea.kernels.geometry.normalization import highest, lowest, normalize
from jaxmoea.kernels.order import best, count, maximum, minimum, rank
from jaxmoea.kernels.solutions import Solutions, entry
from jaxmoea.kernels.survival.deletion import thinned
from jaxmoea.variation.mating import parent_rows
from jaxmoea.variation.operators import (
    Crossover,
    Mutation,
    PolynomialMutation,
    crossover_setting,
    mutation_setting,
)
from jaxmoea.variation.space import Space


class RandOneBin(Crossover):
    """DE/rand/1/bin: some variables of the first parent become `x2 + F (x3 - x4)`.

    Attributes:
        scale: The mean of F, which is drawn for each child between 0 and twice this.
        rate: The probability CR that a variable changes. One always does.
    """

    n_parents: ClassVar[int] = 4
    scale: float = number(0.5)
    rate: float = number(0.5, maximum=1)

    def __call__(self, key: Array, parents: Sequence[Array], lower: Array, upper: Array) -> Array:
        (own, base, plus, minus), keys = parents, random.split(key, 4)
        mutant = base + 2 * self.scale * random.uniform(keys[0], (len(own), 1)) * (plus - minus)
        bound = jnp.clip(mutant, lower, upper)
        mutant = jnp.where(
            bound == mutant, mutant, bound + random.uniform(keys[1], own.shape) * (base - bound)
        )
        forced = random.below(keys[2], own.shape[1], (len(own), 1)) == jnp.arange(own.shape[1])
        return jnp.where(forced | (random.uniform(keys[3], own.shape) < self.rate), mutant, own)


class GDE3State(NamedTuple):
    population: Solutions


class GDE3(Algorithm):
    """GDE3: each member meets its own child of differential evolution, and the most crowded are then pruned.

    Attributes:
        mutation: By default none, as in the paper.
    """

    crossover: Crossover = crossover_setting(RandOneBin())
    mutation: Mutation = mutation_setting(PolynomialMutation(rate=0))

    bytes_per_entry: ClassVar[int] = 2

    def resolve(self, space: Space) -> Self:
        resolved = super().resolve(space)
        if resolved.pop_size < resolved.crossover.n_parents:
            raise ValueError(
                f"GDE3 breeds from {resolved.crossover.n_parents} different members, so pop_size = "
                f"{resolved.pop_size} is too small."
            )
        return resolved

    def init(self, first: Solutions, context: Context) -> GDE3State:
        return GDE3State(first)

    def ask(self, state: GDE3State, context: Context) -> tuple[Array, GDE3State]:
        mating_key, breeding_key = random.split(context.key)
        n, own = self.pop_size, jnp.arange(self.pop_size, dtype=jnp.int32)
        mates = (own + 1 + random.distinct_below(mating_key, n - 1, self.crossover.n_parents - 1, n)) % n
        parents = parent_rows(state.population.x, jnp.concatenate([own[None], mates]))
        return self.breed(breeding_key, parents, context.space), state

    def tell(self, state: GDE3State, children: Solutions, context: Context) -> GDE3State:
        n, members = self.pop_size, state.population
        both_feasible = members.feasible & children.feasible
        violates_no_more = (jnp.maximum(children.g, 0) <= jnp.maximum(members.g, 0)).all(
            axis=1
        ) | ~members.present
        replaces = children.present & jnp.where(
            both_feasible, (children.f <= members.f).all(axis=1), violates_no_more
        )
        joins = replaces | (both_feasible & ~dominates(members.f, children.f))
        both = members.only(~replaces).join(children.only(joins))

        retained, last = retained_fronts(both, n)
        f = normalize(both.f, lowest(both.f, last), highest(both.f, last)).T
        stays = thinned(_crowding, (f, jax.vmap(rank)(f)), last, n - count(retained & ~last))
        return GDE3State(both.take(best(n, ~(stays | (retained & ~last)))))


def _crowding(member: Array, alive: Array, data: tuple[Array, Array]) -> list[Array]:
    """The crowding distance, from the `(m, n)` scaled objectives and each point's place on each."""

    def gap(values: Array, places: Array) -> Array:
        own = entry(places, member)
        return minimum(values, alive & (places > own)) - maximum(values, alive & (places < own))

    return [total(gap(*pair) for pair in zip(*data, strict=True))]
