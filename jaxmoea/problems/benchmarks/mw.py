"""MW1-14, with the bounds and the order of constraints of the authors' program and of pymoo.

Ma and Wang, "Evolutionary Constrained Multiobjective Optimization: Test Suite Construction and Performance
Comparisons". Each problem maps its position variables `y` and a distance `g >= 1` to objectives and constraints.
"""

from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxmoea.kernels.geometry.lattice import largest_lattice
from jaxmoea.problems.benchmark import Benchmark, variable_count
from jaxmoea.problems.benchmarks.sampling import (
    along_broken_curve,
    cube_points,
    first_feasible,
    some_of,
    sphere_lattice,
)
from jaxmoea.problems.benchmarks.shapes import (
    Array,
    constant,
    cos_pi,
    namespace,
    root,
    simplex,
    sin_pi,
    sphere,
    vector,
)

_ROOT_2 = 2**0.5


def _biased(x: jax.Array, m: int) -> jax.Array:
    n = len(x)
    return 1 + jnp.sum(
        1 - jnp.exp(-10 * (x[m - 1 :] ** (n - m) - constant(0.5 + np.arange(m - 1, n) / (2 * n), x)) ** 2)
    )


def _multimodal(x: jax.Array, m: int) -> jax.Array:
    z = 1 - jnp.exp(-10 * (x[m - 1 :] - constant(np.arange(m - 1, len(x)) / len(x), x)) ** 2)
    return 1 + jnp.sum(0.1 / len(x) * z**2 + 1.5 - 1.5 * cos_pi(2 * z))


def _linked(x: jax.Array, m: int) -> jax.Array:
    return 1 + 2 * jnp.sum((x[m - 1 :] + (x[m - 2 : -1] - 0.5) ** 2 - 1) ** 2)


def _arc(radius: float) -> Callable[[Array, Array], tuple[Array, Array]]:
    return lambda y, g: (g * y, g * root((radius - y) * (radius + y)))


def _wave(a: Array, b: Array, frequency: float, exponent: int) -> Array:
    return sin_pi(frequency * _ROOT_2 * (b - a)) ** exponent


def _mw5(a: Array, b: Array) -> list[Array]:
    xp, square = namespace(a), a**2 + b**2
    angle = xp.arctan2(b, a)
    ripple = xp.sin(6 * (np.pi / 2 - 2 * abs(angle - np.pi / 4)) ** 3)
    return [
        square - (1.7 - 0.2 * xp.sin(2 * angle)) ** 2,
        (1 + 0.5 * ripple) ** 2 - square,
        (1 - 0.45 * ripple) ** 2 - square,
    ]


def _mw6(a: Array, b: Array) -> list[Array]:
    xp = namespace(a)
    ripple = xp.cos(6 * xp.arctan2(b, a) ** 4) ** 10
    return [(a / (1 + 0.15 * ripple)) ** 2 + (b / (1 + 0.75 * ripple)) ** 2 - 1]


def _mw7(a: Array, b: Array) -> list[Array]:
    xp, square = namespace(a), a**2 + b**2
    ripple = xp.sin(4 * xp.arctan2(b, a)) ** 8
    return [square - (1.2 + 0.4 * ripple**2) ** 2, (1.15 - 0.2 * ripple) ** 2 - square]


def _mw9(a: Array, b: Array) -> list[Array]:
    inner = (1 - 0.64 * a**2 - b) * (1 - 0.36 * a**2 - b)
    return [namespace(a).minimum(inner, (1.35**2 - (a + 0.35) ** 2 - b) * (1.15**2 - (a + 0.15) ** 2 - b))]


def _parabolas(*bands: tuple[float, float, float, float, float]) -> Callable[[Array, Array], list[Array]]:
    """Each constraint keeps points between two parabolas or, with the sign -1, out from between them."""
    return lambda a, b: [sign * (p - q * a**2 - b) * (r - s * a**2 - b) for sign, p, q, r, s in bands]


def _mw12(a: Array, b: Array) -> list[Array]:
    def line(height: float, slope: float, run: float) -> Array:
        return height - slope * a - b + 0.08 * sin_pi(2 * (b / height - a / run))

    return [-line(1, 0.625, 1.6) * line(1.4, 0.875, 1.6), line(1, 0.8, 1.5) * line(1.8, 1.125, 1.6)]


def _mw13(a: Array, b: Array) -> list[Array]:
    room = 5 - 0.5 * sin_pi(3 * a) - b
    return [
        -(room - 1 - a - a**2 / 2) * (room - 1 - 0.7 * a),
        (room - namespace(a).exp(a)) * (room - 1 - 0.4 * a),
    ]


class _Planar(NamedTuple):
    """A problem with two objectives."""

    distance: Callable[[jax.Array, int], jax.Array]
    objectives: Callable[[Array, Array], tuple[Array, Array]]
    constraints: Callable[[Array, Array], list[Array]]
    upper: float = 1.0

    def values(self, y: Array, g: Array) -> tuple[Array, Array]:
        f = self.objectives(y[..., 0], g)
        return vector(*f), vector(*self.constraints(*f))


