"""Problems with several Pareto subsets that map to the same front.

They are the test set of Tanabe and Ishibuchi, "A Framework to Handle Multimodal Multiobjective Optimization
in Decomposition-Based Evolutionary Algorithms". The objectives take a JAX point or rows of NumPy points.
"""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import numpy as np
from numpy.random import Generator

from jaxmoea._checks import whole_number
from jaxmoea.problems.benchmark import Benchmark, Sampler, unit_box
from jaxmoea.problems.benchmarks.sampling import farthest_apart
from jaxmoea.problems.benchmarks.shapes import Array, cos_pi, namespace, rastrigin, root, sin_pi, vector
from jaxmoea.schema.coding import checked_size


def multimodal(
    objectives: Callable[[Array], Array],
    lower: Any,
    upper: Any,
    draw: Callable[[Generator, int], np.ndarray],
    *,
    ideal: Any = 0,
    nadir: Any = 1,
    front: Sampler | None = None,
) -> Benchmark:
    """A benchmark whose reference sets are made as in that paper, from `draw`'s random optimal solutions.

    The Pareto set is the `n` most widely spread of `2n` draws, and the front is its image, unless `front` is given.
    """

    @lru_cache(maxsize=1)
    def solutions(n: int) -> np.ndarray:
        drawn = draw(np.random.default_rng(0), 2 * n)
        return drawn[farthest_apart(drawn / np.subtract(upper, lower), n)]

    return Benchmark(
        objectives,
        lower,
        upper,
        pareto_set=solutions,
        pareto_front=front or (lambda n: objectives(solutions(n))),
        ideal=ideal,
        nadir=nadir,
    )


def _two_on_one() -> Benchmark:
    def objectives(x: Array) -> Array:
        x1, x2 = x.T
        return vector(x1**4 + x2**4 - x1**2 + x2**2 - 10 * x1 * x2 + 20, x1**2 + x2**2)

    # The usual reference: the segment between the minima of f1. The true set bends up to 0.034 away.
    end = np.sqrt(np.sqrt(101) + 1) / 2 * np.array([1, (np.sqrt(101) - 1) / 10])
    f1, f2 = objectives(end)
    return multimodal(
        objectives,
        [-3, -3],
        3,
        lambda rng, n: rng.uniform(-1, 1, (n, 1)) * end,
        ideal=[f1, 0],
        nadir=[20, f2],
    )


def _sympart(number: int) -> Benchmark:
    def objectives(x: Array) -> Array:
        xp = namespace(x)
        a, b = x.T
        if number == 3:
            a = 40 * a / (b + 20 + 0.001)
        if number >= 2:
            a, b = (a - b) / 2**0.5, (a + b) / 2**0.5
        a, b = (u - xp.where(xp.abs(u) > 5, 10 * xp.sign(u), 0) for u in (a, b))
        return vector((a + 1) ** 2 + b**2, (a - 1) ** 2 + b**2)

    def draw(rng: Generator, n: int) -> np.ndarray:
        a, b = 10.0 * rng.integers(-1, 2, (2, n))
        a = a + rng.uniform(-1, 1, n)
        if number >= 2:
            a, b = (a + b) / 2**0.5, (b - a) / 2**0.5
        return vector(a * (b + 20.001) / 40 if number == 3 else a, b)

    return multimodal(objectives, [-20, -20], 20, draw, nadir=4)


def _ssuf1() -> Benchmark:
    def objectives(x: Array) -> Array:
        f1 = abs(x[..., 0] - 2)
        return vector(f1, 1 - root(f1) + 2 * (x[..., 1] + sin_pi(6 * f1)) ** 2)

    def draw(rng: Generator, n: int) -> np.ndarray:
        x1 = rng.uniform(1, 3, n)
        return vector(x1, -np.sin(6 * np.pi * abs(x1 - 2)))

    return multimodal(objectives, [1, -1], [3, 1], draw)


def _ssuf3() -> Benchmark:
    def objectives(x: Array) -> Array:
        x1, x2 = x.T
        t = x2 - (x2 > 1) - root(x1)
        return vector(x1, 1 - root(x1) + 8 * t**2 + 8 * sin_pi(50**0.5 * t) ** 2)

    def draw(rng: Generator, n: int) -> np.ndarray:
        x2 = rng.uniform(0, 2, n)
        return vector((x2 - (x2 > 1)) ** 2, x2)

    return multimodal(objectives, [0, 0], [1, 2], draw)


def _omni_test(n_var: int = 2) -> Benchmark:
    n_var = checked_size(n_var, "n_var")

    def objectives(x: Array) -> Array:
        return vector(sin_pi(x).sum(axis=-1), cos_pi(x).sum(axis=-1))

    def draw(rng: Generator, n: int) -> np.ndarray:
        return rng.choice([1, 3, 5], (n, n_var)) + rng.uniform(0, 0.5, (n, 1))

    return multimodal(objectives, np.zeros(n_var), 6, draw, ideal=-n_var, nadir=0)


def _polygon(n_obj: int = 3) -> Benchmark:
    angles = np.pi * (2 * np.arange(whole_number("n_obj", n_obj, minimum=3)) - (n_obj % 2 == 0)) / n_obj
    corners = vector(np.sin(angles), np.cos(angles)) / 2

    def objectives(x: Array) -> Array:
        # The centres form a grid, so the nearest one can be found along each axis alone.
        xp = namespace(x)
        offsets = (x[..., axis, None] - 5 - corners[:, axis] for axis in (0, 1))
        dx, dy = (offset - 3.5 * xp.clip(xp.round(offset / 3.5), -1, 1) for offset in offsets)
        return root(dx**2 + dy**2)

    def draw(rng: Generator, n: int) -> np.ndarray:
        side = rng.integers(n_obj, size=n)
        along, outwards = rng.random((2, n, 1))
        on_edge = along * corners[side] + (1 - along) * corners[side - 1]
        return rng.choice([1.5, 5, 8.5], (n, 2)) + np.sqrt(outwards) * on_edge

    return multimodal(objectives, [0, 0], 10, draw, nadir=np.linalg.norm(corners - corners[0], axis=1).max())


def _hps2() -> Benchmark:
    def objectives(x: Array) -> Array:
        xp = namespace(x)
        cell = 5 * x[..., :2]
        s = 1 + (cell - xp.minimum(xp.floor(cell), 4)).sum(axis=-1)
        inner = (cell >= 1) & (cell <= 4)
        optimal = inner & ((cell <= 2) | (cell >= 3))
        level = xp.where(optimal.all(axis=-1), 1, xp.where(inner.all(axis=-1), 2, 3))
        size = level * (1 + 100 * rastrigin(x[..., 2:]))
        return vector(size * s, size / s)

    def draw(rng: Generator, n: int) -> np.ndarray:
        return np.hstack([(rng.choice([1, 3], (n, 2)) + rng.random((n, 2))) / 5, np.full((n, 5), 0.5)])

    return multimodal(objectives, *unit_box(7), draw, ideal=[1, 1 / 3], nadir=[3, 1])


BUILDERS: dict[str, Callable[..., Benchmark]] = {
    "two_on_one": _two_on_one,
    **{f"sympart{number}": partial(_sympart, number) for number in (1, 2, 3)},
    "ssuf1": _ssuf1,
    "ssuf3": _ssuf3,
    "omni_test": _omni_test,
    "polygon": _polygon,
    "hps2": _hps2,
}
