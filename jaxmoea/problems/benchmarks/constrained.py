"""Constrained test problems.

C1-DTLZ1, C2-DTLZ2 and C3-DTLZ4 are from Jain and Deb, "An Evolutionary Many-Objective Optimization Algorithm
Using Reference-Point Based Nondominated Sorting Approach, Part II". BNH, TNK and OSY are the problems of Binh
and Korn, of Tanaka, and of Osyczka and Kundu, with their constraints scaled as in pymoo.
"""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np

from jaxmoea.kernels.geometry.lattice import largest_lattice
from jaxmoea.problems.benchmark import Benchmark, variable_count
from jaxmoea.problems.benchmarks.dtlz import dtlz1, dtlz2, dtlz4, scalable
from jaxmoea.problems.benchmarks.sampling import along_broken_curve, along_curve, sphere_lattice
from jaxmoea.problems.benchmarks.shapes import Array, cos_pi, namespace, vector

# The ends of the five straight pieces of OSY's Pareto set. The third and fourth overlap a little.
_OSY_PIECES = np.array(
    [
        [(5, 1, 5, 0, 5, 0), (5, 1, 1, 0, 5, 0)],
        [(5, 1, 5, 0, 1, 0), (5, 1, 1, 0, 1, 0)],
        [(5, 1, 1, 0, 1, 0), (4, 2 / 3, 1, 0, 1, 0)],
        [(0, 2, 4, 0, 1, 0), (0, 2, 1, 0, 1, 0)],
        [(0, 2, 1, 0, 1, 0), (1, 1, 1, 0, 1, 0)],
    ]
)


def _c1_dtlz1(n_obj: int = 3, n_var: int | None = None) -> Benchmark:
    def constraints(y: jax.Array, z: jax.Array) -> jax.Array:
        f = dtlz1(y, z)
        return f[-1] / 0.6 + jnp.sum(f[:-1]) / 0.5 - 1

    def front(n: int) -> np.ndarray:
        return largest_lattice(n_obj, n) / 2

    return scalable(dtlz1, n_obj, n_var, 5, constraints, pareto_front=front, ideal=0, nadir=0.5)


def _c2_dtlz2(n_obj: int = 3, n_var: int | None = None) -> Benchmark:
    radius = 0.4 if n_obj == 3 else 0.5

    def outside_balls(f: Array) -> Array:
        """The balls lie about the sphere's corners and its centre."""
        nearest = namespace(f).maximum(f.max(axis=-1), f.sum(axis=-1) / n_obj**0.5)
        return (f**2).sum(axis=-1) - 2 * nearest + 1 - radius**2

    def front(n: int) -> np.ndarray:
        points = sphere_lattice(n_obj, n)
        return points[outside_balls(points) <= 0]

    return scalable(
        dtlz2, n_obj, n_var, 10, lambda y, z: outside_balls(dtlz2(y, z)), pareto_front=front, ideal=0, nadir=1
    )


def _c3_dtlz4(n_obj: int = 3, n_var: int | None = None) -> Benchmark:
    def constraints(y: jax.Array, z: jax.Array) -> jax.Array:
        squares = dtlz4(y, z) ** 2
        return 1 + 0.75 * squares - jnp.sum(squares)

    def front(n: int) -> np.ndarray:
        points = sphere_lattice(n_obj, n)
        return points / np.sqrt(1 - 0.75 * points.max(axis=1, keepdims=True) ** 2)

    # With fewer than four distance variables, no point is far enough out to reach the front's corners.
    n_var = variable_count(n_var, default=n_obj + 4, minimum=n_obj + 3)
    return scalable(dtlz4, n_obj, n_var, 5, constraints, pareto_front=front, ideal=0, nadir=2)


def _bnh() -> Benchmark:
    def objectives(x1: Array, x2: Array) -> tuple[Array, Array]:
        return 4 * (x1**2 + x2**2), (x1 - 5) ** 2 + (x2 - 5) ** 2

    def constraints(x: jax.Array) -> jax.Array:
        x1, x2 = x
        return vector(((x1 - 5) ** 2 + x2**2) / 25 - 1, 1 - ((x1 - 8) ** 2 + (x2 + 3) ** 2) / 7.7)

    front = partial(along_curve, lambda t: objectives(t, np.minimum(t, 3)), high=5)
    return Benchmark(lambda x: objectives(*x), 0, [5, 3], constraints=constraints, pareto_front=front)


def _tnk() -> Benchmark:
    def wavy_radius_squared(angle: Array) -> Array:
        return 1 + 0.1 * cos_pi(16 / np.pi * angle)

    def outside_disc(x1: Array, x2: Array) -> Array:
        return 2 * ((x1 - 0.5) ** 2 + (x2 - 0.5) ** 2) - 1

    def constraints(x: jax.Array) -> jax.Array:
        x1, x2 = x
        return vector(wavy_radius_squared(jnp.arctan2(x1, x2)) - x1**2 - x2**2, outside_disc(x1, x2))

    def boundary(angle: np.ndarray) -> list[np.ndarray]:
        x = np.sqrt(wavy_radius_squared(angle)) * [np.sin(angle), np.cos(angle)]
        return list(np.where(outside_disc(*x) <= 0, x, np.nan))

    front = partial(along_broken_curve, boundary, high=np.pi / 2)
    return Benchmark(lambda x: x, [0, 0], np.pi, constraints=constraints, pareto_front=front)


def _osy() -> Benchmark:
    def objectives(x: Array) -> tuple[Array, Array]:
        x1, x2, x3, x4, x5, _ = x
        gain = 25 * (x1 - 2) ** 2 + (x2 - 2) ** 2 + (x3 - 1) ** 2 + (x4 - 4) ** 2 + (x5 - 1) ** 2
        return -gain, (x**2).sum(axis=0)

    def constraints(x: jax.Array) -> jax.Array:
        x1, x2, x3, x4, x5, x6 = x
        return vector(
            (2 - x1 - x2) / 2,
            (x1 + x2 - 6) / 6,
            (x2 - x1 - 2) / 2,
            (x1 - 3 * x2 - 2) / 2,
            ((x3 - 3) ** 2 + x4 - 4) / 4,
            (4 - (x5 - 3) ** 2 - x6) / 4,
        )

    def curve(t: np.ndarray) -> tuple[Array, Array]:
        piece = np.minimum(t.astype(int), 4)
        start, end = _OSY_PIECES[piece].transpose(1, 2, 0)
        return objectives(start + (t - piece) * (end - start))

    lower, upper = [0, 0, 1, 0, 1, 0], [10, 10, 5, 6, 5, 10]
    front = partial(along_broken_curve, curve, high=5)
    return Benchmark(objectives, lower, upper, constraints=constraints, pareto_front=front)


BUILDERS: dict[str, Callable[..., Benchmark]] = {
    "c1_dtlz1": _c1_dtlz1,
    "c2_dtlz2": _c2_dtlz2,
    "c3_dtlz4": _c3_dtlz4,
    "bnh": _bnh,
    "tnk": _tnk,
    "osy": _osy,
}
