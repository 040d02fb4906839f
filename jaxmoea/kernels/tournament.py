"""Mating selection by tournament. Each function returns an array of the winners' indices, of the given `shape`."""

import math

import jax.numpy as jnp
from jax import Array, lax

from jaxmoea.kernels import random
from jaxmoea.kernels.dominance import dominates
from jaxmoea.kernels.order import count, nearest
from jaxmoea.kernels.solutions import Solutions, entry, take
from jaxmoea.kernels.xla.layout import stored_on_cpu
from jaxmoea.kernels.xla.outline import named_in_outlines
from jaxmoea.kernels.xla.serial import as_one_kernel


@named_in_outlines
def tournament(key: Array, shape: tuple[int, ...], *costs: Array, entrants: int = 2) -> Array:
    """Among `entrants` distinct random members, the lowest by the first of the costs wins, then by the next."""
    winner, *rivals = _draw(key, shape, len(costs[0]), entrants)
    for rival in rivals:
        winner = jnp.where(_costs_less(rival, winner, costs), rival, winner)
    return stored_on_cpu(winner).reshape(shape)


@named_in_outlines
def dominance_tournament(key: Array, shape: tuple[int, ...], population: Solutions, *costs: Array) -> Array:
    """The winners of binary tournaments by constrained Pareto dominance, and then as in `tournament`."""
    first, second = _draw(key, shape, population.size, 2)
    (f, violation), (rival_f, rival_violation) = (
        take((population.f, population.violation), entrant) for entrant in (first, second)
    )
    loses = dominates(rival_f, f, rival_violation, violation) | (
        ~dominates(f, rival_f, violation, rival_violation) & _costs_less(second, first, costs)
    )
    return stored_on_cpu(jnp.where(loses, second, first)).reshape(shape)


def _draw(key: Array, shape: tuple[int, ...], n: int, entrants: int) -> Array:
    return stored_on_cpu(random.distinct_below(key, n, entrants, math.prod(shape)))


def _costs_less(one: Array, other: Array, costs: tuple[Array, ...]) -> Array:
    less = jnp.zeros(one.shape, bool)
    for cost in reversed(costs):
        ours, theirs = take(cost, one), take(cost, other)
        less = (ours < theirs) | ((ours == theirs) & less)
    return less


@as_one_kernel
def neighbouring_pairs(distances: Array, luck: Array) -> Array:
    """Members with their nearest, `(rounds * (n // 2), 2)`. Each row of `luck` orders the members for one round."""
    rounds, n = luck.shape
    index = jnp.arange(n, dtype=jnp.int32)

    def pair(pool: Array, turn: Array) -> tuple[Array, Array]:
        pool = pool | (count(pool) < 2)
        first = nearest(entry(luck, turn // (n // 2)), pool)
        second = nearest(entry(distances, first), pool & (index != first))
        return pool & (index != first) & (index != second), jnp.stack([first, second])

    return lax.scan(pair, jnp.ones(n, bool), jnp.arange(rounds * (n // 2), dtype=jnp.int32))[1]
