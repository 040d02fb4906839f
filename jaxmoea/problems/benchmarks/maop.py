"""MaOP1-10.

Li, Deb, Zhang, Suganthan and Chen, "Comparison between MOEA/D and NSGA-III on a Set of Novel Many and
Multi-objective Benchmark Problems with Challenging Difficulties". Where the authors' report and their MATLAB
program differ, these are the program's functions.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxmoea._checks import whole_number
from jaxmoea.kernels.geometry.lattice import largest_lattice
from jaxmoea.problems.benchmark import Benchmark, unit_box, variable_count
from jaxmoea.problems.benchmarks.sampling import cube_points, distinct, onto_pieces, sphere_lattice
from jaxmoea.problems.benchmarks.shapes import (
    Array,
    constant,
    cos_pi,
    frac,
    namespace,
    power,
    rastrigin,
    simplex,
    sin_pi,
    sphere,
    vector,
)

# The objectives of a point, and what `Benchmark` is told of the front.
_Definition = tuple[Callable[[jax.Array], jax.Array], dict[str, Any]]


def _offsets(x: jax.Array, n_obj: int) -> jax.Array:
    """How far each distance variable is from its optimum; every fifth one depends on the position."""
    is_fifth = np.arange(n_obj, len(x) + 1) % 5 == 0
    return jnp.abs(x[n_obj - 1 :] - jnp.where(is_fifth, jnp.prod(sin_pi(x[: n_obj - 1] / 2)), 0.5))


def _inverted(number: int, n_obj: int) -> _Definition:
    scale = 0.1 + 10 * np.arange(1, n_obj + 1)

    def objectives(x: jax.Array) -> jax.Array:
        return (1 + rastrigin(x[n_obj - 1 :]) / len(x)) * (1 - simplex(x[: n_obj - 1])) * constant(scale, x)

    known = {"pareto_front": lambda n: scale * (1 - largest_lattice(n_obj, n)), "ideal": 0, "nadir": scale}
    return objectives, known


def _spherical(number: int, n_obj: int) -> _Definition:
    def bend(s: Array) -> Array:
        return namespace(s).where(np.arange(n_obj) % 2 == 0, s**4, s**2) if number == 2 else s

    def objectives(x: jax.Array) -> jax.Array:
        d = _offsets(x, n_obj)
        if number == 2:
            g = 200 * jnp.sum(d**2)
        elif number == 3:
            g = jnp.sum(power(d, 0.1) * np.arange(n_obj, len(x) + 1))
        else:
            g = 20 * sin_pi(x[0]) * jnp.sum(0.9 * d**2 + power(d, 0.6))
        return (1 + g) * bend(sphere(x[: n_obj - 1]))

    return objectives, {"pareto_front": lambda n: bend(sphere_lattice(n_obj, n)), "ideal": 0, "nadir": 1}


def _degenerate(number: int, n_obj: int) -> _Definition:
    shape, scale = (sphere, [1, 4, 1]) if number == 5 else (simplex, [1, 2, 6])
    share = np.arange(4, n_obj + 1) / n_obj
    mixture = np.vstack([np.diag(scale), vector(share, 1 - share, np.sin(np.pi / 2 * share))])

    def surface(y: Array) -> Array:
        return (shape(y)[..., None, :] * constant(mixture, y)).sum(axis=-1)

    def objectives(x: jax.Array) -> jax.Array:
        errors = (x[2:] - x[0] * x[1]) ** 2
        barrier = -cos_pi(2 * x[0]) if number == 5 else sin_pi(4 * x[0])
        shared = jnp.maximum(0, 1.4 * barrier) + jnp.sum(errors)
        return (1 + 10 * jnp.append(jnp.full(3, shared), jnp.expm1(errors[1 : n_obj - 2]))) * surface(x[:2])

    def front(n: int) -> np.ndarray:
        x1, x2 = cube_points(2, n).T
        if number == 5:
            return distinct(surface(vector(onto_pieces(x1, [(0, 0.25), (0.75, 1)]), x2)))
        y = vector(onto_pieces(x1, [(0.25, 0.5), (0.75, 1)]), x2)
        y[0] = 0  # the isolated optimum at x1 = 0
        return surface(y)

    return objectives, {"pareto_front": front}


def _exponent(number: int, x1: Array, v: Array) -> Array:
    if number == 8:
        return 1 - sin_pi(4 * x1) / 2
    return namespace(v).where(v < 0.5, 0.5 + x1, 1.5 - x1) if number == 10 else 0.5 + x1


def _paired_surface(number: int, n_obj: int, x1: Array, v: Array) -> Array:
    """`x1`, `(1,)`, gives the first objective and any odd one out; each of `v` gives a pair."""
    xp = namespace(v)
    u = 2 * (v if number <= 8 else frac(2 * v)) - 1
    bulge = xp.abs(u) ** _exponent(number, x1, v)
    pairs = x1 + vector(2 * v + bulge, 2 - 2 * v + bulge).reshape(*v.shape[:-1], -1) / 2**0.5
    cube = (2 * x1 - 1) ** 3
    return xp.concatenate([1 - cube, pairs, cube], axis=-1)[..., :n_obj]


def _paired_front(number: int, n_obj: int, x1: np.ndarray, share: np.ndarray) -> np.ndarray:
    """The authors' reference set: `share`, in `[0, 1)`, runs over the values of `v` that it admits."""
    p = _exponent(number, x1, share)
    width = np.where(p > 1, p ** (1 / np.where(p > 1, 1 - p, 1)), 0)
    if number <= 8:
        v = 0.5 + width * (share - 0.5)
    else:
        v = (np.floor(2 * share) + 0.5 + width * (frac(2 * share) - 0.5)) / 2
    return _paired_surface(number, n_obj, x1, v)


def _paired(number: int, n_obj: int) -> _Definition:
    n_pairs = (n_obj - 1) // 2

    def objectives(x: jax.Array) -> jax.Array:
        surface = _paired_surface(number, n_obj, x[:1], x[1 : n_pairs + 1])
        return (1 + 100 * jnp.sum(_offsets(x, n_obj) ** 2)) * surface

    def front(n: int) -> np.ndarray:
        share = np.random.default_rng(0).random((n, n_pairs))
        return _paired_front(number, n_obj, np.linspace(0, 1, n)[:, None], share)

    # All pairs have the same range, so a grid over one of them finds every extreme.
    x1, share = cube_points(2, 129**2).T[:, :, None]
    grid = _paired_front(number, n_obj, x1, np.repeat(share * (1 - 1e-12), n_pairs, axis=1))
    return objectives, {"pareto_front": front, "ideal": grid.min(axis=0), "nadir": grid.max(axis=0)}


def _maop(
    family: Callable[[int, int], _Definition], number: int, /, n_obj: int = 3, n_var: int | None = None
) -> Benchmark:
    objectives, known = family(number, whole_number("n_obj", n_obj, minimum=3))
    return Benchmark(objectives, *unit_box(variable_count(n_var, max(20, n_obj + 5), minimum=n_obj)), **known)


BUILDERS: dict[str, Callable[..., Benchmark]] = {
    f"maop{number}": partial(_maop, family, number)
    for number, family in enumerate([_inverted] + 3 * [_spherical] + 2 * [_degenerate] + 4 * [_paired], 1)
}
