"""Operators on permutations: `(children, n)` int32, each row the numbers 0 to `n - 1` in some order."""

import jax.numpy as jnp
from jax import Array

from jaxmoea.kernels import random

# Up to this length, counting the smaller entries is faster than sorting.
_LONGEST_COUNTED = 128


def ranks(x: Array) -> Array:
    """The permutations that order as the rows of `x` do, `(..., n)`. A permutation is its own."""
    n = x.shape[-1]
    if n > _LONGEST_COUNTED:
        rows = x.reshape(-1, n)
        return _inverse(jnp.argsort(rows, axis=1).astype(jnp.int32)).reshape(x.shape)
    own, other = x[..., :, None], x[..., None, :]
    earlier = jnp.broadcast_to(jnp.tri(n, k=-1, dtype=bool), (*x.shape, n))
    return jnp.where(earlier, other <= own, other < own).sum(axis=-1, dtype=jnp.int32)


def cross(key: Array, first: Array, second: Array) -> Array:
    """For each child, order crossover or the adoption of one link, at random."""
    choice_key, order_key, link_key = random.split(key, 3)
    by_order = random.uniform(choice_key, (len(first), 1)) < 0.5
    return jnp.where(by_order, order_crossover(order_key, first, second), adopt_link(link_key, first, second))


def order_crossover(key: Array, first: Array, second: Array) -> Array:
    """Keep a stretch of `first` in place, and fill the other places in the order of `second`."""
    n = first.shape[1]
    start, end = _stretch(key, first)
    place_in_first = jnp.take_along_axis(_inverse(first), second, axis=1)
    moved = (place_in_first < start) | (place_in_first > end)
    turn = jnp.cumsum(moved, axis=1, dtype=jnp.int32) - 1
    place = jnp.where(turn < start, turn, turn + end - start + 1)
    return first.at[_rows(first), jnp.where(moved, place, n)].set(second, mode="drop")


def adopt_link(key: Array, first: Array, second: Array) -> Array:
    """Reverse a stretch of `first`, so that two neighbours in `second` that it keeps apart become neighbours."""
    link_key, side_key = random.split(key)
    place = jnp.take_along_axis(_inverse(first), second, axis=1)
    low, high = jnp.minimum(place[:, :-1], place[:, 1:]), jnp.maximum(place[:, :-1], place[:, 1:])
    link = jnp.argmax(jnp.where(high - low > 1, random.uniform(link_key, low.shape), 0), axis=1)[:, None]
    side = random.below(side_key, 2, link.shape)
    start = jnp.take_along_axis(low, link, axis=1) + side
    end = jnp.take_along_axis(high, link, axis=1) + side - 1
    return _rearranged(first, start, end, start + end - _places(first))


def mutate(key: Array, x: Array) -> Array:
    """Reverse a stretch (half of the children), move its first or last few entries to its other end, or swap its ends.

    These suit, in turn, tours, sequences of jobs, and assignments.
    """
    stretch_key, move_key, shift_key = random.split(key, 3)
    start, end = _stretch(stretch_key, x)
    place, length = _places(x), end - start + 1
    shift = jnp.array([1, -1, 1, -1, 2, -2, 3, -3], jnp.int32)[random.below(shift_key, 8, start.shape)]
    shift = jnp.where(shift % length == 0, 1, shift)
    mirrored, rotated = start + end - place, start + (place - start + shift) % length
    swapped = jnp.where((place == start) | (place == end), mirrored, place)
    move = random.uniform(move_key, start.shape)
    return _rearranged(
        x, start, end, jnp.where(move < 0.5, mirrored, jnp.where(move < 0.8, rotated, swapped))
    )


def _stretch(key: Array, x: Array) -> tuple[Array, Array]:
    """The first and last place of a random stretch of two or more entries, each `(children, 1)`."""
    ends = random.distinct_below(key, x.shape[1], 2, len(x))
    return ends.min(axis=0)[:, None], ends.max(axis=0)[:, None]


def _rearranged(x: Array, start: Array, end: Array, source: Array) -> Array:
    place = _places(x)
    return jnp.take_along_axis(x, jnp.where((place >= start) & (place <= end), source, place), axis=1)


def _inverse(x: Array) -> Array:
    return jnp.zeros_like(x).at[_rows(x), x].set(jnp.broadcast_to(_places(x), x.shape))


def _places(x: Array) -> Array:
    return jnp.arange(x.shape[1], dtype=jnp.int32)[None, :]


def _rows(x: Array) -> Array:
    return jnp.arange(len(x), dtype=jnp.int32)[:, None]