_PLANAR = {
    1: _Planar(_biased, lambda y, g: (y, g - 0.85 * y), lambda a, b: [a + b - 1 - 0.5 * _wave(a, b, 2, 8)]),
    2: _Planar(_multimodal, lambda y, g: (y, g - y), lambda a, b: [a + b - 1 - 0.5 * _wave(a, b, 3, 8)]),
    3: _Planar(
        _linked,
        lambda y, g: (y, g - y),
        lambda a, b: [a + b - 1.05 - 0.45 * _wave(a, b, 0.75, 6), 0.85 - a - b + 0.3 * _wave(a, b, 0.75, 2)],
    ),
    5: _Planar(_biased, _arc(1), _mw5),
    6: _Planar(_multimodal, _arc(1.1), _mw6, 1.1),
    7: _Planar(_linked, _arc(1), _mw7),
    9: _Planar(_biased, lambda y, g: (g * y, g * (1 - y**0.6)), _mw9),
    10: _Planar(
        _multimodal,
        lambda y, g: (g * y, g * (1 - y**2)),
        _parabolas((-1, 2, 4, 2, 8), (1, 2, 2, 2, 16), (1, 1, 1, 1.2, 1.2)),
    ),
    11: _Planar(
        _linked,
        _arc(_ROOT_2),
        _parabolas(
            (-1, 3, 1, 3, 2), (1, 3, 0.625, 3, 7), (-1, 1.62, 0.18, 1.125, 0.125), (1, 2.07, 0.23, 0.63, 0.07)
        ),
        _ROOT_2,
    ),
    12: _Planar(_biased, lambda y, g: (g * y, g * (0.85 - 0.8 * y - 0.08 * abs(sin_pi(3.2 * y)))), _mw12),
    13: _Planar(
        _multimodal,
        lambda y, g: (g * y, g * (5 - namespace(y).exp(y) - 0.5 * abs(sin_pi(3 * y)))),
        _mw13,
        1.5,
    ),
}


def _planar(number: int, /, n_var: int | None = None) -> Benchmark:
    problem, n = _PLANAR[number], variable_count(n_var, default=15, minimum=3)

    def values(x: jax.Array) -> tuple[Array, Array]:
        return problem.values(x[:1] ** n if number == 10 else x[:1], problem.distance(x, 2))

    def front(n: int) -> np.ndarray:
        return some_of(_fine_front(number), n)

    box = np.zeros(n), problem.upper
    return Benchmark(lambda x: values(x)[0], *box, constraints=lambda x: values(x)[1], pareto_front=front)


@cache
def _fine_front(number: int) -> np.ndarray:
    # MW11 has an isolated point at 1.
    positions = np.append(np.linspace(0, _PLANAR[number].upper, 20_001), 1)
    return first_feasible(_PLANAR[number].values, positions[:, None], 1 + 1.5 * np.linspace(0, 1, 150) ** 2)


def _mw4_constraint(f: Array) -> Array:
    return f.sum(axis=-1) - 1 - 0.4 * sin_pi(2.5 * (2 * f[..., -1] - f.sum(axis=-1))) ** 8


def _mw8_constraint(f: Array) -> Array:
    xp = namespace(f)
    elevation = xp.arctan2(f[..., -1], root((f[..., :-1] ** 2).sum(axis=-1)))
    return (f**2).sum(axis=-1) - (1.25 - 0.5 * xp.sin(6 * elevation) ** 2) ** 2


def _mw14_height(y: Array) -> Array:
    return 6 - namespace(y).exp(y) - 1.5 * sin_pi(1.1 * y**2)


def _mw14_constraint(f: jax.Array) -> jax.Array:
    y = f[:-1]
    return f[-1] - jnp.mean(5.1 - y - y**2 / 2 - 1.5 * sin_pi(1.1 * y**2))


def _mw14_front(n_obj: int, n: int) -> np.ndarray:
    good = along_broken_curve(lambda y: (y, _mw14_height(y)), 10_000, 0, 1.5)[:, 0]
    y = good[np.rint(cube_points(n_obj - 1, n) * (len(good) - 1)).astype(int)]
    return np.column_stack([y, _mw14_height(y).mean(axis=1)])


def _mw8_front(n_obj: int, n: int) -> np.ndarray:
    points = sphere_lattice(n_obj, n) if n >= n_obj else np.eye(n_obj)[:n]
    return points[_mw8_constraint(points) <= 0]


def _scalable(number: int, /, n_obj: int = 3, n_var: int | None = None) -> Benchmark:
    def objectives(x: jax.Array) -> jax.Array:
        y = x[: n_obj - 1]
        if number == 14:
            return jnp.append(y, _linked(x, n_obj) * jnp.mean(_mw14_height(y)))
        return _biased(x, n_obj) * simplex(1 - y) if number == 4 else _multimodal(x, n_obj) * sphere(y)

    constraint = {4: _mw4_constraint, 8: _mw8_constraint, 14: _mw14_constraint}[number]
    front = partial({4: largest_lattice, 8: _mw8_front, 14: _mw14_front}[number], n_obj)
    box = np.zeros(variable_count(n_var, default=n_obj + 12, minimum=n_obj + 1)), 1.5 if number == 14 else 1
    return Benchmark(objectives, *box, constraints=lambda x: constraint(objectives(x)), pareto_front=front)


BUILDERS: dict[str, Callable[..., Benchmark]] = {
    f"mw{number}": partial(_planar if number in _PLANAR else _scalable, number) for number in range(1, 15)
}
