"""IMOP1-8, whose fronts are irregular, as in PlatEMO.

Tian, Cheng, Zhang, Li and Jin, "Diversity Assessment of Multi-Objective Evolutionary Algorithms: Performance Metric
and Benchmark Problems". Each shape takes its positions and the distance `g`, as JAX numbers or as NumPy columns.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxmoea._checks import real_number, whole_number
from jaxmoea.problems.benchmark import Benchmark, unit_box, variable_count
from jaxmoea.problems.benchmarks.sampling import (
    along_broken_curve,
    evenly_chosen,
    fine_count,
    sets_new_low,
    sphere_lattice,
)
from jaxmoea.problems.benchmarks.shapes import Array, bowl, cos_pi, namespace, power, root, sin_pi, vector


def _imop1(y: Array, g: Array) -> Array:
    return vector(g + cos_pi(y / 2) ** 8, g + sin_pi(y / 2) ** 8)


def _imop2(y: Array, g: Array) -> Array:
    return vector(g + root(cos_pi(y / 2)), g + root(sin_pi(y / 2)))


def _imop3(y: Array, g: Array) -> Array:
    return vector(g + 1 + cos_pi(10 * y) / 5 - y, g + y)


def _imop4(y: Array, g: Array) -> Array:
    return (1 + g) * vector(y, y + sin_pi(10 * y) / 10, 1 - y)


def _imop5(y1: Array, y2: Array, g: Array) -> Array:
    disc = jnp.ceil(8 * y1)
    return g + _on_disc(disc, y2 * cos_pi(16 * y1), y2 * sin_pi(16 * y1))


def _on_disc(disc: Array, u: Array, v: Array) -> Array:
    """The point `(u, v)` of the unit disc, on one of IMOP5's eight."""
    f1, f2 = 0.4 * cos_pi(disc / 4) + 0.1 * u, 0.4 * sin_pi(disc / 4) + 0.1 * v
    return vector(f1, f2, 0.5 - f1 - f2)


def _imop6(y1: Array, y2: Array, g: Array) -> Array:
    return vector((1 + g) * y1, (1 + g) * y2, (0.5 + g) * (2 - y1 - y2)) + _is_in_hole(y1, y2)[..., None]


def _is_in_hole(y1: Array, y2: Array) -> Array:
    return (sin_pi(3 * y1) ** 2 > 0.05) & (sin_pi(3 * y2) ** 2 > 0.05)


def _imop7(y1: Array, y2: Array, g: Array) -> Array:
    f = (1 + g) * vector(cos_pi(y1 / 2) * cos_pi(y2 / 2), cos_pi(y1 / 2) * sin_pi(y2 / 2), sin_pi(y1 / 2))
    return f + 10 * jnp.maximum(_beside_bands(f), 0)


def _beside_bands(f: Array) -> Array:
    """Positive unless two of the objectives are within 0.1 of each other."""
    return abs(f - namespace(f).roll(f, 1, axis=-1)).min(axis=-1) - 0.1


def _imop8(y1: Array, y2: Array, g: Array) -> Array:
    return vector(y1, y2, 3 * (1 + g) - _peaks(y1) - _peaks(y2))


def _peaks(y: Array) -> Array:
    return y * (1 + sin_pi(19 * y))


def _mirrored(exponent: float, end: float, n: int) -> np.ndarray:
    """The curve `f1^p + f2^p = 1`, each half of it even in the objective that runs from the middle to `end`."""
    side, middle = np.linspace(-1, 1, n), 0.5 ** (1 / exponent)
    even = end + (1 - abs(side)) * (middle - end)
    points = vector(even, (1 - even**exponent) ** (1 / exponent))
    return np.where(side[:, None] < 0, points, points[:, ::-1])


def _pairs(values: np.ndarray) -> np.ndarray:
    return np.reshape(np.meshgrid(values, values), (2, -1))


def _discs(n: int) -> np.ndarray:
    """On each, its centre and rings of 8, 16, ... points, which makes an odd square number."""
    rings = (math.isqrt(n // 8) - 1) // 2
    circles = (
        ring / rings * np.exp(1j * np.pi * np.arange(8 * ring) / (4 * ring)) for ring in range(1, rings + 1)
    )
    points = np.concatenate([[0], *circles])
    return np.vstack([_on_disc(np.float64(disc), points.real, points.imag) for disc in range(8)])[:n]


def _grid_lines(n: int) -> np.ndarray:
    y1, y2 = _pairs(np.linspace(0, 1, math.isqrt(n)))
    return _imop6(y1, y2, 0)[~_is_in_hole(y1, y2)]


def _bands(n: int) -> np.ndarray:
    points = sphere_lattice(3, n)
    return points[_beside_bands(points) <= 0]


def _pieces(n: int) -> np.ndarray:
    y = np.linspace(0, 1, fine_count(n))
    y1, y2 = _pairs(evenly_chosen(y[sets_new_low(-_peaks(y))], math.isqrt(n)))
    return _imop8(y1, y2, 0)


def _imop(
    shape: Callable[..., Array], known: dict[str, Any], n_var: int | None, k: int, **exponents: float
) -> Benchmark:
    """The first `k` variables are dealt out to the positions. Each is a power of the mean of its own."""
    k = whole_number("k", k, minimum=len(exponents))
    exponents = {name: real_number(name, value, minimum=1e-6) for name, value in exponents.items()}

    def objectives(x: jax.Array) -> jax.Array:
        means = (jnp.minimum(x[start : k : len(exponents)].mean(), 1) for start in range(len(exponents)))
        return shape(*map(power, means, exponents.values()), bowl(x[k:]))

    box = unit_box(variable_count(n_var, default=k + 5, minimum=k + 1))
    return Benchmark(objectives, *box, options={"k": k, **exponents}, **known)


def _curve(shape: Callable[..., Array], **known: Any) -> Callable[..., Benchmark]:
    return lambda n_var=None, k=5, a1=0.05: _imop(shape, known, n_var, k, a1=a1)


def _surface(shape: Callable[..., Array], **known: Any) -> Callable[..., Benchmark]:
    return lambda n_var=None, k=5, a1=0.05, a2=10: _imop(shape, known, n_var, k, a1=a1, a2=a2)


BUILDERS = {
    "imop1": _curve(_imop1, pareto_front=partial(_mirrored, 0.25, 1), ideal=0, nadir=1),
    "imop2": _curve(_imop2, pareto_front=partial(_mirrored, 4, 0), ideal=0, nadir=1),
    "imop3": _curve(_imop3, pareto_front=partial(along_broken_curve, lambda y: _imop3(y, 0).T)),
    "imop4": _curve(_imop4, pareto_front=lambda n: _imop4(np.linspace(0, 1, n), 0), ideal=0, nadir=1),
    "imop5": _surface(
        _imop5, pareto_front=_discs, ideal=[-0.5, -0.5, 0.5 - 0.5**0.5], nadir=[0.5, 0.5, 0.5 + 0.5**0.5]
    ),
    "imop6": _surface(_imop6, pareto_front=_grid_lines, ideal=0, nadir=1),
    "imop7": _surface(_imop7, pareto_front=_bands, ideal=0, nadir=1),
    "imop8": _surface(_imop8, pareto_front=_pieces),
}
