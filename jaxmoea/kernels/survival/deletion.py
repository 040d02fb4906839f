"""Deleting the least valuable member again and again, where a deletion never lowers another member's value."""

from collections.abc import Callable, Sequence
from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from jaxmoea.kernels.order import count, last_key, ordered
from jaxmoea.kernels.solutions import entry
from jaxmoea.kernels.survival.greedy import first_lowest
from jaxmoea.kernels.xla.serial import as_one_kernel

# `value(member, alive, data)`: a few numbers, of which the first decides.
Value = Callable[[Array, Array, Any], Sequence[Array]]


def deletion_turns(value: Value, data: Any, alive: Array, size: Array | int) -> Array:
    """When each of the `(n,)` alive goes, from 0, until `size` are left; `n` for those, and -1 for the rest.

    An old value is a lower bound, so only that of the member who seems next is ever computed again. `value` must
    get all its arrays through `data`, and may not scatter or sort. Ties go to the lower index.
    """

    def delete(data: Any, alive: Array, excess: Array) -> Array:
        n = len(alive)
        index = jnp.arange(n, dtype=jnp.int32)

        def look(loop: tuple[Any, ...]) -> tuple[Any, ...]:
            done, turns, looked_at, values = loop
            least = first_lowest(values, turns == n)
            goes = entry(looked_at, least) == done
            fresh = lax.cond(
                goes,
                lambda: [entry(row, least) for row in values],
                lambda: _keys(value(least, turns == n, data)),
            )
            values = [jnp.where(index == least, new, row) for new, row in zip(fresh, values, strict=True)]
            turns = jnp.where(goes & (index == least), done, turns)
            return done + goes, turns, jnp.where(index == least, done, looked_at), values

        unknown = [
            jnp.full(n, jnp.iinfo(key.dtype).min, key.dtype) for key in _keys(value(index[0], alive, data))
        ]
        start = jnp.int32(0), jnp.where(alive, n, -1).astype(jnp.int32), jnp.full(n, -1, jnp.int32), unknown
        return lax.while_loop(lambda loop: loop[0] < excess, look, start)[1]

    return as_one_kernel(delete)(data, alive, count(alive) - size)


def thinned(value: Value, data: Any, alive: Array, size: Array | int) -> Array:
    """Which members stay under `deletion_turns`."""
    return deletion_turns(value, data, alive, size) == len(alive)


def nearest_distances(distances: Array, others: Array, k: int) -> list[Array]:
    """The `k` smallest of the `(n,)` distances within the mask `others`, in rising order; infinite if too few."""
    index, found = jnp.arange(len(distances), dtype=jnp.int32), []
    for _ in range(k):
        nearest = first_lowest([ordered(distances)], others)
        found.append(jnp.where(entry(others, nearest), entry(distances, nearest), jnp.inf))
        others &= index != nearest
    return found


def two_nearest(member: Array, alive: Array, distances: Array) -> list[Array]:
    """SPEA2's value: the distance to the nearest, and then to the next. `distances` is `(n, n)` and symmetric."""
    return nearest_distances(entry(distances, member), alive & (jnp.arange(len(alive)) != member), 2)


def _keys(values: Sequence[Array]) -> list[Array]:
    keys = [ordered(value) for value in values]
    return [jnp.minimum(key, last_key(key) - 1) for key in keys]
