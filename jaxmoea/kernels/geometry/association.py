"""Distances and angles between objective vectors and directions.

Arguments are `(..., m)` and broadcast, so `f[:, None]` and `weights[None]` give a matrix. Sums over the
objectives are written out: a matrix product could run at low precision on an accelerator.
"""

import functools
import operator
from collections.abc import Iterable

import jax
import jax.numpy as jnp
from jax import Array

from jaxmoea.kernels.order import nearest
from jaxmoea.kernels.solutions import columns, take
from jaxmoea.kernels.xla.arithmetic import bits_of
from jaxmoea.kernels.xla.lanes import padded
from jaxmoea.kernels.xla.outline import named_in_outlines


def total(terms: Iterable[Array]) -> Array:
    """The elementwise sum of a few arrays."""
    return functools.reduce(operator.add, terms)


def power(base: Array, exponent: Array | float) -> Array:
    """`base ** exponent`, twice as fast on a CPU. The base is not negative, and if it is 0 the exponent is positive."""
    return jnp.exp(exponent * jnp.log(base))


@jax.custom_jvp
def root(squares: Array) -> Array:
    """The square root, with the derivative 0 and not NaN at 0, as for a point that lies on its line."""
    return jnp.sqrt(squares)


root.defjvps(lambda change, value, _: change * jnp.where(value > 0, 0.5 / value, 0))


def unit(vectors: Array) -> Array:
    """`vectors` scaled to length 1. A zero vector stays zero."""
    length = root((vectors * vectors).sum(axis=-1, keepdims=True))
    return vectors / jnp.where(length > 0, length, 1)


def squared_distance(a: Array, b: Array) -> Array:
    """The squared Euclidean distance."""
    if a.shape[-1] > 32:
        return jnp.square(a - b).sum(axis=-1)
    return total(jnp.square(p - q) for p, q in zip(columns(a), columns(b), strict=True))


def projection(f: Array, weights: Array) -> tuple[Array, Array]:
    """The signed length `d1` of `f` along `weights`, and its squared distance `d2 ** 2` from that line."""
    pairs = list(zip(columns(f), columns(unit(weights)), strict=True))
    along = total(value * direction for value, direction in pairs)
    # From the residual, as |f|^2 - d1^2 would lose small distances to cancellation.
    return along, total(jnp.square(value - along * direction) for value, direction in pairs)


def perpendicular_distance(f: Array, weights: Array) -> Array:
    """The distance from `f` to the line through the origin along `weights`."""
    return root(projection(f, weights)[1])


def angle(a: Array, b: Array) -> Array:
    """The angle in radians, from the chord between the unit vectors, which is accurate when it is small."""
    return 2 * jnp.arcsin(jnp.minimum(root(squared_distance(unit(a), unit(b))) / 2, 1))


@named_in_outlines
def nearest_line(f: Array, weights: Array, mask: Array | None = None) -> Array:
    """For each of the `(n, m)` points, the nearest line of the `(N, m)` weights in `mask`."""
    return _nearest(projection(f[:, None], padded(weights, axis=0)[None])[1], mask)


@named_in_outlines
def nearest_direction(f: Array, weights: Array, mask: Array | None = None) -> Array:
    """The closest weight in angle. Where `f` is not negative this is `nearest_line`, and quicker."""
    return _nearest(squared_distance(unit(f)[:, None], padded(unit(weights), axis=0)[None]), mask)


def _nearest(distances: Array, mask: Array | None) -> Array:
    return nearest(bits_of(distances), None if mask is None else padded(mask, False))


@named_in_outlines
def associate_by_distance(f: Array, weights: Array, mask: Array | None = None) -> tuple[Array, Array]:
    """For each of the `(n, m)` points, the nearest line of the `(N, m)` weights in `mask`, and its distance."""
    index = nearest_line(f, weights, mask)
    return index, perpendicular_distance(f, take(weights, index))


@named_in_outlines
def associate_by_angle(f: Array, weights: Array, mask: Array | None = None) -> tuple[Array, Array]:
    """For each of the `(n, m)` points, the closest in angle of the `(N, m)` weights in `mask`, and the angle."""
    index = nearest_direction(f, weights, mask)
    return index, angle(f, take(weights, index))
