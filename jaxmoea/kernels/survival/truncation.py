"""Thinning a set by deleting its most crowded member, again and again, updating only what that changes.

`points` are `(n, m)`, already scaled as distances should see them, and `alive` is `(n,)`. Distances have the
precision of `indexed_keys`, and ties go to the lower index.
"""

import jax.numpy as jnp
from jax import Array, lax

from jaxmoea.kernels import random
from jaxmoea.kernels.geometry.association import squared_distance, total, unit
from jaxmoea.kernels.order import (
    count,
    count_below,
    indexed_keys,
    last_key,
    ordered,
    rank,
)
from jaxmoea.kernels.solutions import columns
from jaxmoea.kernels.xla.arithmetic import bits_of, larger
from jaxmoea.kernels.xla.lanes import padded
from jaxmoea.kernels.xla.layout import computed_once, stored_on_cpu
from jaxmoea.kernels.xla.reductions import row_min, row_sum


def thin_by_shifted_distance(points: Array, alive: Array, size: int) -> Array:
    """Which `size` members stay under SPEA2's truncation on the shifted distances `|max(q - p, 0)|` from `p`.

    The member with the most distances of zero goes (those to copies, and to members that dominate it), and among
    equals the one with the smallest other distance. SPEA2 would look further on a tie there.
    """
    n, pairs = (
        len(points),
        zip(columns(points[:, None]), columns(padded(points, 0, axis=0)[None]), strict=True),
    )
    distance = total(jnp.square(larger(other - own, 0)) for own, other in pairs)
    moments = _moments(distance, distance > 0)
    # Copies go one by one, so each counts only those after it. Among points at a distance of zero a hash tells them.
    marks = computed_once(padded(random.scrambled(ordered(points).astype(jnp.uint32)).sum(axis=-1), 0))
    counted = computed_once(padded(alive.astype(jnp.int32), 0))
    later = jnp.where(jnp.arange(len(marks)) >= jnp.arange(n)[:, None], counted, 0)
    zeros = row_sum(
        jnp.where(moments == last_key(moments), jnp.where(marks == marks[:n, None], later, counted), 0)
    )
    zeros = computed_once(jnp.where(alive, zeros, n + 1))
    # Deleting in this order never changes the count of one that is left, so only one level needs distances.
    level = jnp.where(count_below(zeros) < size, zeros, 0).max()
    return _thin_by_pairs(moments, computed_once(zeros <= level), zeros == level, size)


def thin_by_angle(points: Array, cost: Array, alive: Array, size: int) -> Array:
    """Which `size` members stay when, of the pair at the smallest angle, the one with the larger `cost` goes.

    A zero vector is at a right angle to every other. Of equal costs, the later goes.
    """
    directions, place = unit(points), computed_once(rank(cost))
    zero = (points == 0).all(axis=-1)
    chord = jnp.where(zero[:, None] | zero, 2, squared_distance(directions[:, None], directions[None]))
    return _thin_by_pairs(_moments(chord, place[None, :] < place[:, None]), alive, alive, size)


def _moments(distance: Array, threatens: Array) -> Array:
    """The distances to the columns that threaten each row, with the row's index in the last bits."""
    return computed_once(indexed_keys(bits_of(distance), threatens, axis=0))


def _thin_by_pairs(moments: Array, alive: Array, mortal: Array, size: int) -> Array:
    """Delete the `mortal` row with the smallest of its `_moments` among the living columns, and so on.

    Those distances only grow, so they serve as a clock: a row dies at its smallest distance to a column that
    outlives that moment. Repeating this rule for all rows at once settles the earliest deaths first, and needs
    about ten rounds where one deletion at a time would need hundreds.
    """
    (n, width), never = moments.shape, last_key(moments)
    excess = count(alive) - size

    def refine(loop: tuple[Array, Array]) -> tuple[Array, Array]:
        death = loop[0]
        wide = stored_on_cpu(jnp.pad(death, (0, width - n), constant_values=-1))
        earliest = computed_once(row_min(jnp.where(wide > moments, moments, never - 1)))
        refined = jnp.where(mortal, earliest, death)
        unsettled = jnp.where(refined != death, jnp.minimum(refined, death), never).min()
        return refined, count(mortal & (refined < unsettled))

    start = (jnp.where(alive, never, -1).astype(moments.dtype), jnp.int32(0))
    death = lax.while_loop(lambda loop: loop[1] < excess, refine, start)[0]
    return alive & (computed_once(rank(death)) >= n - size)
