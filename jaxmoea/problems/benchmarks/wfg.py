"""WFG1-9 and their minus versions.

Huband, Hingston, Barone and While, "A Review of Multiobjective Test Problems and a Scalable Test Problem
Toolkit". The transformations keep that paper's names, with the suite's constants filled in.
"""

import math
from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np

from jaxmoea._checks import whole_number
from jaxmoea.kernels.geometry.lattice import largest_lattice
from jaxmoea.problems.benchmark import Benchmark, variable_count
from jaxmoea.problems.benchmarks.sampling import fine_count, sets_new_low, sphere_lattice
from jaxmoea.problems.benchmarks.shapes import (
    Array,
    constant,
    cos_pi,
    nested_products,
    power,
    simplex,
    sin_pi,
    sphere,
)

# The M - 1 position parameters and the distance from the front.
_Reduced = tuple[jax.Array, jax.Array]

# From this many variables on, sorting them is cheaper than comparing every pair.
_SORT_FROM = 256


def _s_linear(y: jax.Array) -> jax.Array:
    return jnp.maximum((0.35 - y) / 0.35, (y - 0.35) / 0.65)


def _s_decept(y: jax.Array) -> jax.Array:
    slopes = 0.05 + 0.95 * jnp.minimum(y / 0.349, (1 - y) / 0.649)
    return jnp.minimum(jnp.abs(y - 0.35) / 0.001, slopes)


def _s_multi(y: jax.Array, minima: int, hill: float) -> jax.Array:
    away = _s_linear(y)
    return (2 * sin_pi((minima + 0.5) * away) ** 2 + hill * away**2) / (hill + 2)


def _b_flat(y: jax.Array) -> jax.Array:
    # Exactly 0 at 0: the power of 0.02 that follows would turn a rounding error of 1e-7 into 0.72.
    return jnp.minimum(y * (0.8 / 0.75), 0.8) + jnp.maximum(y - 0.85, 0) * (0.2 / 0.15)


def _b_param(y: jax.Array, u: jax.Array) -> jax.Array:
    """Raise `y` to a power that runs from 0.02 through 1 to 50 as `u` runs from 0 through 1/2 to 1."""
    return power(y, 1 + (2 * u - 1) * jnp.where(u < 0.5, 0.98, 49))


def _r_nonsep(y: jax.Array) -> jax.Array:
    """Reduce the last axis, all of whose variables depend on one another."""
    size = y.shape[-1]
    if size < _SORT_FROM:
        gaps = jnp.sum(jnp.abs(y[..., None] - y[..., None, :]), axis=(-2, -1))
    else:
        gaps = 2 * jnp.sum(jnp.sort(y) * (2 * np.arange(size) - size + 1), axis=-1)
    half = math.ceil(size / 2)
    return (jnp.sum(y, axis=-1) + gaps) / (half * (1 + 2 * size - 2 * half))


def _means_before(y: jax.Array) -> jax.Array:
    """For each variable but the first, the mean of those before it."""
    return jnp.cumsum(y[:-1]) / np.arange(1, len(y))


def _means_after(y: jax.Array) -> jax.Array:
    """For each variable but the last, the mean of those after it."""
    return _means_before(y[::-1])[::-1]


def _reduce(how: Callable[[jax.Array], jax.Array], y: jax.Array, z: jax.Array, groups: int) -> _Reduced:
    return how(y.reshape(groups, -1)), how(z)


_r_sum = partial(jnp.mean, axis=-1)


def _wfg1(x: jax.Array, k: int, groups: int) -> _Reduced:
    weights = np.arange(1.0, len(x) + 1)
    y_weights, z_weights = weights[:k].reshape(groups, -1), weights[k:]
    y, z = power(x[:k], 0.02).reshape(groups, -1), power(_b_flat(_s_linear(x[k:])), 0.02)
    return jnp.sum(y * y_weights, axis=1) / y_weights.sum(axis=1), jnp.sum(z * z_weights) / z_weights.sum()


def _wfg2(x: jax.Array, k: int, groups: int) -> _Reduced:
    first, second = _s_linear(x[k:]).reshape(-1, 2).T
    return _reduce(_r_sum, x[:k], (first + second + 2 * jnp.abs(first - second)) / 3, groups)


