"""Ideal and nadir points, and scaling by them."""

import jax.numpy as jnp
from jax import Array, lax

from jaxmoea.kernels.dominance import nondominated
from jaxmoea.kernels.geometry.scalarization import tchebycheff
from jaxmoea.kernels.order import argmin, maximum, minimum
from jaxmoea.kernels.solutions import Solutions
from jaxmoea.kernels.xla.outline import named_in_outlines
from jaxmoea.kernels.xla.shards import varying_as

# Keeps squares, and quotients by a zero weight, finite in float32.
_FARTHEST = 1e12


@named_in_outlines
def lowest(f: Array, mask: Array | None = None) -> Array:
    """The minimum `(m,)` of each objective over the rows of `f` in `mask`; +inf if there are none."""
    return minimum(f.T, mask)


@named_in_outlines
def highest(f: Array, mask: Array | None = None) -> Array:
    """The maximum `(m,)` of each objective over the rows of `f` in `mask`; -inf if there are none."""
    return maximum(f.T, mask)


def translate(f: Array, origin: Array) -> Array:
    """`f - origin`. An origin that is not known yet (infinite) counts as 0."""
    return f - jnp.where(jnp.isfinite(origin), origin, 0)


def span(ideal: Array, nadir: Array) -> Array:
    """`nadir - ideal`, with 1 wherever that is not a positive, finite number."""
    width = nadir - ideal
    return jnp.where((width > 1e-30) & (width < jnp.inf), width, 1)


def normalize(f: Array, ideal: Array, nadir: Array) -> Array:
    """`(f - ideal) / (nadir - ideal)`, finite even for a constant objective."""
    return jnp.clip(translate(f, ideal) / span(ideal, nadir), -_FARTHEST, _FARTHEST)


def unit_box(f: Array, mask: Array) -> Array:
    """`f`, normalised by the ranges of the rows in `mask`."""
    return normalize(f, lowest(f, mask), highest(f, mask))


def within_front(solutions: Solutions) -> Array:
    """The objectives, normalised by the ranges of the non-dominated solutions."""
    front = nondominated(solutions.f, solutions.violation)
    ideal, nadir = lowest(solutions.f, front), highest(solutions.f, front)
    # A front of one point has no ranges.
    return normalize(
        solutions.f, ideal, jnp.where(nadir > ideal, nadir, highest(solutions.f, solutions.present))
    )


@named_in_outlines
def extreme_points(f: Array, mask: Array | None = None) -> Array:
    """For each axis, the row of `f` (`(n, m)`, from the ideal point) with the best ASF along it: `(m,)`."""
    return argmin(tchebycheff(f[None], jnp.eye(f.shape[-1], dtype=f.dtype)[:, None]), mask)


@named_in_outlines
def intercepts(extremes: Array, fallback: Array, smallest: Array | float = 0.0) -> Array:
    """Where the plane through the `(m, m)` extreme points, measured from the ideal point, meets the axes.

    Returns `fallback` `(m,)` on all axes if the points span no plane, or if any intercept is not finite and
    above `smallest`.
    """
    m = len(extremes)
    scale = span(jnp.zeros(m, extremes.dtype), jnp.abs(extremes).max(axis=0))
    rows = jnp.arange(m)

    # Gauss-Jordan with partial pivoting. Unlike a library solve, it shows when the system is singular.
    def eliminate(column: Array, loop: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        system, solves, weakest = loop
        entries = lax.dynamic_index_in_dim(system, column, axis=1, keepdims=False)
        pivot = jnp.argmax(jnp.where(solves < 0, jnp.abs(entries), -1))
        pivot_row = system[pivot] / jnp.where(entries[pivot] == 0, 1, entries[pivot])
        system = jnp.where((rows == pivot)[:, None], pivot_row, system - entries[:, None] * pivot_row)
        return system, jnp.where(rows == pivot, column, solves), jnp.minimum(weakest, jnp.abs(entries[pivot]))

    system = jnp.concatenate([extremes / scale, jnp.ones((m, 1), extremes.dtype)], axis=1)
    start = varying_as((system, jnp.full(m, -1), jnp.ones((), extremes.dtype)))
    system, solves, weakest = lax.fori_loop(0, m, eliminate, start)
    found = scale / jnp.where(solves[None, :] == rows[:, None], system[:, -1], 0).sum(axis=-1)
    regular = weakest > max(1e-10, 8 * float(jnp.finfo(extremes.dtype).eps))
    return jnp.where(regular & ((found > smallest) & (found < jnp.inf)).all(), found, fallback)
