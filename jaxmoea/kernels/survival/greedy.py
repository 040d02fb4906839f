"""Greedy choices that many papers write as a walk down a list."""

import functools
import operator
from collections.abc import Sequence

import jax.numpy as jnp
from jax import Array, lax

from jaxmoea.kernels.decomposition.matching import deferred_acceptance
from jaxmoea.kernels.order import count
from jaxmoea.kernels.solutions import columns, entry
from jaxmoea.kernels.xla.layout import computed_once
from jaxmoea.kernels.xla.serial import as_one_kernel

# Above this many coordinates, writing each out costs more compiling than it saves.
_MOST_UNROLLED = 32


def within(points: Array, radius: Array | float) -> Array:
    """`(n, n)`: whether row j of the `(n, d)` points is within `radius` of row i on every coordinate.

    `radius` broadcasts against `points`, and is that of row i.
    """
    radius = jnp.broadcast_to(radius, points.shape)[:, None]
    if points.shape[-1] > _MOST_UNROLLED:
        return computed_once((jnp.abs(points[:, None] - points[None]) <= radius).all(axis=-1))
    coordinates = zip(columns(points[:, None]), columns(points[None]), columns(radius), strict=True)
    return computed_once(functools.reduce(operator.and_, (jnp.abs(a - b) <= r for a, b, r in coordinates)))


def clear(near: Array, place: Array, mask: Array) -> Array:
    """Clearing: walk the points in `mask` by rising `place`, and accept each unless an accepted one is near it.

    `near` is `(n, n)`, and `place` holds `n` distinct numbers. Returns which points are accepted. Each round
    accepts all who have no undecided neighbour before them, so there are few rounds.
    """
    before = computed_once((near & (place[None, :] < place[:, None])).astype(jnp.uint8))

    def decide(loop: tuple[Array, Array]) -> tuple[Array, Array]:
        accepted, waiting = loop
        first = computed_once(waiting & ~(before & waiting[None, :]).max(axis=-1))
        return accepted | first, waiting & ~first & ~(before & first[None, :]).max(axis=-1)

    start = (jnp.zeros(len(mask), jnp.uint8), mask.astype(jnp.uint8))
    return lax.while_loop(lambda loop: loop[1].max() > 0, decide, start)[0] > 0


def pick_in_turn(cost: Array, allowed: Array | None = None) -> Array:
    """Row 0 of the `(K, n)` costs takes its cheapest column, row 1 its cheapest of those left, and so on.

    Returns each row's column, or -1 where the `(K, n)` mask `allowed` leaves it none.
    """
    turn = jnp.broadcast_to(jnp.arange(len(cost), dtype=jnp.int32), cost.shape[::-1])
    return deferred_acceptance(cost, turn, allowed)


def first_lowest(criteria: Sequence[Array], mask: Array) -> Array:
    """The first index in `mask` that is lowest by the first of the integer criteria, then by the next.

    With an empty mask it gives the last index.
    """
    for keys in criteria:
        mask &= keys <= jnp.where(mask, keys, jnp.iinfo(keys.dtype).max).min()
    return jnp.where(mask, jnp.arange(len(mask), dtype=jnp.int32), len(mask) - 1).min()


@as_one_kernel
def clearing_rounds(near: Array, order: Array) -> Array:
    """The round that accepts each point, when each round clears what the earlier ones have left, in this `order`."""
    n = len(order)
    index = jnp.arange(n, dtype=jnp.int32)

    def place(turn: Array, rounds: Array) -> Array:
        point = entry(order, turn)
        taken = jnp.where(entry(near, point), rounds, -1)
        own = lax.while_loop(lambda own: count(taken == own) > 0, lambda own: own + 1, jnp.int32(0))
        return jnp.where(index == point, own, rounds)

    return lax.fori_loop(jnp.int32(0), jnp.int32(n), place, jnp.full(n, -1, jnp.int32))
