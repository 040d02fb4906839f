"""MaF1-15, as in PlatEMO.

Cheng, Li, Tian, Zhang, Yang, Jin and Yao, "A Benchmark Test Suite for Evolutionary Many-Objective Optimization".
PlatEMO draws a point anew that lies in one of MaF9's forbidden polygons. Here those are a constraint.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxmoea._checks import whole_number
from jaxmoea.kernels.geometry.lattice import largest_lattice
from jaxmoea.problems.benchmark import Benchmark, variable_count
from jaxmoea.problems.benchmarks import dtlz, irregular, lsmop, wfg
from jaxmoea.problems.benchmarks.dtlz import scalable
from jaxmoea.problems.benchmarks.sampling import cube_points, sphere_lattice
from jaxmoea.problems.benchmarks.shapes import (
    Array,
    bowl,
    constant,
    cos_pi,
    rastrigin,
    root,
    simplex,
    sin_pi,
    sphere,
)

_POLYGON_BOX = [-10_000] * 2, 10_000


def _maf1(n_obj: int = 3, n_var: int | None = None) -> Benchmark:
    def objectives(y: jax.Array, z: jax.Array) -> jax.Array:
        return (1 + bowl(z)) * (1 - simplex(y))

    return scalable(
        objectives, n_obj, n_var, 10, pareto_front=lambda n: 1 - largest_lattice(n_obj, n), ideal=0, nadir=1
    )


def _maf2(n_obj: int = 3, n_var: int | None = None) -> Benchmark:
    def objectives(y: jax.Array, z: jax.Array) -> jax.Array:
        groups = jnp.split(z, [len(z) // n_obj * number for number in range(1, n_obj)])
        return (1 + jnp.stack([bowl(group) / 4 for group in groups])) * sphere(y / 2 + 0.25)

    def front(n: int) -> np.ndarray:
        return sphere(cube_points(n_obj - 1, n) / 2 + 0.25)

    # Each objective is a product of factors that all range between these two.
    factors = np.minimum(np.arange(n_obj, 0, -1), n_obj - 1)
    ideal, nadir = math.sin(math.pi / 8) ** factors, math.cos(math.pi / 8) ** factors
    return scalable(objectives, n_obj, n_var, 10, pareto_front=front, ideal=ideal, nadir=nadir)


def _maf3(n_obj: int = 3, n_var: int | None = None) -> Benchmark:
    def objectives(y: jax.Array, z: jax.Array) -> jax.Array:
        f = dtlz.dtlz3(y, z)
        return jnp.append(f[:-1] ** 4, f[-1] ** 2)

    def front(n: int) -> np.ndarray:
        points = largest_lattice(n_obj, n) ** 2
        scale = np.sqrt(points[:, :-1]).sum(axis=1, keepdims=True) + points[:, -1:]
        return np.hstack([points[:, :-1] / scale**2, points[:, -1:] / scale])

    return scalable(objectives, n_obj, n_var, 10, pareto_front=front, ideal=0, nadir=1)


def _maf4(n_obj: int = 3, n_var: int | None = None) -> Benchmark:
    scale = 2.0 ** np.arange(1, n_obj + 1)

    def objectives(y: jax.Array, z: jax.Array) -> jax.Array:
        return (1 + 100 * rastrigin(z)) * (1 - sphere(y)) * constant(scale, y)

    def front(n: int) -> np.ndarray:
        return (1 - sphere_lattice(n_obj, n)) * scale

    return scalable(objectives, n_obj, n_var, 10, pareto_front=front, ideal=0, nadir=scale)


def _maf5(n_obj: int = 3, n_var: int | None = None) -> Benchmark:
    scale = 2.0 ** np.arange(n_obj, 0, -1)

    def objectives(y: jax.Array, z: jax.Array) -> jax.Array:
        return dtlz.dtlz4(y, z) * constant(scale, y)

    return scalable(
        objectives,
        n_obj,
        n_var,
        10,
        pareto_front=lambda n: sphere_lattice(n_obj, n) * scale,
        ideal=0,
        nadir=scale,
    )


def _maf6(n_obj: int = 3, n_var: int | None = None) -> Benchmark:
    return irregular.BUILDERS["dtlz5im"](n_obj, n_var)


def _from_wfg(name: str, /, n_obj: int = 3, n_var: int | None = None) -> Benchmark:
    return wfg.BUILDERS[name](n_obj, n_obj + 9 if n_var is None else n_var, n_obj - 1)


def _corners(n_obj: int) -> np.ndarray:
    """Of a regular polygon on the unit circle, clockwise; the last is at the top."""
    turns = 2 * np.arange(1, whole_number("n_obj", n_obj, minimum=3) + 1) / n_obj
    return np.column_stack([sin_pi(turns), cos_pi(turns)])


def _beyond(corners: np.ndarray, x: Array) -> Array:
    """How far `x` `(..., 2)` lies outside the line through each side of a convex polygon."""
    sides = np.roll(corners, -1, axis=0) - corners
    normals = sides[:, ::-1] * [1, -1] / np.linalg.norm(sides, axis=1, keepdims=True)
    normals *= np.sign(((corners - corners.mean(axis=0)) * normals).sum(axis=1, keepdims=True))
    return ((x[..., None, :] - constant(corners, x)) * constant(normals, x)).sum(axis=-1)


def _inside(corners: np.ndarray, n: int) -> np.ndarray:
    """At most `n` points of the polygon: its corners, and a grid."""
    grid = 2 * cube_points(2, max(n - len(corners), 1)) - 1
    return np.vstack([corners, grid[_beyond(corners, grid).max(axis=1) < -1e-9]])[:n]


def _on_polygon(objectives: Callable[..., Any], corners: np.ndarray, **known: Any) -> Benchmark:
    inside = partial(_inside, corners)
    return Benchmark(
        objectives, *_POLYGON_BOX, pareto_front=lambda n: objectives(inside(n)), pareto_set=inside, **known
    )


def _maf8(n_obj: int = 10) -> Benchmark:
    corners = _corners(n_obj)
    return _on_polygon(lambda x: root(((x[..., None, :] - constant(corners, x)) ** 2).sum(axis=-1)), corners)


def _maf9(n_obj: int = 10) -> Benchmark:
    corners, forbidden = _corners(n_obj), []
    for length in range(1, math.ceil(n_obj / 2) - 1):
        for start in range(n_obj):
            before, *chain, after = corners[np.arange(start - 1, start + length + 2) % n_obj]
            ways = np.column_stack([chain[0] - before, after - chain[-1]])
            crossing = before + ways[:, 0] * np.linalg.solve(ways, after - before)[0]
            forbidden.append(np.vstack([chain, 2 * crossing - np.array(chain)]))

    def depth(x: jax.Array) -> jax.Array:
        """Positive in a forbidden polygon, outside the Pareto set."""
        deepest = jnp.stack([-_beyond(polygon, x).max() for polygon in forbidden]).max()
        return jnp.minimum(deepest, _beyond(corners, x).max())

    return _on_polygon(lambda x: abs(_beyond(corners, x)), corners, constraints=depth if forbidden else None)


def _maf13(n_obj: int = 3, n_var: int | None = None) -> Benchmark:
    n, extra = variable_count(n_var, default=5, minimum=5), whole_number("n_obj", n_obj, minimum=3) - 3

    def objectives(x: jax.Array) -> jax.Array:
        misses = (x - 2 * x[1] * sin_pi(2 * x[0] + constant(np.arange(1, n + 1) / n, x))) ** 2
        f = sphere(x[:2])[::-1] + 2 * jnp.stack([misses[start::3].mean() for start in (3, 4, 2)])
        return jnp.append(f, jnp.full(extra, f[0] ** 2 + f[1] ** 10 + f[2] ** 10 + 2 * misses[3:].mean()))

    def front(n: int) -> np.ndarray:
        f = sphere_lattice(3, n)
        return np.column_stack([f, *[(f ** [2, 10, 10]).sum(axis=1)] * extra])

    return Benchmark(objectives, [0, 0, *[-2] * (n - 2)], [1, 1, *[2] * (n - 2)], pareto_front=front)


def _large_scale(is_inverted: bool, /, n_obj: int = 3, n_var: int | None = None) -> Benchmark:
    """MaF14 is LSMOP3, and MaF15 an inverted LSMOP8, with two parts in each group."""

    def inverted(y: jax.Array, g: jax.Array) -> jax.Array:
        return lsmop.overlapping(g) * (1 - sphere(y))

    def front(n: int) -> np.ndarray:
        return 1 - sphere_lattice(n_obj, n) if is_inverted else largest_lattice(n_obj, n)

    number, shape = (8, inverted) if is_inverted else (3, lsmop.plane)
    n = variable_count(n_var, default=20 * n_obj, minimum=n_obj)
    return lsmop.large_scale(number, shape, n_obj, n, nk=2, pareto_front=front, ideal=0, nadir=1)


_IN_ORDER: tuple[Callable[..., Benchmark], ...] = (
    *(_maf1, _maf2, _maf3, _maf4, _maf5, _maf6, dtlz.BUILDERS["dtlz7"], _maf8, _maf9),
    *(partial(_from_wfg, name) for name in ("wfg1", "wfg2", "wfg9")),
    *(_maf13, partial(_large_scale, False), partial(_large_scale, True)),
)
BUILDERS = {f"maf{number}": builder for number, builder in enumerate(_IN_ORDER, 1)}
