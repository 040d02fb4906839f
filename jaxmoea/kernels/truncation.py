"""Thinning a set by deleting its most crowded member, again and again. Scores are updated, not recomputed.

`points` are `(n, m)`, already scaled as distances should see them, and `alive` is `(n,)`. Ties go to the lower index.
"""

import jax.numpy as jnp
from jax import Array, lax

from jaxmoea.kernels.association import squared_distance
from jaxmoea.kernels.layout import computed_once
from jaxmoea.kernels.order import count, first_keys, index_of, indexed_keys, nearest, ordered, rank
from jaxmoea.kernels.solutions import take

# The most that one neighbour adds to a sum of -log(d^2 / r^2), which it does at 1e-14 of the radius.
_CLOSEST = 64


def niche_radius(points: Array, alive: Array, k: int) -> Array:
    """The median distance from a member to its `k`-th nearest other member, or its farthest if there are fewer."""
    n_alive = count(alive)
    keys = indexed_keys(squared_distance(points[:, None], points[None]), alive)
    # The nearest of all is the member itself.
    kth = jnp.take(first_keys(keys, k + 1), jnp.minimum(k, n_alive - 1), axis=-1, mode="clip")
    distance = jnp.sqrt(squared_distance(points, take(points, index_of(kth, keys))))
    place = rank(jnp.where(alive, distance, jnp.inf))
    middle = alive & ((place == n_alive // 2) | (place == (n_alive - 1) // 2))
    return jnp.where(middle, distance, 0).sum() / jnp.maximum(count(middle), 1)


def thin_by_niche(points: Array, alive: Array, size: int) -> Array:
    """Which `size` members stay when the largest `1 - prod(min(d / r, 1))` goes: eqs. (1)-(2) of the AdaW paper.

    The radius `r` is `niche_radius` for as many neighbours as objectives, and stays fixed. The product is a sum
    of logarithms in fixed point, so that it neither underflows nor drifts as terms are taken out.
    """
    n, m = points.shape
    index = jnp.arange(n, dtype=jnp.int32)
    integer = ordered(points).dtype
    unit = 2.0 ** (jnp.iinfo(integer).bits - 1 - (n * _CLOSEST).bit_length())
    radius = computed_once(jnp.maximum(niche_radius(points, alive, m), 1e-15))
    closeness = -jnp.log(squared_distance(points[:, None], points[None]) * radius**-2)
    closeness = jnp.where(closeness < _CLOSEST, closeness, _CLOSEST)
    closeness = jnp.where((closeness > 0) & alive & (index[:, None] != index), closeness, 0)
    closeness = computed_once((closeness * unit).astype(integer))

    def delete(loop: tuple[Array, Array]) -> tuple[Array, Array]:
        excess, crowding = loop
        victim = nearest(-crowding.astype(points.dtype))
        return excess - 1, jnp.where(
            (index == victim) | (crowding < 0), -1, crowding - take(closeness, victim)
        )

    crowding = jnp.where(alive, closeness.sum(axis=-1, dtype=integer), -1)
    return lax.while_loop(lambda loop: loop[0] > 0, delete, (count(alive) - size, crowding))[1] >= 0
