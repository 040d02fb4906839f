"""The multiplicative scalarizing function (MSF) of eMOEA/D."""

import functools
import math

import jax.numpy as jnp
from jax import Array

from jaxmoea.kernels.geometry.scalarization import ZERO_WEIGHT
from jaxmoea.kernels.solutions import columns

# What stands in for a denominator of 0, as in the program of ADA's authors.
_ZERO_DENOMINATOR = 1e-5
_TINY = 1e-37


def log_msf(f: Array, weights: Array, alpha: Array) -> Array:
    """The logarithm of `max(r) ** (1 + alpha) / min(r) ** alpha`, where `r = |f| / weights`.

    `f` `(..., m)` is measured from the ideal point, and broadcasts with `weights` `(..., m)` and `alpha`
    `(...)`. Logarithms are taken before the broadcast, so a matrix of scores takes none.
    """
    log_f = jnp.log(jnp.maximum(jnp.abs(f), _TINY))
    log_weights = jnp.log(jnp.where(weights > 0, weights, ZERO_WEIGHT))
    ratios = [a - b for a, b in zip(columns(log_f), columns(log_weights), strict=True)]
    high = functools.reduce(lambda a, b: jnp.where(a > b, a, b), ratios)
    low = functools.reduce(lambda a, b: jnp.where(a < b, a, b), ratios)
    return (1 + alpha) * high - jnp.where((f == 0).any(axis=-1), math.log(_ZERO_DENOMINATOR), alpha * low)
