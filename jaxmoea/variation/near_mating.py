"""Parents: a principal one and two mates, all from one population."""

from collections.abc import Sequence

import jax.numpy as jnp
from jax import Array

from jaxmoea.kernels import random
from jaxmoea.kernels.geometry.association import squared_distance
from jaxmoea.kernels.geometry.scale import Scale
from jaxmoea.kernels.order import count, nearest, true_indices
from jaxmoea.kernels.solutions import Solutions, choose, take
from jaxmoea.kernels.xla.layout import computed_once

_ENTRANTS = 3
_MOST_DRAWS = 12


def parents(
    key: Array, populations: Sequence[Solutions], scale: Scale, source: Array, near: Array, unranked: int
) -> Array:
    """`(3, children, n_var)`. A `near` child's mates are the nearest in objective space of a few that are drawn.

    Each child's `source` is one of the populations. All but the `unranked` one are in order of merit, and the principal
    parent is the best of three there.
    """
    principal_key, mate_key = random.split(key)
    n, filled = len(source), true_indices(populations[unranked].present, populations[unranked].size)[0]
    ordered = [one.take(filled) if number == unranked else one for number, one in enumerate(populations)]
    size = jnp.maximum(take(jnp.stack([count(one.present) for one in populations]), source), 1)

    def rows(part: str, index: Array) -> Array:
        first, *others = (take(getattr(one, part), index) for one in ordered)
        for number, other in enumerate(others, 1):
            first = choose(source == number, other, first)
        return computed_once(first)

    entrants = random.below(principal_key, size[:, None], (n, _ENTRANTS))
    principal = computed_once(jnp.where(source == unranked, entrants[:, 0], entrants.min(axis=1)))
    steps = 1 + random.below(mate_key, size[:, None, None] - 1, (n, 2, _MOST_DRAWS))
    drawn = computed_once((principal[:, None, None] + steps) % size[:, None, None])
    distance = squared_distance(scale.unit(rows("f", drawn)), scale.unit(rows("f", principal))[:, None, None])
    counts = jnp.arange(_MOST_DRAWS) < jnp.where(near, jnp.maximum(size // 4, 2), 1)[:, None]
    first = jnp.take_along_axis(drawn[:, 0], nearest(distance[:, 0], counts)[:, None], axis=1)
    second = nearest(distance[:, 1], counts & (drawn[:, 1] != first))
    second = jnp.take_along_axis(drawn[:, 1], second[:, None], axis=1)
    # A difference needs two points, and the principal parent may be one.
    second = jnp.where(second == first, principal[:, None], second)
    return jnp.moveaxis(rows("x", jnp.concatenate([principal[:, None], first, second], axis=1)), 1, 0)
