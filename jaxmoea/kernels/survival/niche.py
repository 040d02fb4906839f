"""Crowding within a niche radius, and thinning by it: section 3.2 of the AdaW paper.

`points` are `(n, m)`, already scaled as distances should see them, and `alive` is `(n,)`. Distances have the
precision of `indexed_keys`, and ties go to the lower index.
"""

from collections.abc import Callable
from functools import partial

import jax.numpy as jnp
from jax import Array, lax

from jaxmoea.kernels.branching import only_if
from jaxmoea.kernels.geometry.association import total
from jaxmoea.kernels.order import (
    count,
    count_below,
    first_keys,
    indexed_keys,
    nearest,
    one_by_one,
    ordered,
    unindexed,
    value_of,
)
from jaxmoea.kernels.solutions import entry
from jaxmoea.kernels.xla.arithmetic import bits_of, clipped, larger, log2
from jaxmoea.kernels.xla.devices import by_device
from jaxmoea.kernels.xla.lanes import padded
from jaxmoea.kernels.xla.layout import computed_once
from jaxmoea.kernels.xla.reductions import row_max, row_sum
from jaxmoea.kernels.xla.serial import as_one_kernel, repeated, row_by_row

# The most that one neighbour adds to a sum of log2(r^2 / d^2), which it does at 1e-14 of the radius.
_CLOSEST = 92
_FAR = 1e18  # beyond any scaled point, and yet its square is finite
# A niche holds about m others, so a list of so many more holds all the neighbours of most members.
_SPARE = 4


def squared_niche_radius(points: Array, alive: Array, k: int) -> Array:
    """The square of the median distance from a member to its `k`-th nearest other member (or farthest)."""
    return _squared_radius(_nearest(_all_keys(_columns(points, alive), len(points)), k), alive)


def thin_by_niche(points: Array, alive: Array, size: int) -> Array:
    """Which `size` members stay when the largest `1 - prod(min(d / r, 1))` goes: eqs. (1)-(2).

    The niche radius `r` is that for as many neighbours as objectives, and stays fixed. The product is a sum
    of logarithms in fixed point, so that it neither underflows nor drifts as terms are taken out.
    """

    def thinned() -> Array:
        forms = (partial(form, size=size) for form in (_thin_row_by_row, _thin_with_matrix))
        return by_device(*forms, _columns(points, alive), alive)[: len(alive)] >= 0

    return alive if len(alive) <= size else only_if(count(alive) > size, thinned, alive)


def _thin_with_matrix(columns: Array, alive: Array, size: int) -> Array:
    n, keys = len(alive), _all_keys(columns, len(alive))
    reach = _reach(_nearest(keys, len(columns)), alive)
    terms = jnp.where(jnp.eye(n, keys.shape[1], dtype=bool), 0, _closeness(unindexed(keys, n), reach, n))

    def terms_of(member: Array) -> Array:
        return _closeness(unindexed(entry(keys, member), n), reach, n)

    return _deleted(
        jnp.where(alive, row_sum(terms), -1), count(alive) - size, most=n - size, terms_of=terms_of
    )


def _thin_row_by_row(columns: Array, alive: Array, size: int) -> Array:
    """A row of distances is computed whenever it is needed, which is quicker than fetching it from memory."""
    m, n = len(columns), len(alive)

    def terms_of(member: Array, reach: Array, columns: Array) -> Array:
        return _closeness(unindexed(_keys(member, columns), n), reach, n)

    def crowding_of(member: Array, listed: Array, *data: Array) -> Array:
        terms = entry(listed, member)
        return (
            lax.cond(terms[-1] > 0, lambda: row_sum(terms_of(member, *data)), lambda: row_sum(terms))
            - terms[0]
        )

    keys = row_by_row(lambda *row: one_by_one(_keys(*row), min(1 + m + _SPARE, n)), n, columns)
    squares = unindexed(keys, n)
    reach = _reach(squares[:, : 1 + m], alive)
    listed = jnp.where(alive[:, None], _closeness(squares, reach, n), 0)
    crowding = jnp.where(alive, row_by_row(crowding_of, n, listed, reach, columns), -1)
    return as_one_kernel(_deleted)(
        crowding, count(alive) - size, reach, columns, most=n - size, terms_of=terms_of
    )


def _deleted(
    crowding: Array, excess: Array, *data: Array, most: int, terms_of: Callable[..., Array]
) -> Array:
    """The crowding after `excess` deletions, `padded`, with -1 for those that are gone."""

    def delete(_: Array, crowding: Array) -> Array:
        victim = nearest(-crowding.astype(f"float{8 * crowding.dtype.itemsize}"))
        lower = jnp.maximum(crowding - terms_of(victim, *data), jnp.minimum(crowding, 0))
        return jnp.where(jnp.arange(len(crowding)) == victim, -1, lower)

    return repeated(delete, excess, most, padded(crowding, -1))


def _closeness(squares: Array, reach: Array, n: int) -> Array:
    """`log2(r^2 / d^2)` within the radius, in units of which `n` can be summed."""
    whole = bits_of(squares).dtype
    grain = 2.0 ** (jnp.iinfo(whole).bits - 1 - (n * _CLOSEST).bit_length())
    return (clipped(reach - log2(squares), 0, _CLOSEST) * grain).astype(whole)


def _columns(points: Array, alive: Array) -> Array:
    """`(m, n)` and `padded`, with those that are not `alive` far from all that are."""
    return computed_once(padded(jnp.where(alive, lax.stop_gradient(points).T, _FAR), _FAR))


def _keys(member: Array, columns: Array) -> Array:
    return indexed_keys(bits_of(total(jnp.square(column - entry(column, member)) for column in columns)))


def _all_keys(columns: Array, n: int) -> Array:
    return computed_once(indexed_keys(bits_of(total(jnp.square(each - each[:n, None]) for each in columns))))


def _nearest(keys: Array, k: int) -> Array:
    """`(n, 1 + k)`: the squared distances from each point to itself and to its nearest, if there are that many."""
    return unindexed(first_keys(keys, min(1 + k, len(keys))), len(keys))


def _reach(squares: Array, alive: Array) -> Array:
    return computed_once(log2(larger(_squared_radius(squares, alive), 1e-30)))


def _squared_radius(squares: Array, alive: Array) -> Array:
    """From the median of the members' last `_nearest` that is alive."""
    kth = row_max(bits_of(jnp.where(squares < _FAR**1.5, squares, 0)))
    kth, n_alive = ordered(kth, alive), count(alive)
    middle = (n_alive - 1 + jnp.arange(2)) // 2
    low, high = jnp.sqrt(
        value_of(row_max(jnp.where(count_below(kth) <= middle[:, None], kth, 0)), squares.dtype)
    )
    return jnp.square((low + high) / 2)
