"""Operators on shares: `(..., n)` numbers that sum to 1, each between 0 and its entry of `upper`, `(n,)`."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmoea.kernels import random
from jaxmoea.kernels.order import nearest


def rescaled(x: Any, upper: Any, xp: Any = jnp) -> Any:
    """Valid shares, as nearly in the proportions of `x` as the bounds allow. `xp` is `jax.numpy` or `numpy`."""
    upper = upper.reshape((1,) * (x.ndim - 1) + (-1,))
    x = xp.minimum(xp.maximum(x, 0), upper)
    # Scaling keeps a zero share zero, but can stop at the bounds. The last pass cannot, as it goes by the room left.
    for scales in (True, True, False):
        gap = 1 - x.sum(axis=-1, keepdims=True)
        if xp is np and not (off := np.abs(gap) > 1e-13).any():
            break
        growth = xp.where(x < upper, x, 0) if scales else upper - x
        weight = xp.where(gap > 0, growth, x)
        total = weight.sum(axis=-1, keepdims=True)
        step = weight / xp.where(total > 1e-15, total, 1) * (gap * off if xp is np else gap)
        x = xp.minimum(xp.maximum(x + step, 0), upper)
    return x


def snap(x: Array, upper: Array) -> Array:
    """`rescaled` for `x` within its bounds. A row that is right but for rounding stays the very same point."""
    right = jnp.abs(1 - x.sum(axis=-1, keepdims=True)) <= 8 * jnp.finfo(x.dtype).eps
    return jnp.where(right, x, rescaled(x, upper))


def sample(key: Array, u: Array) -> Array:
    """Rows that sum to 1, from uniform numbers `u`: half uniform on the simplex, and half nearer to its corners."""
    weight = (-jnp.log(u)) ** jnp.maximum(8 * random.uniform(key, (len(u), 1)) - 3, 1)
    return weight / weight.sum(axis=1, keepdims=True)


def mutate(key: Array, x: Array, upper: Array) -> Array:
    """Move an amount from one share to another, cut to their bounds, so that both are reached exactly."""
    place_key, amount_key = random.split(key)
    u, place = random.uniform(place_key, x.shape), jnp.arange(x.shape[1], dtype=jnp.int32)[None, :]
    room = upper[None, :] - x
    gives = place == nearest(u, x > 0)[:, None]
    takes = place == nearest(1 - u, (room > 0) & ~gives)[:, None]
    most = jnp.minimum(
        *(jnp.where(at, a, 0).sum(axis=1, keepdims=True) for at, a in ((gives, x), (takes, room)))
    )
    amount = jnp.minimum(most, upper.max() * 10 ** (-2.5 * random.uniform(amount_key, most.shape)))
    return x + jnp.where(takes, amount, 0) - jnp.where(gives, amount, 0)
