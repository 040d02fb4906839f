"""MOP1-7, on which a population soon loses its diversity.

Liu, Gu and Zhang, "Decomposition of a Multiobjective Optimization Problem Into a Number of Simple
Multiobjective Subproblems".
"""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np

from jaxmoea.kernels.geometry.lattice import largest_lattice
from jaxmoea.problems.benchmark import Benchmark, unit_box, variable_count
from jaxmoea.problems.benchmarks.sampling import along_broken_curve, along_curve, sphere_lattice
from jaxmoea.problems.benchmarks.shapes import Array, cos_pi, power, root, simplex, sin_pi, sphere, vector


def _curve(number: int, x1: Array) -> tuple[Array, Array]:
    if number == 2:
        return x1, 1 - x1**2
    if number == 3:
        return cos_pi(x1 / 2), sin_pi(x1 / 2)
    if number == 4:
        return x1, 1 - root(x1) * cos_pi(2 * x1) ** 2
    return x1, 1 - root(x1)


def _distance(number: int, x1: jax.Array, offsets: jax.Array) -> jax.Array:
    t = jnp.abs(offsets)
    weight = jnp.abs(cos_pi(x1)) if number == 5 else sin_pi(x1 / 2 if number == 3 else x1)
    if number in (2, 3, 4):
        return 10 * weight * jnp.sum(t / (1 + jnp.exp(5 * t)))
    return 2 * weight * jnp.sum(power(t, 0.6) - 0.9 * t**2)


def _two_objectives(number: int, /, n_var: int | None = None) -> Benchmark:
    def objectives(x: jax.Array) -> jax.Array:
        return (1 + _distance(number, x[0], x[1:] - sin_pi(x[0] / 2))) * vector(*_curve(number, x[0]))

    def front(n: int) -> np.ndarray:
        return (along_broken_curve if number == 4 else along_curve)(partial(_curve, number), n)

    box = unit_box(variable_count(n_var, 10, minimum=2))
    return Benchmark(objectives, *box, pareto_front=front, ideal=0, nadir=1)


def _three_objectives(number: int, /, n_var: int | None = None) -> Benchmark:
    shape, lattice = (simplex, largest_lattice) if number == 6 else (sphere, sphere_lattice)

    def objectives(x: jax.Array) -> jax.Array:
        return (1 + _distance(number, x[0], x[2:] - x[0] * x[1])) * shape(x[:2])

    box = unit_box(variable_count(n_var, 10, minimum=3))
    return Benchmark(objectives, *box, pareto_front=lambda n: lattice(3, n), ideal=0, nadir=1)


BUILDERS: dict[str, Callable[..., Benchmark]] = {
    f"mop{number}": partial(_two_objectives if number <= 5 else _three_objectives, number)
    for number in range(1, 8)
}
