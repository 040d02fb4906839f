"""Indicators built on distances. Lower is better, and a set with too few points to measure scores `inf`.

`jaxmoea.indicators` describes the arguments that they share. A `reference` is a `Front`, or an array of
points in the user's own signs and units. It is normalised with the points. Duplicate points count once.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxmoea.indicators.sets import decision_sets, matched, objective_sets, reference_points, width_of

# The most coordinate differences held at once under jit, for each set.
_WORKING_SIZE = 2**20


def igd(
    points: Any,
    reference: Any,
    *,
    ideal: Any = None,
    nadir: Any = None,
    maximize: Any = None,
    valid: Any = None,
) -> Any:
    """Inverted generational distance: the mean distance from a reference point to the nearest point.

    Example:
        >>> igd([[0, 4]], reference=[[0, 1], [3, 0]])
        4.0
    """
    return _against(reference, _igd, _traced_igd, points, ideal, nadir, maximize, valid)


def igd_plus(
    points: Any,
    reference: Any,
    *,
    ideal: Any = None,
    nadir: Any = None,
    maximize: Any = None,
    valid: Any = None,
) -> Any:
    """IGD counting only the objectives in which a point is worse than the reference point.

    From Ishibuchi et al., "Modified Distance Calculation in Generational Distance and Inverted Generational
    Distance". Unlike IGD, it never prefers a set that another dominates.
    """
    return _against(reference, _igd_plus, _traced_igd_plus, points, ideal, nadir, maximize, valid)


def igdx(points: Any, reference: Any, *, lower: Any = None, upper: Any = None, valid: Any = None) -> Any:
    """IGD in decision space, where `reference` is a sample of the Pareto set.

    An array holds variables here, not objectives. With `lower` and `upper`, they are scaled to [0, 1].
    """
    points, reference, lower, upper = matched(points, "x", reference=reference, lower=lower, upper=upper)
    reference = reference_points(reference, "x")
    sets = decision_sets(points, lower, upper, valid, width_of(reference))
    return sets.measure(_igd, _traced_igd, sets.reference(reference))


def gd(
    points: Any,
    reference: Any,
    *,
    ideal: Any = None,
    nadir: Any = None,
    maximize: Any = None,
    valid: Any = None,
) -> Any:
    """Generational distance: the mean distance from a point to the nearest reference point."""
    return _against(reference, _gd, _traced_gd, points, ideal, nadir, maximize, valid)


def additive_epsilon(
    points: Any,
    reference: Any,
    *,
    ideal: Any = None,
    nadir: Any = None,
    maximize: Any = None,
    valid: Any = None,
) -> Any:
    """The least improvement of all objectives after which the points weakly dominate the reference set.

    From Zitzler et al., "Performance Assessment of Multiobjective Optimizers: An Analysis and Review". It is
    negative when the points are better than the reference.
    """
    return _against(reference, _epsilon, _traced_epsilon, points, ideal, nadir, maximize, valid)


def spacing(
    points: Any, *, ideal: Any = None, nadir: Any = None, maximize: Any = None, valid: Any = None
) -> Any:
    """Schott's spacing: the sample standard deviation of the city-block distances to nearest neighbours.

    It is 0 for evenly spaced points, however little of the front they cover, and needs two distinct points.
    """
    points, ideal, nadir, maximize = matched(points, ideal=ideal, nadir=nadir, maximize=maximize)
    return objective_sets(points, ideal, nadir, maximize, valid).measure(_spacing, _traced_spacing)


def _against(
    reference: Any,
    on_host: Callable[..., float],
    under_jit: Callable[..., Any],
    points: Any,
    ideal: Any,
    nadir: Any,
    maximize: Any,
    valid: Any,
) -> Any:
    points, reference, ideal, nadir, maximize = matched(
        points, reference=reference, ideal=ideal, nadir=nadir, maximize=maximize
    )
    reference = reference_points(reference)
    sets = objective_sets(points, ideal, nadir, maximize, valid, width_of(reference))
    return sets.measure(on_host, under_jit, sets.reference(reference))


def _igd(points: np.ndarray, reference: np.ndarray) -> float:
    from scipy.spatial import KDTree

    return float(KDTree(points).query(reference)[0].mean()) if len(points) and len(reference) else np.inf


def _gd(points: np.ndarray, reference: np.ndarray) -> float:
    return _igd(reference, np.unique(points, axis=0))


def _igd_plus(points: np.ndarray, reference: np.ndarray) -> float:
    import moocore

    return float(moocore.igd_plus(points, reference)) if len(points) else np.inf


def _epsilon(points: np.ndarray, reference: np.ndarray) -> float:
    import moocore

    return float(moocore.epsilon_additive(points, reference)) if len(points) else np.inf


def _spacing(points: np.ndarray) -> float:
    from scipy.spatial import KDTree

    points = np.unique(points, axis=0)
    return float(KDTree(points).query(points, k=[2], p=1)[0].std(ddof=1)) if len(points) > 1 else np.inf


def _traced_igd(points: jax.Array, valid: jax.Array, reference: jax.Array) -> jax.Array:
    return jnp.mean(_root(_nearest(reference, points, valid, _squared)))


def _traced_igd_plus(points: jax.Array, valid: jax.Array, reference: jax.Array) -> jax.Array:
    return jnp.mean(_root(_nearest(reference, points, valid, lambda gaps: _squared(jnp.maximum(gaps, 0)))))


def _traced_epsilon(points: jax.Array, valid: jax.Array, reference: jax.Array) -> jax.Array:
    return jnp.max(_nearest(reference, points, valid, lambda gaps: jnp.max(gaps, axis=0)))


def _traced_gd(points: jax.Array, valid: jax.Array, reference: jax.Array) -> jax.Array:
    distinct = _distinct(points, valid)
    distances = _root(_nearest(points, reference, True, _squared))
    return jnp.where(jnp.any(distinct), jnp.mean(distances, where=distinct), jnp.inf)


def _traced_spacing(points: jax.Array, valid: jax.Array) -> jax.Array:
    def to_another(gaps: jax.Array) -> jax.Array:
        distance = jnp.sum(jnp.abs(gaps), axis=0)
        return jnp.where(distance > 0, distance, jnp.inf)

    distinct = _distinct(points, valid)
    spread = jnp.std(_nearest(points, points, distinct, to_another), ddof=1, where=distinct)
    return jnp.where(jnp.sum(distinct) > 1, spread, jnp.inf)


def _nearest(
    origins: jax.Array, points: jax.Array, valid: jax.Array | bool, distance: Callable[[jax.Array], jax.Array]
) -> jax.Array:
    """For each origin, the least `distance(gaps)` over the valid points; `gaps` is `(width, points)`."""
    columns = jnp.asarray(points).T

    def from_one(origin: jax.Array) -> jax.Array:
        return jnp.min(distance(columns - origin[:, None]), where=jnp.asarray(valid), initial=jnp.inf)

    return jax.lax.map(from_one, origins, batch_size=max(1, _WORKING_SIZE // max(1, points.size)))


def _distinct(points: jax.Array, valid: jax.Array) -> jax.Array:
    """`valid`, without the later copies of a point."""
    slots = jnp.arange(len(points), dtype=points.dtype)
    first_copy = _nearest(
        points, points, valid, lambda gaps: jnp.where(jnp.any(gaps, axis=0), jnp.inf, slots)
    )
    return first_copy == slots


def _squared(gaps: jax.Array) -> jax.Array:
    return jnp.sum(gaps**2, axis=0)


def _root(squares: jax.Array) -> jax.Array:
    """The square root, with gradient 0 and not NaN at 0."""
    return jnp.where(squares > 0, jnp.sqrt(jnp.where(squares > 0, squares, 1)), 0)
