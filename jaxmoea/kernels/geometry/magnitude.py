"""Scaling by powers of two, which rounds nothing, so that squares of tiny or huge values keep their meaning."""

import functools

import jax.numpy as jnp
from jax import Array, lax

from jaxmoea.kernels.order import maximum, minimum
from jaxmoea.kernels.solutions import Solutions, columns

# Between these, squares and quotients by a zero weight fit in float32, and the papers' own constants suit.
_SMALLEST, _LARGEST = 2.0**-12, 2.0**24


def power_of_two(sizes: Array) -> Array:
    """The largest power of two that is at most each size, as far as its inverse is a normal number too."""
    limits = jnp.finfo(sizes.dtype)
    sizes = jnp.clip(sizes, limits.tiny, 1 / limits.tiny)
    bits = lax.bitcast_convert_type(sizes, jnp.dtype(f"int{limits.bits}"))
    return lax.bitcast_convert_type(bits >> limits.nmant << limits.nmant, sizes.dtype)


def common_unit(solutions: Solutions) -> Array:
    """What an algorithm that compares raw objectives divides them all by, which keeps their ratios.

    It is 1 unless every solution is tiny or every one is huge, so a few penalties do not set it.
    """
    sizes = functools.reduce(jnp.maximum, columns(jnp.abs(solutions.f)))
    counted = solutions.valued & (sizes > 0)
    least, most = minimum(sizes, counted), maximum(sizes, counted)
    size = jnp.where(most < _SMALLEST, most, jnp.where(least > _LARGEST, least, 1))
    return power_of_two(jnp.where(size > 0, size, 1))
