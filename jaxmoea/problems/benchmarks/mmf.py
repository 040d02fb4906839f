"""MMF1-8, as in PlatEMO. The first two are SSUF1 and SSUF3.

Yue, Qu and Liang, "A Multiobjective Particle Swarm Optimizer Using Ring Topology for Solving Multimodal Multiobjective
Problems". Each Pareto set is a curve `x2(x1)`, which most of them repeat higher up.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator

from jaxmoea.problems.benchmark import Benchmark
from jaxmoea.problems.benchmarks import multimodal
from jaxmoea.problems.benchmarks.shapes import Array, cos_pi, namespace, root, sin_pi, vector


def _repeated(
    lower: Any,
    upper: Any,
    optimum: Callable[[Array], tuple[Array, Array, Array]],
    shift: float,
    is_upper: Callable[[Array, Array], Array],
    penalty: Callable[[Array], Array] = lambda miss: 2 * miss**2,
) -> Benchmark:
    """`optimum(x1)` is the best `x2`, with its `f1` and `f2`. Where `is_upper(x1, x2)`, that `x2` is `shift` higher."""

    def objectives(x: Array) -> Array:
        x1, x2 = x.T
        best, f1, f2 = optimum(x1)
        return vector(f1, f2 + penalty(namespace(x).where(is_upper(x1, x2), x2 - shift, x2) - best))

    def draw(rng: Generator, n: int) -> np.ndarray:
        x1 = rng.uniform(lower[0], upper[0], n)
        return vector(x1, optimum(x1)[0] + shift * rng.integers(2, size=n))

    return multimodal.multimodal(objectives, lower, upper, draw)


def _mmf3() -> Benchmark:
    return _repeated(
        [0, 0],
        [1, 1.5],
        lambda x1: (root(x1), x1, 1 - root(x1)),
        0.5,
        lambda x1, x2: (x2 >= 1) | ((x2 > 0.5) & (x1 <= 0.25)),
        lambda miss: 8 * miss**2 + 8 * sin_pi(50**0.5 * miss) ** 2,
    )


def _mmf4() -> Benchmark:
    return _repeated(
        [-1, 0], [1, 2], lambda x1: (sin_pi(abs(x1)), abs(x1), 1 - x1**2), 1, lambda _, x2: x2 >= 1
    )


def _wave(x1: Array) -> tuple[Array, Array, Array]:
    f1 = abs(x1 - 2)
    return -sin_pi(6 * f1), f1, 1 - root(f1)


def _mmf5() -> Benchmark:
    return _repeated([1, -1], [3, 3], _wave, 2, lambda _, x2: x2 > 1)


def _mmf6() -> Benchmark:
    def is_upper(x1: Array, x2: Array) -> Array:
        # From 0 to 1, x2 belongs to the lower wave at its crests. A sixth of x1 includes its upper end.
        sixth = namespace(x1).ceil(6 * x1).clip(7, 18)
        is_trough = (sixth % 2 == 0) == (sixth <= 12)
        return (x2 > 1) | ((x2 > 0) & is_trough)

    return _repeated([1, -1], [3, 2], _wave, 1, is_upper)


def _mmf7() -> Benchmark:
    def optimum(x1: Array) -> tuple[Array, Array, Array]:
        wave, f1, f2 = _wave(x1)
        return (0.3 * f1**2 * cos_pi(24 * f1) + 0.6 * f1) * wave, f1, f2

    return _repeated([1, -1], [3, 1], optimum, 0, lambda *_: False, lambda miss: miss**2)


def _mmf8() -> Benchmark:
    def optimum(x1: Array) -> tuple[Array, Array, Array]:
        f1 = abs(sin_pi(x1 / np.pi))
        return f1 + abs(x1), f1, abs(cos_pi(x1 / np.pi))

    return _repeated([-np.pi, 0], [np.pi, 9], optimum, 4, lambda _, x2: x2 > 4)


_IN_ORDER = (
    multimodal.BUILDERS["ssuf1"],
    multimodal.BUILDERS["ssuf3"],
    _mmf3,
    _mmf4,
    _mmf5,
    _mmf6,
    _mmf7,
    _mmf8,
)
BUILDERS = {f"mmf{number}": builder for number, builder in enumerate(_IN_ORDER, 1)}
