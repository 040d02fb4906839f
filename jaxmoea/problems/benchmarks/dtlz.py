"""DTLZ1-7, and the minus versions of DTLZ1-4.

Deb, Thiele, Laumanns and Zitzler, "Scalable Test Problems for Evolutionary Multiobjective Optimization";
Ishibuchi, Setoguchi, Masuda and Nojima, "Performance of Decomposition-Based Many-Objective Algorithms
Strongly Depends on Pareto Front Shapes".
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxmoea.kernels.geometry.lattice import largest_lattice
from jaxmoea.problems.benchmark import Benchmark, unit_box, variable_count
from jaxmoea.problems.benchmarks.sampling import cube_points, onto_pieces, sphere_lattice
from jaxmoea.problems.benchmarks.shapes import (
    Array,
    bowl,
    namespace,
    power,
    rastrigin,
    simplex,
    sin_pi,
    sphere,
)

# A function of the M - 1 position variables `y` and the distance variables `z`.
SplitFunction = Callable[[jax.Array, jax.Array], jax.Array]

# The most that one variable adds to each distance function: the minus problems' optimum.
_BOWL_PEAK = 0.25
_RASTRIGIN_PEAK = 220.2602641454022
# Where x (1 + sin(3 pi x)) is higher than at any smaller x.
_DTLZ7_PIECES = ((0.0, 0.251411836088), (0.631626530701, 0.859400856644))


def scalable(
    objectives: SplitFunction,
    n_obj: int,
    n_var: int | None,
    n_distance: int,
    constraints: SplitFunction | None = None,
    **known: Any,
) -> Benchmark:
    """A problem on the unit cube with `n_obj - 1` position variables and, by default, `n_distance` others."""

    def of_point(function: SplitFunction) -> Callable[[jax.Array], jax.Array]:
        return lambda x: function(x[: n_obj - 1], x[n_obj - 1 :])

    box = unit_box(variable_count(n_var, default=n_obj - 1 + n_distance, minimum=n_obj))
    return Benchmark(of_point(objectives), *box, constraints=constraints and of_point(constraints), **known)


def dtlz1(y: jax.Array, z: jax.Array) -> jax.Array:
    """A plane behind many local fronts."""
    return (0.5 + 50 * rastrigin(z)) * simplex(y)


def dtlz2(y: jax.Array, z: jax.Array) -> jax.Array:
    """A sphere."""
    return (1 + bowl(z)) * sphere(y)


def dtlz3(y: jax.Array, z: jax.Array) -> jax.Array:
    """A sphere behind many local fronts."""
    return (1 + 100 * rastrigin(z)) * sphere(y)


def dtlz4(y: jax.Array, z: jax.Array) -> jax.Array:
    """A sphere whose solutions crowd towards its edges."""
    return dtlz2(y**100, z)


def collapsing_sphere(y: jax.Array, g: jax.Array, n_essential: int = 2) -> jax.Array:
    """A sphere whose angles, bar the first `n_essential - 1`, close in on 45 degrees as `g` falls."""
    is_free = np.arange(len(y)) < n_essential - 1
    return sphere(jnp.where(is_free, y, (0.5 + g * y) / (1 + g)))


def collapsed_front(n_obj: int, n_essential: int = 2) -> dict[str, Any]:
    """The front, ideal and nadir of `collapsing_sphere` at `g = 0`."""
    diagonal = sphere(np.full(n_obj - n_essential, 0.5))

    def front(n: int) -> np.ndarray:
        points = sphere_lattice(n_essential, n)
        return np.hstack([points[:, :1] * diagonal, points[:, 1:]])

    return {"pareto_front": front, "ideal": 0, "nadir": np.append(diagonal, np.ones(n_essential - 1))}


def _dtlz5(y: jax.Array, z: jax.Array) -> jax.Array:
    g = bowl(z)
    return (1 + g) * collapsing_sphere(y, g)


def _dtlz6(y: jax.Array, z: jax.Array) -> jax.Array:
    g = jnp.sum(power(z, 0.1))
    return (1 + g) * collapsing_sphere(y, g)


def dtlz7_surface(y: Array, g: Array) -> Array:
    """A surface whose front, at `g = 1`, is in `2^(M-1)` pieces."""
    xp = namespace(y)
    last = (1 + g) * (y.shape[-1] + 1) - xp.sum(y * (1 + sin_pi(3 * y)), axis=-1, keepdims=True)
    return xp.concatenate([y, last], axis=-1)


def _regular(number: int, minus: bool, /, n_obj: int = 3, n_var: int | None = None) -> Benchmark:
    objectives, n_distance, lattice, size, peak = {
        1: (dtlz1, 5, largest_lattice, 0.5, _RASTRIGIN_PEAK),
        2: (dtlz2, 10, sphere_lattice, 1.0, _BOWL_PEAK),
        3: (dtlz3, 10, sphere_lattice, 1.0, _RASTRIGIN_PEAK),
        4: (dtlz4, 10, sphere_lattice, 1.0, _BOWL_PEAK),
    }[number]
    if minus:
        size *= -(1 + peak * (n_distance if n_var is None else n_var - n_obj + 1))
    return scalable(
        (lambda y, z: -objectives(y, z)) if minus else objectives,
        n_obj,
        n_var,
        n_distance,
        pareto_front=lambda n: size * lattice(n_obj, n),
        ideal=min(size, 0),
        nadir=max(size, 0),
    )


def _degenerate(objectives: SplitFunction, /, n_obj: int = 3, n_var: int | None = None) -> Benchmark:
    return scalable(objectives, n_obj, n_var, 10, **collapsed_front(n_obj))


def disconnected_front(n_obj: int) -> dict[str, Any]:
    """The front, ideal and nadir of `dtlz7_surface`."""
    first, last = (dtlz7_surface(np.full(n_obj - 1, end), 1) for end in (0.0, _DTLZ7_PIECES[1][1]))
    return {
        "pareto_front": lambda n: dtlz7_surface(onto_pieces(cube_points(n_obj - 1, n), _DTLZ7_PIECES), 1),
        "ideal": np.minimum(first, last),
        "nadir": np.maximum(first, last),
    }


def _disconnected(n_obj: int = 3, n_var: int | None = None) -> Benchmark:
    return scalable(
        lambda y, z: dtlz7_surface(y, 1 + 9 * jnp.mean(z)), n_obj, n_var, 20, **disconnected_front(n_obj)
    )


BUILDERS: dict[str, Callable[..., Benchmark]] = {
    **{f"dtlz{number}": partial(_regular, number, False) for number in range(1, 5)},
    **{f"minus_dtlz{number}": partial(_regular, number, True) for number in range(1, 5)},
    "dtlz5": partial(_degenerate, _dtlz5),
    "dtlz6": partial(_degenerate, _dtlz6),
    "dtlz7": _disconnected,
}
