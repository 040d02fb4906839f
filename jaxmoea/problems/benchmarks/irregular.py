"""Problems whose fronts are inverted, scaled, convex, degenerate or in pieces.

They are the test set of Li and Yao, "What Weights Work for You? Adapting Weights for Any Pareto Front Shape
in Decomposition-Based Evolutionary Multiobjective Optimisation".
"""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np

from jaxmoea._checks import real_number, whole_number
from jaxmoea.kernels.geometry.lattice import largest_lattice
from jaxmoea.problems.benchmark import Benchmark
from jaxmoea.problems.benchmarks.dtlz import collapsed_front, collapsing_sphere, dtlz1, dtlz2, scalable
from jaxmoea.problems.benchmarks.sampling import along_curve, sphere_lattice
from jaxmoea.problems.benchmarks.shapes import (
    Array,
    bowl,
    constant,
    namespace,
    rastrigin,
    simplex,
    sphere,
    vector,
)

# Leaves float32 room for DTLZ1's distance function.
_LARGEST_SCALE = 1e30


def _idtlz1(n_obj: int = 3, n_var: int | None = None) -> Benchmark:
    def objectives(y: jax.Array, z: jax.Array) -> jax.Array:
        return (0.5 + 50 * rastrigin(z)) * (1 - simplex(y))

    return scalable(
        objectives,
        n_obj,
        n_var,
        5,
        pareto_front=lambda n: (1 - largest_lattice(n_obj, n)) / 2,
        ideal=0,
        nadir=0.5,
    )


def _idtlz2(n_obj: int = 3, n_var: int | None = None) -> Benchmark:
    def objectives(y: jax.Array, z: jax.Array) -> jax.Array:
        return (1 + bowl(z)) * (1 - sphere(y))

    return scalable(
        objectives, n_obj, n_var, 10, pareto_front=lambda n: 1 - sphere_lattice(n_obj, n), ideal=0, nadir=1
    )


def _sdtlz(number: int, /, n_obj: int = 3, n_var: int | None = None, base: float = 10.0) -> Benchmark:
    base = real_number("base", base, minimum=1, maximum=_LARGEST_SCALE ** (1 / (n_obj - 1)))
    scale = base ** np.arange(n_obj)
    objectives, n_distance, lattice, nadir = (
        (dtlz1, 5, largest_lattice, scale / 2) if number == 1 else (dtlz2, 10, sphere_lattice, scale)
    )
    return scalable(
        lambda y, z: objectives(y, z) * constant(scale, y),
        n_obj,
        n_var,
        n_distance,
        pareto_front=lambda n: nadir * lattice(n_obj, n),
        ideal=0,
        nadir=nadir,
        options={"base": base},
    )


def _cdtlz2(n_obj: int = 3, n_var: int | None = None) -> Benchmark:
    def objectives(y: jax.Array, z: jax.Array) -> jax.Array:
        squares = dtlz2(y, z) ** 2
        return jnp.where(np.arange(n_obj) < n_obj - 1, squares**2, squares)

    def front(n: int) -> np.ndarray:
        # PlatEMO's spacing, on which published IGD values rest.
        shares = largest_lattice(n_obj, n)
        shares[:, -1] **= 2
        shares /= shares.sum(axis=1, keepdims=True)
        shares[:, :-1] **= 2
        return shares

    return scalable(objectives, n_obj, n_var, 10, pareto_front=front, ideal=0, nadir=1)


def _dtlz5im(n_obj: int = 3, n_var: int | None = None, n_essential: int = 2) -> Benchmark:
    n_essential = whole_number("n_essential", n_essential, minimum=2, maximum=n_obj)

    def objectives(y: jax.Array, z: jax.Array) -> jax.Array:
        g = bowl(z)
        return (1 + 100 * g) * collapsing_sphere(y, g, n_essential)

    known = collapsed_front(n_obj, n_essential)
    return scalable(objectives, n_obj, n_var, 10, options={"n_essential": n_essential}, **known)


def _sch1(bound: float = 1e5) -> Benchmark:
    bound = real_number("bound", bound, minimum=2, maximum=_LARGEST_SCALE**0.5)

    def curve(x: Array) -> tuple[Array, Array]:
        return x**2, (x - 2) ** 2

    front = partial(along_curve, curve, high=2)
    return Benchmark(
        lambda x: vector(*curve(x[0])), -bound, bound, pareto_front=front, options={"bound": bound}
    )


def _sch2() -> Benchmark:
    def objectives(point: jax.Array) -> jax.Array:
        x = point[0]
        return vector(jnp.where(x <= 3, jnp.abs(x - 1) - 1, jnp.abs(x - 4)), (x - 5) ** 2)

    def curve(f1: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return f1, (f1 - np.where(f1 < 0, 3, 1)) ** 2

    return Benchmark(objectives, -5, 10, pareto_front=partial(along_curve, curve, low=-1))


def _fon() -> Benchmark:
    def objectives(x1: Array, x2: Array) -> tuple[Array, ...]:
        return tuple(-namespace(x1).expm1(-((x1 - c) ** 2) - (x2 + c) ** 2) for c in (1, -1))

    front = partial(along_curve, lambda t: objectives(t, -t), low=-1)
    return Benchmark(lambda x: vector(*objectives(*x)), [-4, -4], 4, pareto_front=front)


def _vnt2_objectives(x: Array) -> Array:
    x1, x2 = x.T
    return vector(
        (x1 - 2) ** 2 / 2 + (x2 + 1) ** 2 / 13 + 3,
        (x1 + x2 - 3) ** 2 / 36 + (x2 - x1 + 2) ** 2 / 8 - 17,
        (x1 + 2 * x2 - 1) ** 2 / 175 + (2 * x2 - x1) ** 2 / 17 - 13,
    )


def _vnt2_front(n: int) -> np.ndarray:
    """The three minima, then points spread evenly over the Pareto set."""
    # Steps of these sizes, the powers of the plastic number, fill a square evenly however many are taken.
    square = np.outer(np.arange(20 * n), [0.754877666246693, 0.569840290998053]) % 1
    x = [0, -1.25] + square * [3, 2.5]
    # Central differences of a quadratic are exact. The objectives are convex, so a point is optimal when
    # their gradients surround it: each then turns the same way to the next.
    dx, dy = (_vnt2_objectives(x + step) - _vnt2_objectives(x - step) for step in np.eye(2))
    turns = dx * np.roll(dy, 1, axis=1) - dy * np.roll(dx, 1, axis=1)
    optimal = x[np.abs(np.sign(turns).sum(axis=1)) == 3]
    return _vnt2_objectives(np.vstack([[(2, -1), (2.5, 0.5), (0.5, 0.25)], optimal])[:n])


BUILDERS: dict[str, Callable[..., Benchmark]] = {
    "idtlz1": _idtlz1,
    "idtlz2": _idtlz2,
    "sdtlz1": partial(_sdtlz, 1),
    "sdtlz2": partial(_sdtlz, 2),
    "cdtlz2": _cdtlz2,
    "dtlz5im": _dtlz5im,
    "sch1": _sch1,
    "sch2": _sch2,
    "fon": _fon,
    "vnt2": lambda: Benchmark(_vnt2_objectives, [-4, -4], 4, pareto_front=_vnt2_front),
}
