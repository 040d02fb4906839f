"""An estimate of the hypervolume that works under `jit` and `vmap`."""

import functools
import math

import jax
import jax.numpy as jnp
import numpy as np

_RAYS_AT_ONCE = 256


def sampled_hypervolume(
    f: jax.Array, valid: jax.Array, lower: jax.Array, ref: jax.Array, n_samples: int
) -> jax.Array:
    """Estimate the volume between `lower` and `ref` that the valid points dominate.

    Rays leave `ref` for evenly spread points on the far faces of the box. If a ray stays dominated for a share
    `s` of its length, so does a share `s ** m` of the thin cone around it.

    Args:
        f: Minimised objectives, `(points, m)`.
        valid: `(points,)`, the points that count.
        lower: `(m,)` or one number, a corner at or below every point; the tighter, the more accurate.
        ref: `(m,)` or one number, the reference point.
        n_samples: The number of rays; static. They are the same in every call.
    """
    f = jnp.asarray(f, dtype=float)
    m = f.shape[1]
    extent = jnp.broadcast_to(jnp.maximum(ref - lower, 0), (m,)).astype(f.dtype)
    counts = valid & jnp.all(f < ref, axis=1)
    sides = jnp.where(counts, jnp.minimum((ref - f) / extent, 1).T, 0).astype(f.dtype)

    def share(start: jax.Array) -> jax.Array:
        slowness = 1 / _rays(start + jnp.arange(_RAYS_AT_ONCE, dtype=jnp.uint32), m, f.dtype)
        slowness = jax.lax.optimization_barrier(slowness)
        reach = functools.reduce(jnp.minimum, (sides[k, :, None] * slowness[k] for k in range(m)))
        return jnp.mean(jnp.max(reach, axis=0, initial=0) ** m)

    starts = _RAYS_AT_ONCE * jnp.arange(math.ceil(n_samples / _RAYS_AT_ONCE), dtype=jnp.uint32)
    return jnp.mean(jax.lax.map(share, starts)) * jnp.prod(extent)


def _rays(index: jax.Array, m: int, dtype: jnp.dtype) -> jax.Array:
    """Points `(m, rays)` on the faces of the unit cube where one coordinate is 1: Roberts's R sequence."""
    root = 2.0
    for _ in range(60):
        root = (1 + root) ** (1 / (m + 1))
    steps = (root ** -np.arange(1.0, m + 1) * 2**32).astype(np.uint32)
    inside = (((steps[:, None] * (index // m + 1)) >> 9).astype(dtype) + 0.5) / 2**23
    return jnp.where(np.arange(m, dtype=np.uint32)[:, None] == index % m, 1, inside)
