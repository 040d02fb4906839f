"""Choosing a well-spread subset of points."""

import jax
import jax.numpy as jnp


def farthest_first(
    points: jax.Array, valid: jax.Array, k: int, first: jax.Array | int
) -> tuple[jax.Array, jax.Array]:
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

    def pick(gap: jax.Array, step: jax.Array) -> tuple[jax.Array, tuple[jax.Array, jax.Array]]:
        index = jnp.where((step == 0) & (gap[first] >= 0), first, jnp.argmax(gap))
        distance = jnp.sum((columns - columns[:, index, None]) ** 2, axis=0)
        return jnp.where(slots == index, -1, jnp.minimum(gap, distance)), (index, gap[index] >= 0)

    # `gap` is the squared distance to the nearest pick, and -1 for a point that cannot be picked.
    gap = jnp.where(valid, jnp.inf, -1).astype(columns.dtype)
    return jax.lax.scan(pick, gap, jnp.arange(k))[1]
