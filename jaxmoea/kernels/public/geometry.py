"""Scalarizing functions, distances, and normalisation."""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmoea._checks import is_traced, real_array
from jaxmoea.kernels import order
from jaxmoea.kernels.decomposition import weights as plain_weights
from jaxmoea.kernels.decomposition.weights import Neighbourhood
from jaxmoea.kernels.geometry import association, normalization, scalarization
from jaxmoea.kernels.geometry.magnitude import power_of_two
from jaxmoea.kernels.public.arguments import (
    floats,
    how_many,
    mask_of,
    paired,
    points,
    shaped,
    spread_over,
    under_any_rules,
    vectors,
    without_failed,
)
from jaxmoea.kernels.solutions import take
from jaxmoea.kernels.xla.layout import stored_on_cpu
from jaxmoea.kernels.xla.outline import named_in_outlines


@under_any_rules
def weighted_sum(f: Array, weights: Array) -> Array:
    """`sum(w_i f_i)`."""
    return _scored(scalarization.weighted_sum, *paired(f=f, weights=weights))


@under_any_rules
def tchebycheff(f: Array, weights: Array) -> Array:
    """`max(|f_i| / w_i)` from the ideal point, whose optimum lies along `w`. A zero weight counts as 1e-6."""
    return _scored(scalarization.tchebycheff, *paired(f=f, weights=weights))


@under_any_rules
def tchebycheff_multiply(f: Array, weights: Array) -> Array:
    """`max(w_i |f_i|)` from the ideal point. A zero weight counts as 1e-6."""
    return _scored(scalarization.tchebycheff_multiply, *paired(f=f, weights=weights))


@under_any_rules
def pbi(f: Array, weights: Array, theta: Array | float = 5.0) -> Array:
    """Penalty-based boundary intersection from the ideal point: `d1 + theta d2`."""
    return _scored(_at_any_length(scalarization.pbi), *paired(f=f, weights=weights), theta=theta)


@under_any_rules
def inverted_pbi(f: Array, weights: Array, theta: Array | float = 0.1) -> Array:
    """Inverted PBI from the nadir point: `theta d2 - d1`, where `d1` is how far `f` lies below the nadir."""
    return _scored(_at_any_length(scalarization.inverted_pbi), *paired(f=f, weights=weights), theta=theta)


@under_any_rules
def augmented_asf(f: Array, weights: Array, alpha: Array | float = 1e-6) -> Array:
    """`max(f_i / w_i) + alpha sum(f_i / w_i)` from the nadir point: eq. (5) of the MOEA/AD paper."""
    return _scored(scalarization.augmented_asf, *paired(f=f, weights=weights), alpha=alpha)


@under_any_rules
def perpendicular_distance(f: Array, weights: Array) -> Array:
    """The distance from `f` to the line through the origin along `weights`."""
    return _scored(_at_any_length(association.perpendicular_distance), *paired(f=f, weights=weights))


@under_any_rules
def angle(a: Array, b: Array) -> Array:
    """The angle in radians, from the chord between the unit vectors, which is accurate when it is small."""
    return _scored(lambda a, b: association.angle(_near_one(a), _near_one(b)), *paired(a=a, b=b))


@under_any_rules
@named_in_outlines
def associate_by_distance(f: Array, weights: Array, mask: Array | None = None) -> tuple[Array, Array]:
    """For each of the `(n, m)` points, the nearest line of the `(N, m)` weights in `mask`, and its distance."""
    return _associated(association.associate_by_distance, perpendicular_distance, f, weights, mask)


@under_any_rules
@named_in_outlines
def associate_by_angle(f: Array, weights: Array, mask: Array | None = None) -> tuple[Array, Array]:
    """For each of the `(n, m)` points, the closest in angle of the `(N, m)` weights in `mask`, and the angle."""
    return _associated(association.associate_by_angle, angle, f, weights, mask)


@under_any_rules
@named_in_outlines
def lowest(f: Array, mask: Array | None = None) -> Array:
    """The minimum `(m,)` of each objective over the rows of `f` in `mask`, NaN apart; +inf if there are none."""
    f = points("f", f)
    return f.min(axis=0) if _needs_no_infinity(f, mask) else _lowest(floats(f), mask)


@under_any_rules
@named_in_outlines
def highest(f: Array, mask: Array | None = None) -> Array:
    """The maximum `(m,)` of each objective over the rows of `f` in `mask`, NaN apart; -inf if there are none."""
    f = points("f", f)
    return f.max(axis=0) if _needs_no_infinity(f, mask) else -_lowest(-floats(f), mask)


@under_any_rules
def normalize(f: Array, ideal: Array, nadir: Array) -> Array:
    """`(f - ideal) / (nadir - ideal)`, finite even for a constant objective. A NaN in `f` stays one."""
    f = floats(vectors("f", f))
    ideal, nadir = (
        spread_over(name, vectors(name, end, f.shape[-1]) if np.ndim(end) else end, f.shape)
        for name, end in (("ideal", ideal), ("nadir", nadir))
    )
    return normalization.normalize(f, floats(ideal), floats(nadir))


@under_any_rules
@named_in_outlines
def extreme_points(f: Array, mask: Array | None = None) -> Array:
    """For each axis, the row of `f` (`(n, m)`, from the ideal point) with the best ASF along it: `(m,)`."""
    f, failed = without_failed(points("f", f))
    if not len(f):
        raise ValueError("f has no rows to choose from.")
    return normalization.extreme_points(f, mask_of("mask", mask, len(f)) & ~failed)


