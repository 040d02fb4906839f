"""Operators on bit strings: `(children, n)` bools."""

import jax.numpy as jnp
from jax import Array

from jaxmoea.kernels import random
from jaxmoea.kernels.order import count, nearest

_GOLDEN_RATIO = 0.6180339887


def sample(key: Array, u: Array) -> Array:
    """Strings from uniform numbers `u`, each with a density of its own.

    Half of the densities are spread evenly, and half by their logarithm, down to one bit. So even a small
    population has strings that fit a tight knapsack.
    """
    rows, n = u.shape
    level = 2 * ((random.uniform(key) + _GOLDEN_RATIO * jnp.arange(rows, dtype=u.dtype)) % 1)[:, None]
    return u < jnp.where(level < 1, level, 0.5 * (n / 2) ** (1 - level))


def cross(key: Array, first: Array, second: Array) -> Array:
    """Uniform crossover."""
    return jnp.where(random.bits(key, first.shape) >> 31 == 1, first, second)


def mutate(key: Array, x: Array) -> Array:
    """Set a bit, clear one or (half of the children) do both; and now and then flip a few more.

    Ones and zeros flip equally often, however few there are of either, so a sparse string stays sparse.
    """
    move_key, place_key, more_key = random.split(key, 3)
    n, ones = x.shape[1], count(x)[:, None]
    move, u = random.uniform(move_key, ones.shape), random.uniform(place_key, x.shape)
    place = jnp.arange(n, dtype=jnp.int32)[None, :]
    cleared = x & (place == nearest(u, x)[:, None]) & ((move < 0.75) | (ones == n))
    added = ~x & (place == nearest(u, ~x)[:, None]) & ((move > 0.25) | (ones == 0))
    more = random.uniform(more_key, x.shape) * jnp.where(x, ones, n - ones).astype(u.dtype) < 0.25
    return x ^ (cleared | added | more)
