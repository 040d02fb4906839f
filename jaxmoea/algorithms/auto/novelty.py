"""In a discrete space, spending nothing on a point that has been seen.

A small space has a slot for each of its points. In a larger one a point has a hash, and displaces from its slot
whichever point was there, so that only recent points are known.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmoea.kernels import random
from jaxmoea.kernels.order import count
from jaxmoea.kernels.solutions import take
from jaxmoea.variation.portfolio import nudged
from jaxmoea.variation.space import Space

LARGEST_COUNTED = 4**9
HASHED = 2**14 - 1  # slots; never the size of a counted space's table, which is a power of 4
_DETOURS = 6


def table_size(space: Space) -> int:
    """The number of slots for this space; 0 if it has a real variable."""
    points = space.n_points()
    if points is None or points > LARGEST_COUNTED:
        return 0 if points is None else HASHED
    return max(4 ** (((points - 1).bit_length() + 1) // 2), 256)


def marked(seen: Array, x: Array, mask: Array, space: Space) -> Array:
    """The table with the points in `mask` added."""
    slot, tag = _places(x, space, len(seen))
    slot = jnp.where(mask, slot, len(seen))
    # Of the points that share a slot the last one stays. A scatter alone would leave that to the device.
    index = jnp.arange(len(x), dtype=jnp.int32)
    last = jnp.full(len(seen), -1, jnp.int32).at[slot].max(index, mode="drop")
    return jnp.where(last < 0, seen, take(tag, last))


def made_new(key: Array, x: Array, wanted: Array, seen: Array, space: Space) -> tuple[Array, Array]:
    """The points, each moved on until it is new; and the table with those that are `wanted`.

    A point takes a few random steps. In a small space it then takes the next unseen one in order, while any is left.
    """
    size = len(seen)

    def detour(points: Array, number: Array) -> tuple[Array, Array]:
        return nudged(random.fold_in(key, number), points, space), points

    walks = jnp.moveaxis(lax.scan(detour, space.snap(x), jnp.arange(_DETOURS + 1))[1], 0, 1)

    def settle(seen: Array, walk: tuple[Array, ...]) -> tuple[Array, Any]:
        points, is_wanted, slots, tags = walk
        is_new = seen[slots] != tags
        first = jnp.argmax(is_new)
        slot, is_stuck = slots[first], ~is_new.any()
        if size != HASHED:
            slot = lax.cond(is_stuck, lambda: _next_unseen(seen, slot, space), lambda: slot)
        return seen.at[slot].set(jnp.where(is_wanted, tags[first], seen[slot])), (
            points[first],
            slot,
            is_stuck,
        )

    places = jax.vmap(lambda walk: _places(walk, space, size))(walks)
    seen, settled = lax.scan(settle, seen, (walks, wanted, *places))
    points, slots, is_stuck = settled
    return points if size == HASHED else jnp.where(is_stuck[:, None], _point(slots, space), points), seen


def _next_unseen(seen: Array, slot: Array, space: Space) -> Array:
    size, index = len(seen), jnp.arange(len(seen), dtype=jnp.int32)
    free = (seen == 0) & (index < _radices(space).prod())
    return ((slot + jnp.where(free, (index - slot) & (size - 1), size).min()) & (size - 1)).astype(jnp.int32)


def _places(x: Array, space: Space, size: int) -> tuple[Array, Array]:
    """The slot of each point, and what it holds once that point has been seen."""
    if size == HASHED:
        words = lax.bitcast_convert_type(x + 0, jnp.uint32).reshape(len(x), -1)
        hashed = random.scrambled(words).sum(axis=1, dtype=jnp.uint32)
        return (hashed % np.uint32(size)).astype(jnp.int32), hashed | np.uint32(1)
    slot = (_digits(x, space) * _weights(space)).sum(axis=1, dtype=jnp.int32)
    return slot, jnp.ones(len(x), jnp.uint32)


def _digits(x: Array, space: Space) -> Array:
    """A point as the digits of its number. Those of a permutation count the smaller entries that follow."""
    logs = space.mask(space.logarithms)
    steps = jnp.where(
        logs, jnp.exp(jnp.where(logs, x, 0)) - jnp.exp(jnp.where(logs, space.lower, 0)), x - space.lower
    )
    digits = jnp.round(steps).astype(jnp.int32)
    for start, stop in space.permutations:
        part, follows = digits[:, start:stop], np.tri(stop - start, k=-1, dtype=bool).T
        digits = digits.at[:, start:stop].set(count((part[:, None, :] < part[:, :, None]) & follows))
    return digits


def _radices(space: Space) -> Array:
    radices = _digits(space.upper[None], space)[0] + 1
    for start, stop in space.permutations:
        radices = radices.at[start:stop].set(np.arange(stop - start, 0, -1, dtype=np.int32))
    return radices


def _weights(space: Space) -> Array:
    radices = _radices(space)
    return jnp.cumprod(radices) // radices


def _point(number: Array, space: Space) -> Array:
    digits = number[:, None] // _weights(space) % _radices(space)
    for start, stop in space.permutations:
        for place in range(stop - 2, start - 1, -1):
            later = digits[:, place + 1 : stop]
            digits = digits.at[:, place + 1 : stop].set(later + (later >= digits[:, place, None]))
    first = jnp.broadcast_to(space.lower, digits.shape)
    x = first + digits
    return (
        jnp.where(space.mask(space.logarithms), space.step_logarithms(first, digits), x)
        if space.logarithms
        else x
    )