def _wfg3(x: jax.Array, k: int, groups: int) -> _Reduced:
    position, distance = _wfg2(x, k, groups)
    return jnp.where(np.arange(groups) == 0, position, 0.5 + distance * (position - 0.5)), distance


def _wfg4(x: jax.Array, k: int, groups: int) -> _Reduced:
    x = _s_multi(x, 30, 10)
    return _reduce(_r_sum, x[:k], x[k:], groups)


def _wfg5(x: jax.Array, k: int, groups: int) -> _Reduced:
    x = _s_decept(x)
    return _reduce(_r_sum, x[:k], x[k:], groups)


def _wfg6(x: jax.Array, k: int, groups: int) -> _Reduced:
    return _reduce(_r_nonsep, x[:k], _s_linear(x[k:]), groups)


def _wfg7(x: jax.Array, k: int, groups: int) -> _Reduced:
    return _reduce(_r_sum, _b_param(x[:k], _means_after(x)[:k]), _s_linear(x[k:]), groups)


def _wfg8(x: jax.Array, k: int, groups: int) -> _Reduced:
    return _reduce(_r_sum, x[:k], _s_linear(_b_param(x[k:], _means_before(x)[k - 1 :])), groups)


def _wfg9(x: jax.Array, k: int, groups: int) -> _Reduced:
    x = jnp.concatenate([_b_param(x[:-1], _means_after(x)), x[-1:]])
    return _reduce(_r_nonsep, _s_decept(x[:k]), _s_multi(x[k:], 30, 95), groups)


def _mixed(u: Array) -> Array:
    return 1 - u + sin_pi(10 * u) / (10 * np.pi)


def _disc(u: Array) -> Array:
    return 1 - u * cos_pi(5 * u) ** 2


def _rise(u: Array) -> Array:
    """`1 - cos(pi u / 2)`, without the cancellation."""
    return 2 * sin_pi(u / 4) ** 2


def _convex(last_objective: Callable[[Array], Array], u: jax.Array) -> jax.Array:
    return nested_products(_rise(u), jnp.concatenate([last_objective(u[:1]), _rise(1 - u[1:])]))


def _concave(u: jax.Array) -> jax.Array:
    return sphere(1 - u)


