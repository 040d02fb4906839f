"""Choosing a well-spread subset of points."""

import math
from collections.abc import Callable

import jax.numpy as jnp
from jax import Array, lax

from jaxmoea.kernels.geometry.association import power, total
from jaxmoea.kernels.order import count, index_bits, index_of, indexed_keys, nearest, ordered
from jaxmoea.kernels.solutions import entry
from jaxmoea.kernels.survival.greedy import first_lowest
from jaxmoea.kernels.xla.serial import as_one_kernel


def farthest_first(points: Array, valid: Array, k: int, first: Array | int) -> tuple[Array, Array]:
    """Pick `k` points, each the farthest (Euclidean) from those picked before it. Ties go to the lower index.

    Args:
        points: `(n, dimensions)`, already scaled as the distance should see them.
        valid: `(n,)`, the points that may be picked. None is picked twice.
        k: How many to pick; static.
        first: The index to start from. If that point is not valid, the first valid one is taken.

    Returns:
        The indices in the order picked, `(k,)`, and which of them were found, `(k,)`. With fewer than `k`
        valid points, the rest are index 0 and not found.
    """
    columns = jnp.where(valid, jnp.asarray(points, dtype=float).T, 0)
    slots = jnp.arange(len(valid))

    def pick(gap: Array, step: Array) -> tuple[Array, tuple[Array, Array]]:
        index = jnp.where((step == 0) & (gap[first] >= 0), first, jnp.argmax(gap))
        distance = jnp.sum((columns - columns[:, index, None]) ** 2, axis=0)
        return jnp.where(slots == index, -1, jnp.minimum(gap, distance)), (index, gap[index] >= 0)

    # `gap` is the squared distance to the nearest pick, and -1 for a point that cannot be picked.
    gap = jnp.where(valid, jnp.inf, -1).astype(columns.dtype)
    return lax.scan(pick, gap, jnp.arange(k))[1]


@as_one_kernel
def widest_angles_first(chords: Array, cost: Array, chosen: Array, retained: Array, *, size: int) -> Array:
    """Maximum-vector-angle-first, with worse-elimination after each pick, until `size` are chosen.

    `chords` are the `(n, n)` squared distances between unit vectors. Each candidate carries a key that holds
    its smallest chord to the chosen, and which of them that is.
    """
    n, bits = len(cost), index_bits(len(cost))
    index = jnp.arange(n, dtype=jnp.int32)
    close = ordered(jnp.asarray((2 * math.sin(math.pi / 4 / (size + 1))) ** 2, chords.dtype))

    def with_member(keys: Array, member: Array) -> Array:
        return jnp.minimum(keys, (ordered(entry(chords, member)) >> bits << bits) | member)

    def pick(loop: tuple[Array, Array]) -> tuple[Array, Array]:
        chosen, keys = loop
        farthest = nearest(-keys, retained & ~chosen)
        chosen, keys = chosen | (index == farthest), with_member(keys, farthest)

        rival = nearest(keys, retained & ~chosen)
        key = entry(keys, rival)
        member = index_of(key, keys)
        swaps = entry(retained & ~chosen, rival) & (key < close) & (entry(cost, rival) < entry(cost, member))
        chosen ^= swaps & ((index == rival) | (index == member))
        keys = jnp.where(swaps, with_member(keys, rival), keys)

        def renew(loop: tuple[Array, Array]) -> tuple[Array, Array]:
            stale, keys = loop
            one = jnp.where(stale, index, n).min()
            fresh = indexed_keys(entry(chords, one), chosen).min()
            return stale & (index != one), jnp.where(index == one, fresh, keys)

        stale = swaps & (index_of(keys, keys) == member)
        return chosen, lax.while_loop(lambda loop: count(loop[0]) > 0, renew, (stale, keys))[1]

    wanted = jnp.minimum(size, count(retained))
    start = (chosen, indexed_keys(chords, chosen).min(axis=-1))
    return lax.fori_loop(count(chosen), wanted, lambda _, loop: pick(loop), start)[0]


@as_one_kernel
def farthest_by_fractional_norm(points: Array, ends: Array, front: Array, size: Array) -> Array:
    """`ends`, and then whichever of the `(m, n)` points is farthest from the chosen by `sum(|d| ** (1 / m))`."""
    m, n = points.shape

    def pick(loop: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        turn, chosen, gap = loop
        farthest = first_lowest([ordered(-gap)], front & ~chosen)
        new = jnp.where(turn < len(ends), entry(ends, jnp.minimum(turn, len(ends) - 1)), farthest)
        distance = total(power(jnp.abs(column - entry(column, new)), 1 / m) for column in points)
        return turn + 1, chosen | (jnp.arange(n) == new), jnp.minimum(gap, distance)

    start = jnp.int32(0), jnp.zeros(n, bool), jnp.full(n, jnp.inf, points.dtype)
    return lax.while_loop(lambda loop: count(loop[1]) < size, pick, start)[1]


@as_one_kernel
def turns_by_survival_score(
    f: Array,
    lengths: Array,
    p: Array,
    extremes: Array,
    first: Array,
    *,
    size: int,
    distances: Callable[..., Array],
) -> Array:
    """AGE-MOEA's order of the first front: the extremes, and then whoever has the highest survival score.

    That is the sum of its two smallest distances to those before it, over its own length. `f` is `(m, n)`, and
    `distances(columns, lengths, p, member)` gives those of all points from one.
    """
    (m, n), columns = f.shape, list(f)
    index = jnp.arange(n, dtype=jnp.int32)

    def pick(loop: tuple[Array, ...]) -> tuple[Array, ...]:
        turn, turns, nearest, second = loop
        score = (nearest + jnp.where(second < jnp.inf, second, 0)) / jnp.maximum(lengths, 1e-30)
        highest = first_lowest([ordered(-score)], first & (turns == 2 * n))
        new = jnp.where(turn < m, entry(extremes, jnp.minimum(turn, m - 1)), highest)
        distance = jnp.where(entry(turns, new) == 2 * n, distances(columns, lengths, p, new), jnp.inf)
        turns = jnp.where(index == new, jnp.minimum(turn, turns), turns)
        return turn + 1, turns, jnp.minimum(nearest, distance), jnp.clip(distance, nearest, second)

    far, wanted = jnp.full(n, jnp.inf, f.dtype), jnp.minimum(count(first), size)
    start: tuple[Array, ...] = jnp.int32(0), jnp.full(n, 2 * n, jnp.int32), far, far
    return lax.while_loop(lambda loop: count(loop[1] < 2 * n) < wanted, pick, start)[1]
