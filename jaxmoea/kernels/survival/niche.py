"""Crowding within a niche radius, and thinning by it: section 3.2 of the AdaW paper.

`points` are `(n, m)`, already scaled as distances should see them, and `alive` is `(n,)`. Distances have the
precision of `indexed_keys`, and ties go to the lower index.
"""

import jax.numpy as jnp
from jax import Array, lax

from jaxmoea.kernels.geometry.association import total
from jaxmoea.kernels.order import count, count_below, indexed_keys, last_key, nearest, one_by_one, unindexed
from jaxmoea.kernels.solutions import entry
from jaxmoea.kernels.xla.arithmetic import bits_of, clipped, larger, log2
from jaxmoea.kernels.xla.lanes import padded
from jaxmoea.kernels.xla.layout import computed_once
from jaxmoea.kernels.xla.reductions import row_max, row_sum
from jaxmoea.kernels.xla.serial import as_one_kernel, only_if, repeated, row_by_row

# The most that one neighbour adds to a sum of log2(r^2 / d^2), which it does at 1e-14 of the radius.
_CLOSEST = 92
_FAR = 1e18  # beyond any scaled point, and yet its square is finite
# A niche holds about m others, so a list of so many more holds all the neighbours of most members.
_SPARE = 4


def squared_niche_radius(points: Array, alive: Array, k: int) -> Array:
    """The square of the median distance from a member to its `k`-th nearest other member (or farthest)."""
    return _squared_radius(_nearest(_columns(points, alive), len(points), k), alive)


def thin_by_niche(points: Array, alive: Array, size: int) -> Array:
    """Which `size` members stay when the largest `1 - prod(min(d / r, 1))` goes: eqs. (1)-(2).

    The niche radius `r` is that for as many neighbours as objectives, and stays fixed. The product is a sum
    of logarithms in fixed point, so that it neither underflows nor drifts as terms are taken out.
    """
    (n, m), whole = points.shape, bits_of(points).dtype
    grain = 2.0 ** (jnp.iinfo(whole).bits - 1 - (n * _CLOSEST).bit_length())

    def closeness(squares: Array, reach: Array) -> Array:
        return (clipped(reach - log2(squares), 0, _CLOSEST) * grain).astype(whole)

    def to_all(member: Array, reach: Array, columns: list[Array]) -> Array:
        return closeness(unindexed(_keys(member, columns), n), reach)

    def crowding_of(member: Array, listed: Array, reach: Array, columns: list[Array]) -> Array:
        terms = entry(listed, member)
        return (
            lax.cond(terms[-1] > 0, lambda: row_sum(to_all(member, reach, columns)), lambda: row_sum(terms))
            - terms[0]
        )

    @as_one_kernel
    def deleted(crowding: Array, excess: Array, reach: Array, columns: list[Array]) -> Array:
        def delete(_: Array, crowding: Array) -> Array:
            victim = nearest(-crowding.astype(points.dtype))
            lower = jnp.maximum(crowding - to_all(victim, reach, columns), jnp.minimum(crowding, 0))
            return jnp.where(jnp.arange(len(crowding)) == victim, -1, lower)

        return repeated(delete, excess, n - size, crowding)

    def thinned() -> Array:
        columns = _columns(points, alive)
        squares = _nearest(columns, n, m + _SPARE)
        reach = computed_once(log2(larger(_squared_radius(squares[:, : m + 1], alive), 1e-30)))
        listed = jnp.where(alive[:, None], closeness(squares, reach), 0)
        crowding = jnp.where(alive, row_by_row(crowding_of, n, listed, reach, columns), -1)
        return deleted(padded(crowding, -1), count(alive) - size, reach, columns)[:n] >= 0

    return alive if n <= size else only_if(count(alive) > size, thinned, alive)


def _columns(points: Array, alive: Array) -> list[Array]:
    """`padded`, with those that are not `alive` far from all that are."""
    return list(computed_once(padded(jnp.where(alive, points.T, _FAR), _FAR)))


def _keys(member: Array, columns: list[Array]) -> Array:
    return indexed_keys(bits_of(total(jnp.square(column - entry(column, member)) for column in columns)))


def _nearest(columns: list[Array], n: int, k: int) -> Array:
    """`(n, 1 + k)`: the squared distances from each point to itself and to its nearest, if there are that many."""
    keys = row_by_row(lambda *row: one_by_one(_keys(*row), min(1 + k, n)), n, columns)
    return unindexed(keys, n)


def _squared_radius(squares: Array, alive: Array) -> Array:
    """From the median of the members' last `_nearest` that is alive."""
    n_alive, kth = count(alive), row_max(bits_of(jnp.where(squares < _FAR**1.5, squares, 0)))
    kth = computed_once(jnp.where(alive, kth, last_key(kth)))
    middle = jnp.stack([(n_alive - 1) // 2, n_alive // 2])
    middle = computed_once(row_max(jnp.where(count_below(kth) <= middle[:, None], kth, 0)))
    return jnp.square(jnp.sqrt(lax.bitcast_convert_type(middle, squares.dtype)).mean())