def _onto_convex(directions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each ray meets the convex shape, and the factor from there to the ray's own point."""
    # (a, b) / r lies on the circle (1 - a)^2 + (1 - b)^2 = 1 for r = a + b + sqrt(2ab); the shape nests that.
    radius = np.zeros(len(directions))
    for column in directions.T:
        radius = radius + column + np.sqrt(2 * radius * column)
    # A direction of length 0 has no ray of its own, and takes the first axis.
    points = np.where(radius[:, None] > 0, directions, np.eye(directions.shape[1])[0])
    return points / np.where(radius > 0, radius, 1)[:, None], radius


def _convex_front(last_objective: Callable[[Array], Array], n_obj: int, n: int) -> np.ndarray:
    """Where the rays of a lattice meet the shape; those that pass through a gap are left out."""
    rays = largest_lattice(n_obj, n)
    others, radius = _onto_convex(rays[:, :-1])
    u = np.linspace(0, 1, fine_count(n))
    rise, last = _rise(u), np.maximum(last_objective(u), 0)
    angles = np.arctan2(rise, np.minimum.accumulate(last))
    hit = np.minimum(np.searchsorted(angles, np.arctan2(radius, rays[:, -1])), len(u) - 1)
    optimal = np.flatnonzero(sets_new_low(last))
    keep = np.isin(hit, optimal)
    if not keep.any():
        hit, keep = optimal[np.searchsorted(optimal, hit)], ~keep
    return np.column_stack([rise[hit, None] * others, last[hit]])[keep]


def _minus_wfg2_front(n_obj: int, n: int) -> np.ndarray:
    """Only the last slope of the disconnected shape, `0.9 <= u <= 1`, is optimal when it is maximised."""
    levels = min(n, max(2, int(n ** (1 / (n_obj - 1)))))
    # Squared rays meet the convex shape at nearly even steps.
    others = _onto_convex(largest_lattice(n_obj - 1, n // levels) ** 2)[0] if n_obj > 2 else np.ones((1, 1))
    u = np.repeat(np.linspace(0.9, 1, levels), len(others))[:, None]
    return np.hstack([_rise(u) * np.tile(others, (levels, 1)), _disc(u)])


def _line_front(n_obj: int, n: int) -> np.ndarray:
    return simplex(np.column_stack([np.linspace(0, 1, n), np.full((n, n_obj - 2), 0.5)]))


def _shape_front(number: int, minus: bool, n_obj: int, n: int) -> np.ndarray:
    if number == 1:
        return _convex_front(_mixed, n_obj, n)
    if number == 2:
        return _minus_wfg2_front(n_obj, n) if minus else _convex_front(_disc, n_obj, n)
    if number == 3:
        return largest_lattice(n_obj, n) if minus else _line_front(n_obj, n)
    return sphere_lattice(n_obj, n)


def _shape_range(number: int, minus: bool, n_obj: int) -> tuple[np.ndarray, np.ndarray]:
    least, most = np.zeros(n_obj), np.ones(n_obj)
    if number == 2 and minus and n_obj == 2:
        least[0] = _rise(0.9)
    if number == 3 and not minus:
        most = _line_front(n_obj, 2).max(axis=0)
    return least, most


def _sizes(number: int, n_obj: int, n_var: int | None, k: int | None) -> tuple[int, int]:
    k = 2 * (n_obj - 1) if k is None else whole_number("k", k)
    if k % (n_obj - 1):
        raise ValueError(
            f"k, the position variables, must be a multiple of n_obj - 1 = {n_obj - 1}; got {k}."
        )
    n_var = variable_count(n_var, default=k + 20, minimum=1)
    if n_var <= k:
        raise ValueError(
            f"n_var must exceed k = {k}, the position variables; got {n_var}. Raise it or lower k."
        )
    if number in (2, 3) and (n_var - k) % 2:
        raise ValueError(
            f"WFG{number} pairs its distance variables, so n_var - k must be even; got {n_var} - {k}."
        )
    return n_var, k


def _wfg(
    number: int, minus: bool, /, n_obj: int = 3, n_var: int | None = None, k: int | None = None
) -> Benchmark:
    n_var, n_position = _sizes(number, n_obj, n_var, k)
    transform = (_wfg1, _wfg2, _wfg3, _wfg4, _wfg5, _wfg6, _wfg7, _wfg8, _wfg9)[number - 1]
    shapes: dict[int, Callable[[jax.Array], jax.Array]] = {
        1: partial(_convex, _mixed),
        2: partial(_convex, _disc),
        3: simplex,
    }
    shape = shapes.get(number, _concave)
    upper, scale = 2.0 * np.arange(1, n_var + 1), 2.0 * np.arange(1, n_obj + 1)

    def objectives(x: jax.Array) -> jax.Array:
        scaled = jnp.clip(x / constant(upper, x), 0, 1)
        if number == 1:
            # Without this, rounding in the division would put the front out of reach.
            scaled = jnp.where(x == 0.35 * upper, 0.35, scaled)
        position, distance = transform(scaled, n_position, n_obj - 1)
        f = distance + constant(scale, x) * shape(jnp.clip(position, 0, 1))
        return -f if minus else f

    def on_front(h: np.ndarray) -> np.ndarray:
        # A minus problem is optimal at the greatest distance, which is 1.
        return -(1 + scale * h) if minus else scale * h

    ideal, nadir = np.sort(on_front(np.array(_shape_range(number, minus, n_obj))), axis=0)
    return Benchmark(
        objectives,
        np.zeros(n_var),
        upper,
        pareto_front=lambda n: on_front(_shape_front(number, minus, n_obj, n)),
        ideal=ideal,
        nadir=nadir,
        options={"k": n_position},
    )


BUILDERS: dict[str, Callable[..., Benchmark]] = {
    f"{prefix}wfg{number}": partial(_wfg, number, bool(prefix))
    for prefix in ("", "minus_")
    for number in range(1, 10)
}
