"""Scalarizing functions. Lower is better.

`f` is measured from the function's reference point, which the caller has subtracted. `f` and `weights` are
`(..., m)` and broadcast, so `f[:, None]` and `weights[None]` score every point on every subproblem.
"""

import functools
from collections.abc import Callable, Iterable

import jax.numpy as jnp
from jax import Array

from jaxmoea.kernels.geometry.association import projection, root, total
from jaxmoea.kernels.solutions import columns
from jaxmoea.kernels.xla.arithmetic import larger

ZERO_WEIGHT = 1e-6
Scalarization = Callable[[Array, Array], Array]


def weighted_sum(f: Array, weights: Array) -> Array:
    """`sum(w_i f_i)`."""
    return total(_products(f, weights))


def tchebycheff(f: Array, weights: Array) -> Array:
    """`max(|f_i| / w_i)` from the ideal point, whose optimum lies along `w`. A zero weight counts as 1e-6."""
    return _largest(_products(jnp.abs(f), 1 / positive(weights)))


def tchebycheff_multiply(f: Array, weights: Array) -> Array:
    """`max(w_i |f_i|)` from the ideal point. A zero weight counts as 1e-6."""
    return _largest(_products(jnp.abs(f), positive(weights)))


def pbi(f: Array, weights: Array, theta: Array | float = 5.0) -> Array:
    """Penalty-based boundary intersection from the ideal point: `d1 + theta d2`."""
    along, squared_across = projection(f, weights)
    return along + theta * root(squared_across)


def inverted_pbi(f: Array, weights: Array, theta: Array | float = 0.1) -> Array:
    """Inverted PBI from the nadir point: `theta d2 - d1`, where `d1` is how far `f` lies below the nadir."""
    # Below the nadir the signed projection is negative, so this is PBI with another origin.
    return pbi(f, weights, theta)


def augmented_asf(f: Array, weights: Array, alpha: Array | float = 1e-6) -> Array:
    """`max(f_i / w_i) + alpha sum(f_i / w_i)` from the nadir point: eq. (5) of the MOEA/AD paper."""
    terms = _products(f, 1 / positive(weights))
    return _largest(terms) + alpha * total(terms)


def positive(weights: Array) -> Array:
    return jnp.where(weights > 0, weights, ZERO_WEIGHT)


def _products(f: Array, factors: Array) -> list[Array]:
    return [value * factor for value, factor in zip(columns(f), columns(factors), strict=True)]


def _largest(terms: Iterable[Array]) -> Array:
    return functools.reduce(larger, terms)
