"""The 20 instances of MMMOP1-6.

Liu, Yen and Gong, "A Multimodal Multiobjective Evolutionary Algorithm Using Two-Archive and Recombination
Strategies". A point is `(y, a, b)`: `y` sets the position, each of `a` has several optima, and `b` has one
(in MMMOP6, several that depend on `y`). Where the article and the authors' program differ, this is the
program.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from jaxmoea.problems.benchmark import Benchmark, unit_box
from jaxmoea.problems.benchmarks.multimodal import multimodal
from jaxmoea.problems.benchmarks.sampling import sphere_lattice
from jaxmoea.problems.benchmarks.shapes import (
    Array,
    bowl,
    cos_pi,
    frac,
    namespace,
    rastrigin,
    simplex,
    sin_pi,
    sphere,
)


class _Instance(NamedTuple):
    n_obj: int
    n_a: int
    n_b: int
    c: int = 1  # optima per variable
    d: int = 1  # copies of the front along each position variable


_INSTANCES = {
    1: [_Instance(2, 1, 1), _Instance(3, 1, 4)],
    2: [_Instance(2, 1, 1), _Instance(3, 1, 4)],
    3: [_Instance(2, 0, 1, d=3), _Instance(3, 0, 5, d=1), _Instance(2, 1, 4, 3, 3), _Instance(3, 1, 4, 2, 2)],
    4: [_Instance(2, 0, 1, d=4), _Instance(3, 0, 5, d=3), _Instance(2, 1, 4, 2, 4), _Instance(3, 1, 4, 2, 3)],
    5: [_Instance(2, 0, 1, d=3), _Instance(3, 0, 5, d=1), _Instance(2, 1, 4, 2, 2), _Instance(3, 1, 4, 2, 1)],
    6: [_Instance(2, 0, 1, c=2), _Instance(3, 0, 2, c=2), _Instance(2, 2, 1, c=2), _Instance(3, 2, 1, c=2)],
}

_HIMMELBLAU_MINIMA = np.array(
    [(3, 2), (-2.805118087, 3.131312518), (-3.779310253, -3.283185991), (3.584428340, -1.848126527)]
)


def _in_segment(y: Array, widths: np.ndarray, divisors: np.ndarray) -> Array:
    """Cut `[0, 1]` in proportion to `widths`; give the way into `y`'s segment, over its divisor."""
    stretched = y * float(widths.sum())
    t = stretched / float(divisors[0])
    for start, divisor in zip(np.cumsum(widths[:-1]).tolist(), divisors[1:].tolist(), strict=True):
        t = namespace(y).where(stretched > start, (stretched - start) / divisor, t)
    return t


def _shape(family: int, d: int, y: Array) -> Array:
    if family == 1:
        return simplex(y)
    if family == 2:
        y = y**100
    elif family == 3:
        y = frac(d * y)
    elif family == 4:
        y = _in_segment(y, np.arange(d, 0, -1), np.full(d, d))
    elif family == 5:
        widths = 2 ** np.arange(d, -1, -1)
        y = _in_segment(y, widths, widths)
    # Rounding may take the end of a segment just past 1, where the cosine is negative.
    return sphere(namespace(y).minimum(y, 1))


def _wave(y: Array, n_b: int) -> Array:
    """MMMOP6's optimum of each of `b` within its period, from -1 to 1."""
    return sin_pi(2 * y[..., None, :] + np.arange(n_b)[:, None] / n_b).prod(axis=-1)


def _distance(family: int, c: int, y: Array, a: Array, b: Array) -> Array:
    xp = namespace(y)
    if family == 1:
        return 100 * ((1 - sin_pi(5 * a) ** 6).sum(axis=-1) + rastrigin(b))
    if family == 2:
        return (1 - sin_pi(10 / np.pi * xp.log(9.75 * a + 0.25))).sum(axis=-1) + bowl(b)
    if family == 6:
        g = ((2 * frac(c * b) - 1 - _wave(y, b.shape[-1])) ** 2).sum(axis=-1)
        if a.shape[-1]:
            p, q = 12 * (a.T - 0.5)
            g = g + (p**2 + q - 11) ** 2 + (p + q**2 - 7) ** 2
        return g
    ripples = (2 * cos_pi(c * a) ** 2).sum(axis=-1)
    return ripples + bowl(b) if family == 3 else 100 * (ripples + rastrigin(b))


def _draw(family: int, instance: _Instance, rng: Generator, n: int) -> np.ndarray:
    n_obj, n_a, n_b, c, _ = instance
    y = rng.random((n, n_obj - 1))
    if family == 6:
        a = rng.choice(_HIMMELBLAU_MINIMA, n)[:, :n_a] / 12 + 0.5
        return np.hstack([y, a, ((_wave(y, n_b) + 1) / 2 + rng.integers(c, size=(n, n_b))) / c])
    if family == 2:
        optima = (np.exp(np.pi * (0.5 + 2 * np.arange(-2, 4)) / 10) - 0.25) / 9.75
    else:
        count = 5 if family == 1 else c
        optima = (np.arange(count) + 0.5) / count
    return np.hstack([y, rng.choice(optima, (n, n_a)), np.full((n, n_b), 0.5)])


def _mmmop(family: int, instance: _Instance) -> Benchmark:
    n_y = instance.n_obj - 1

    def objectives(x: Array) -> Array:
        y, a, b = namespace(x).split(x, [n_y, n_y + instance.n_a], axis=-1)
        return (1 + _distance(family, instance.c, y, a, b))[..., None] * _shape(family, instance.d, y)

    box = unit_box(n_y + instance.n_a + instance.n_b)
    # The power of 100 sends nearly all of an even Pareto set to one corner.
    front = partial(sphere_lattice, instance.n_obj) if family == 2 else None
    return multimodal(objectives, *box, partial(_draw, family, instance), front=front)


BUILDERS: dict[str, Callable[..., Benchmark]] = {
    f"mmmop{family}{letter}": partial(_mmmop, family, instance)
    for family, instances in _INSTANCES.items()
    for letter, instance in zip("abcd", instances, strict=False)
}