@under_any_rules
@named_in_outlines
def intercepts(extremes: Array, fallback: Array, smallest: Array | float = 0.0) -> Array:
    """Where the plane through the `(m, m)` extreme points, measured from the ideal point, meets the axes.

    Returns `fallback` `(m,)` on all axes if the points span no plane, or if any intercept is not finite and
    above `smallest`.
    """
    m = points("extremes", extremes).shape[1]
    return normalization.intercepts(
        floats(shaped("extremes", extremes, m, m)),
        floats(spread_over("fallback", fallback, (m,))),
        floats(spread_over("smallest", smallest, (m,))),
    )


@under_any_rules
def neighbourhood(weights: np.ndarray, size: int) -> Neighbourhood:
    """Each weight's `size` nearest weights by Euclidean distance; ties go to the lower index."""
    if not is_traced(weights):
        known = real_array("weights", weights)
        if known.ndim == 2 and known.size and np.isfinite(known).all():
            unit = 2.0 ** math.ceil(math.log2(np.abs(known).max() or 1))
            return plain_weights.neighbourhood(known / unit, how_many("size", size, len(known), minimum=1))
    rows, failed = without_failed(points("weights", weights))
    n, size = len(rows), how_many("size", size, len(rows), minimum=1)
    rows = jnp.where(failed[:, None], 0, rows)
    rows = rows / power_of_two(jnp.abs(rows).max())
    distance = jnp.sqrt(association.squared_distance(rows[:, None], rows[None]))
    distance = jnp.where(
        jnp.eye(n, dtype=bool), -1, jnp.where(failed[:, None] | failed[None], jnp.inf, distance)
    )
    index = jnp.broadcast_to(jnp.arange(n, dtype=jnp.int32), (n, n))
    distance, index = jax.lax.sort((jax.lax.stop_gradient(distance), index), num_keys=1)
    # A lattice's equal distances differ by rounding, and must still tie.
    is_farther = jnp.diff(distance, prepend=-1) > 2 * jnp.finfo(distance.dtype).eps
    indices = jax.lax.sort((jnp.cumsum(is_farther, axis=1), index), num_keys=2)[1][:, :size]
    return Neighbourhood(
        indices, jnp.put_along_axis(jnp.zeros((n, n), bool), indices, True, 1, inplace=False)
    )


def _scored(score: Callable[..., Array], a: Array, b: Array, **settings: Any) -> Array:
    """`score(a, b)`, or +inf for a failed row. Rows are cleaned before they broadcast, which costs little."""
    (a, a_failed), (b, b_failed) = without_failed(a), without_failed(b)
    # Two sums vectorise better than logic on booleans.
    ours, theirs = stored_on_cpu(
        [jnp.where(failed, jnp.inf, 0).astype(a.dtype) for failed in (a_failed, b_failed)]
    )
    shape = np.broadcast_shapes(ours.shape, theirs.shape)
    factors = [floats(spread_over(name, value, shape)) for name, value in settings.items()]
    return score(a, b, *factors) + ours + theirs


def _size(rows: Array) -> Array:
    return stored_on_cpu(power_of_two(jnp.abs(rows).max(axis=-1)))


def _near_one(rows: Array) -> Array:
    """The same directions, at lengths whose squares neither vanish nor overflow."""
    return rows / _size(rows)[..., None]


def _at_any_length(score: Callable[..., Array]) -> Callable[..., Array]:
    """For a score that grows in proportion to `f`, and takes only their direction from the weights."""
    return lambda f, weights, *factors: _size(f) * score(_near_one(f), _near_one(weights), *factors)


def _associated(
    associate: Callable[..., tuple[Array, Array]],
    measure: Callable[..., Array],
    f: Any,
    weights: Any,
    mask: Any,
) -> tuple[Array, Array]:
    f = points("f", f)
    weights = points("weights", weights, f.shape[1])
    if not len(weights):
        raise ValueError("weights has no rows to choose from.")
    mask = mask_of("mask", mask, *(len(f),) * (np.ndim(mask) == 2), len(weights))
    directions, failed = without_failed(weights)
    allowed = jnp.atleast_2d(mask) & ~failed[None]
    index = associate(_near_one(without_failed(f)[0]), _near_one(directions), allowed)[0]
    return index, measure(f, take(weights, index))


def _needs_no_infinity(f: Array, mask: Any) -> bool:
    """Whole numbers then stay whole, and so exact."""
    return mask is None and len(f) > 0 and not jnp.issubdtype(f.dtype, jnp.floating)


def _lowest(f: Array, mask: Any) -> Array:
    return _row_minimum(jnp.where(mask_of("mask", mask, len(f))[None] & ~jnp.isnan(f.T), f.T, jnp.inf))


@jax.custom_jvp
def _row_minimum(values: Array) -> Array:
    return order.minimum(values) if values.size else jnp.full(len(values), jnp.inf, values.dtype)


@_row_minimum.defjvp
def _row_minimum_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    # `order.minimum` compares bits, which have no derivative.
    return jax.jvp(lambda values: values.min(axis=-1, initial=jnp.inf), primals, tangents)
