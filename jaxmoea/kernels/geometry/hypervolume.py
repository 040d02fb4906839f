"""An estimate of the hypervolume that works under `jit` and `vmap`.

Seen from the reference point, the dominated region is a union of boxes that share a corner. A ray from that
corner which stays inside for a length `s` stands for a thin cone of volume proportional to `s ** m` (Deng and
Zhang, "Approximating Hypervolume and Hypervolume Contributions Using Polar Coordinate").

Evenly spread rays suit a front that fills most of its bounding box, but miss the thin spikes that make up an
inverted front of many objectives. So half the rays aim at the bounding box, and half at the points' own boxes
in proportion to their volumes. They are weighted by the density of that mixture, with the known volume of the
bounding box as a control variate (Owen and Zhou, "Safe and Effective Importance Sampling").
"""

import functools
import itertools
import math

import jax
import jax.numpy as jnp
import numpy as np

_PAIRS_AT_ONCE = 128


def sampled_hypervolume(
    f: jax.Array, valid: jax.Array, lower: jax.Array | float, ref: jax.Array | float, n_samples: int
) -> jax.Array:
    """Estimate the volume between `lower` and `ref` that the valid points dominate.

    Normalise many objectives first: their volume easily leaves the range of float32.

    Args:
        f: Minimised objectives, `(points, m)`.
        valid: `(points,)`, the points that count.
        lower: `(m,)` or one number. Volume below it is left out; it may be `-inf`.
        ref: `(m,)` or one number, the reference point.
        n_samples: The number of rays; static. The same arguments always give the same estimate.
    """
    f = jnp.asarray(f, dtype=float)
    sides = jnp.asarray(ref - jnp.maximum(f, lower), f.dtype)
    counts = valid & jnp.all((sides > 0) & jnp.isfinite(sides), axis=1)
    sides = jnp.where(counts[:, None], sides, 0)
    return jnp.sum(jnp.prod(sides, axis=1)) * union_share(sides, n_samples)


def union_share(sides: jax.Array, n_samples: int, shift: jax.Array | None = None) -> jax.Array:
    """Estimate the volume of a union of boxes with a common corner, as a share of their summed volumes.

    Args:
        sides: `(boxes, m)`, positive, or zeros for a slot that holds no box.
        n_samples: The number of rays; static.
        shift: `(m,)` uint32. Random ones give independent estimates.
    """
    n_boxes, m = sides.shape
    if n_boxes == 0:
        return jnp.zeros((), sides.dtype)
    tiny = jnp.finfo(sides.dtype).tiny
    sides = (sides / jnp.maximum(jnp.max(sides, axis=0), tiny)).T
    log_volumes = jnp.sum(jnp.log(jnp.maximum(sides, tiny)), axis=0)
    total = jnp.sum(jnp.exp(log_volumes))
    cumulative = jnp.cumsum(jnp.exp(log_volumes - jnp.max(log_volumes)))
    n_pairs = _PAIRS_AT_ONCE * math.ceil(n_samples / (2 * _PAIRS_AT_ONCE))

    def moments(index: jax.Array) -> jax.Array:
        position = (index.astype(sides.dtype) + 0.5) / n_pairs * cumulative[-1]
        box = jnp.searchsorted(cumulative, position, method="compare_all")
        in_cube = kronecker_points(index, m, shift, sides.dtype)
        rays = jnp.maximum(jnp.hstack([in_cube, in_cube * sides[:, box]]), tiny)
        slowness = jax.lax.optimization_barrier(jnp.max(rays, axis=0) / rays)
        cones = functools.reduce(_smaller, (sides[k, :, None] * slowness[k] for k in range(m))) ** m
        density = jnp.maximum(total + jnp.sum(cones, axis=0), tiny)
        union = jnp.sum((jnp.max(cones, axis=0) / density).reshape(2, -1), axis=0)
        control = jnp.sum((total / density).reshape(2, -1), axis=0) - 1
        return jnp.mean(jnp.stack([union, control, union * control, control**2]), axis=1)

    blocks = jnp.arange(n_pairs, dtype=jnp.uint32).reshape(-1, _PAIRS_AT_ONCE)
    union, control, product, square = jnp.mean(jax.lax.map(moments, blocks), axis=0)
    # The ridge switches the control off when it hangs on events too rare to have been sampled.
    slope = (product - union * control) / (square - control**2 + 1 / n_pairs)
    return union - slope * control


def _smaller(a: jax.Array, b: jax.Array) -> jax.Array:
    """`jnp.minimum` without its care for NaN, which nearly doubles the time of the estimate on a CPU."""
    return jnp.where(a < b, a, b)


def kronecker_points(index: jax.Array, m: int, shift: jax.Array | None, dtype: jnp.dtype) -> jax.Array:
    """Low-discrepancy points `(m, len(index))` of the open unit cube: multiples of square roots of primes."""
    primes = (n for n in itertools.count(2) if all(n % d for d in range(2, n)))
    steps = (np.sqrt(list(itertools.islice(primes, m))) % 1 * 2**32).astype(np.uint32)
    # Fractions are kept in 32-bit integers, whose overflow takes the fractional part exactly.
    fractions = (index + 1) * steps[:, None]
    if shift is not None:
        fractions += shift[:, None]
    return ((fractions >> 9).astype(dtype) + 0.5) / 2**23
