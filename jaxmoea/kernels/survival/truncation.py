"""Thinning a set by deleting its most crowded member, again and again, updating only what that changes.

`points` are `(n, m)`, already scaled as distances should see them, and `alive` is `(n,)`. Distances have the
precision of `indexed_keys`, and ties go to the lower index.
"""

import jax.numpy as jnp
from jax import Array, lax

from jaxmoea.kernels.geometry.association import squared_distance, total, unit
from jaxmoea.kernels.order import count, indexed_keys, last_key, nearest, rank
from jaxmoea.kernels.solutions import column_pairs, take
from jaxmoea.kernels.xla.layout import computed_once

# The most that one neighbour adds to a sum of log(r^2 / d^2), which it does at 1e-14 of the radius.
_CLOSEST = 64


def squared_niche_radius(points: Array, alive: Array, k: int) -> Array:
    """The square of the median distance from a member to its `k`-th nearest other member (or farthest)."""
    return _squared_radius(_keys(squared_distance(points[:, None], points[None]), alive), alive, k)


def thin_by_niche(points: Array, alive: Array, size: int) -> Array:
    """Which `size` members stay when the largest `1 - prod(min(d / r, 1))` goes: AdaW's eqs. (1)-(2).

    The niche radius `r` is that for as many neighbours as objectives, and stays fixed. The product is a sum
    of logarithms in fixed point, so that it neither underflows nor drifts as terms are taken out.
    """
    n, m = points.shape
    keys = _keys(squared_distance(points[:, None], points[None]), alive)
    reach = computed_once(jnp.log(jnp.maximum(_squared_radius(keys, alive, m), 1e-30)))
    grain = 2.0 ** (jnp.iinfo(keys.dtype).bits - 1 - (n * _CLOSEST).bit_length())

    def closeness(keys: Array) -> Array:
        term = reach - jnp.log(_distance(keys, keys))
        return (jnp.where(term > 0, jnp.where(term < _CLOSEST, term, _CLOSEST), 0) * grain).astype(keys.dtype)

    def delete(loop: tuple[Array, Array]) -> tuple[Array, Array]:
        excess, crowding = loop
        victim = nearest(-crowding.astype(points.dtype))
        return excess - 1, jnp.where(jnp.arange(n) == victim, -1, crowding - closeness(take(keys, victim)))

    crowding = jnp.where(alive, computed_once(closeness(keys).sum(axis=-1, dtype=keys.dtype)), -1)
    return lax.while_loop(lambda loop: loop[0] > 0, delete, (count(alive) - size, crowding))[1] >= 0


def thin_by_shifted_distance(points: Array, alive: Array, size: int) -> Array:
    """Which `size` members stay under SPEA2's truncation on the shifted distances `|max(q - p, 0)|` from `p`.

    The member with the most distances of zero goes (those to copies, and to members that dominate it), and among
    equals the one with the smallest other distance. SPEA2 would look further on a tie there.
    """
    gaps = [other - own for own, other in column_pairs(points)]
    distance = _bits(total(jnp.square(jnp.where(gap > 0, gap, 0)) for gap in gaps))
    distance = computed_once(distance)
    # Copies go one by one, so each counts only those after it.
    copies = computed_once(_earlier_copies(points, alive))
    zeros = computed_once(count((distance == 0) & alive))
    zeros = jnp.where(alive, zeros - copies, len(points) + 1)
    # Deleting in this order never changes the count of one that is left, so only one level needs distances.
    level = jnp.where(count(zeros[None, :] < zeros[:, None]) < size, zeros, 0).max()
    alive = computed_once(zeros <= level)
    return _thin_by_pairs(distance, distance > 0, alive, zeros == level, size)


def thin_by_angle(points: Array, cost: Array, alive: Array, size: int) -> Array:
    """Which `size` members stay when, of the pair at the smallest angle, the one with the larger `cost` goes.

    A zero vector is at a right angle to every other. Of equal costs, the later goes.
    """
    directions, place = unit(points), computed_once(rank(cost))
    zero = (points == 0).all(axis=-1)
    chord = jnp.where(zero[:, None] | zero, 2, squared_distance(directions[:, None], directions[None]))
    return _thin_by_pairs(computed_once(_bits(chord)), place[None, :] < place[:, None], alive, alive, size)


def _thin_by_pairs(distance: Array, threatens: Array, alive: Array, mortal: Array, size: int) -> Array:
    """Delete the `mortal` row with the smallest `distance` to a living column that `threatens` it, and so on.

    Those distances only grow, so they serve as a clock: a row dies at its smallest distance to a column that
    outlives that moment. Repeating this rule for all rows at once settles the earliest deaths first, and needs
    about ten rounds where one deletion at a time would need hundreds.
    """
    n, never = len(alive), last_key(distance)
    bits, index = n.bit_length(), jnp.arange(n, dtype=distance.dtype)
    excess = count(alive) - size

    def refine(loop: tuple[Array, Array]) -> tuple[Array, Array]:
        death = loop[0]
        # The row's index in the last bits makes all moments distinct.
        moment = (distance >> bits << bits) | index[:, None]
        earliest = computed_once(jnp.where(threatens & (death > moment), moment, never - 1).min(axis=-1))
        refined = jnp.where(mortal, earliest, death)
        unsettled = jnp.where(refined != death, jnp.minimum(refined, death), never).min()
        return refined, count(mortal & (refined < unsettled))

    start = (jnp.where(alive, never, -1).astype(distance.dtype), jnp.int32(0))
    death = lax.while_loop(lambda loop: loop[1] < excess, refine, start)[0]
    return alive & (computed_once(rank(death)) >= n - size)


def _earlier_copies(points: Array, alive: Array) -> Array:
    index = jnp.arange(len(points), dtype=jnp.int32)
    same = alive[None, :] & (index[None, :] < index[:, None])
    for own, other in column_pairs(points):
        same &= other == own
    return count(same)


def _bits(distance: Array) -> Array:
    """Integers that order as the distances, which are not negative, do."""
    return lax.bitcast_convert_type(distance, f"int{8 * distance.dtype.itemsize}")


def _keys(distance: Array, alive: Array) -> Array:
    """`indexed_keys` of the `(n, n)` distances, from each point to the others that are alive."""
    index = jnp.arange(len(alive), dtype=jnp.int32)
    return computed_once(indexed_keys(_bits(distance), computed_once(alive) & (index[:, None] != index)))


def _distance(key: Array, keys: Array) -> Array:
    """The distance that `key`, one of `keys`, stands for; NaN for `last_key`."""
    bits = keys.shape[-1].bit_length()
    return lax.bitcast_convert_type(key >> bits << bits, f"float{8 * key.dtype.itemsize}")


def _squared_radius(keys: Array, alive: Array, k: int) -> Array:
    n_alive, last = count(alive), last_key(keys)

    def following(_: Array, key: Array) -> Array:
        return jnp.where(keys > key[:, None], keys, last).min(axis=-1)

    kth = lax.fori_loop(
        jnp.int32(0), jnp.minimum(k, n_alive - 1), following, jnp.full(len(keys), -1, keys.dtype)
    )
    kth = computed_once(jnp.where(alive, kth, last))
    smaller = computed_once(count(kth[None, :] < kth[:, None]))
    middle = jnp.stack([(n_alive - 1) // 2, n_alive // 2])
    middle = computed_once(jnp.where(smaller <= middle[:, None], kth, 0).max(axis=-1))
    return jnp.where(n_alive > 1, jnp.square(jnp.sqrt(_distance(middle, keys)).mean()), 0)
