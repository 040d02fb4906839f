"""LSMOP1-9, as in PlatEMO.

Cheng, Jin and Olhofer, "Test Problems for Large-Scale Multiobjective and Many-Objective Optimization".
The distance variables are tied to the first variable, and cut into a group for each objective. A group is `nk` parts
of one size, and its `g` is the sum of a landscape over those parts, divided by the size of the group.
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
from jaxmoea.problems.benchmarks.dtlz import SplitFunction, disconnected_front, dtlz7_surface
from jaxmoea.problems.benchmarks.sampling import sphere_lattice
from jaxmoea.problems.benchmarks.shapes import constant, cos_pi, root, simplex, sin_pi, sphere

Landscape = Callable[[jax.Array], jax.Array]


def _squares(z: jax.Array) -> jax.Array:
    return jnp.sum(z**2)


def _schwefel(z: jax.Array) -> jax.Array:
    return jnp.max(abs(z))


def _rastrigin(z: jax.Array) -> jax.Array:
    return jnp.sum(z**2 + 20 * sin_pi(z) ** 2)


def _rosenbrock(z: jax.Array) -> jax.Array:
    return jnp.sum(100 * (z[:-1] ** 2 - z[1:]) ** 2 + (z[:-1] - 1) ** 2)


def _griewank(z: jax.Array) -> jax.Array:
    turns = z * constant(1 / (np.pi * np.sqrt(np.arange(1, len(z) + 1))), z)
    return jnp.sum(z**2) / 4000 - jnp.prod(cos_pi(turns)) + 1


def _ackley(z: jax.Array) -> jax.Array:
    # Each of its two terms is written to be exactly 0 at the optimum, and never below.
    return -20 * jnp.expm1(-0.2 * root(jnp.mean(z**2))) - math.e * jnp.expm1(-2 * jnp.mean(sin_pi(z) ** 2))


# For the first, third, ... group; and for the second, fourth, ...
_LANDSCAPES: dict[int, tuple[Landscape, Landscape]] = {
    1: (_squares, _squares),
    2: (_griewank, _schwefel),
    3: (_rastrigin, _rosenbrock),
    4: (_ackley, _griewank),
    5: (_squares, _squares),
    6: (_rosenbrock, _schwefel),
    7: (_ackley, _rosenbrock),
    8: (_griewank, _squares),
    9: (_squares, _ackley),
}


def large_scale(number: int, shape: SplitFunction, n_obj: int, n: int, nk: int, **known: Any) -> Benchmark:
    """`shape(y, g)` of the position variables, and of the `g` `(n_obj,)` that this LSMOP has with `n` variables."""
    shares = [0.1]
    for _ in range(n_obj):  # a chaotic sequence
        shares.append(3.8 * shares[-1] * (1 - shares[-1]))
    sizes = np.floor(np.array(shares[1:]) / sum(shares[1:]) * (n - n_obj + 1) / nk).astype(int).tolist()
    if not min(sizes):
        least = n_obj + math.floor(nk * sum(shares[1:]) / min(shares[1:]))
        raise ValueError(f"n_var = {n} leaves an objective without variables. Give at least {least}.")
    places = np.arange(n_obj, n + 1) / n
    slopes = 1 + (places if number <= 4 else cos_pi(places / 2))

    def objectives(x: jax.Array) -> jax.Array:
        z = constant(slopes, x) * x[n_obj - 1 :] - 10 * x[0]
        groups = enumerate(jnp.split(z, np.cumsum(sizes) * nk)[:-1])
        g = [jax.vmap(_LANDSCAPES[number][i % 2])(z.reshape(nk, -1)).sum() / len(z) for i, z in groups]
        return shape(x[: n_obj - 1], jnp.stack(g))

    return Benchmark(objectives, 0, np.where(np.arange(n) < n_obj - 1, 1, 10), **known)


def plane(y: jax.Array, g: jax.Array) -> jax.Array:
    """The shape of LSMOP1-4."""
    return (1 + g) * simplex(y)


def overlapping(g: jax.Array) -> jax.Array:
    """The factors of LSMOP5-8, each of which depends on its own group and on the next."""
    return 1 + g + jnp.append(g[1:], 0)


def _lsmop(number: int, /, n_obj: int = 3, n_var: int | None = None, nk: int = 5) -> Benchmark:
    n, nk = variable_count(n_var, default=100 * n_obj, minimum=n_obj), whole_number("nk", nk)
    make = partial(large_scale, number, n_obj=n_obj, n=n, nk=nk, options={"nk": nk})
    if number == 9:
        return make(lambda y, g: dtlz7_surface(y, 1 + g.sum()), **disconnected_front(n_obj))
    if number <= 4:
        return make(plane, pareto_front=partial(largest_lattice, n_obj), ideal=0, nadir=1)
    return make(
        lambda y, g: overlapping(g) * sphere(y), pareto_front=partial(sphere_lattice, n_obj), ideal=0, nadir=1
    )


BUILDERS = {f"lsmop{number}": partial(_lsmop, number) for number in _LANDSCAPES}
