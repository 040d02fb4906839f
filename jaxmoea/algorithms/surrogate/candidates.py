"""The search for the most promising point: a short evolution near the best trials."""

from collections.abc import Callable

import numpy as np

from jaxmoea.algorithms.surrogate.cube import Cube
from jaxmoea.regression.process import squared_distances

_FIRST, _RANDOM, _GENERATIONS, _CHILDREN, _PARENTS = 192, 32, 7, 64, 16
_FIRST_RADIUS, _LEAST_RADIUS, _WIDER, _NARROWER = 0.35, 0.1, 1.5, 0.75


def trust_radius(successes: np.ndarray) -> float:
    """After trials that have and have not advanced the front, in their order."""
    radius = _FIRST_RADIUS
    for is_success in successes.tolist():
        radius = min(max(radius * (_WIDER if is_success else _NARROWER), _LEAST_RADIUS), 1)
    return radius


class Candidates:
    """Points of the trust region: within `radius` of the nearest of the `leaders`, in every number.

    Attributes:
        first: Random points, many of them on a bound, and children of the leaders.
    """

    def __init__(self, cube: Cube, leaders: np.ndarray, radius: float, rng: np.random.Generator) -> None:
        self._cube, self._leaders, self._rng = cube, leaders, rng
        self._radius = np.where(cube.is_choice, 1, radius)
        anywhere = rng.uniform(-0.1, 1.1, (_RANDOM, cube.n_var))
        self.first = self._trusted(np.vstack([anywhere, self._bred(leaders, leaders, _FIRST - _RANDOM)]))

    def best(self, value: Callable[[np.ndarray], np.ndarray]) -> tuple[np.ndarray, float]:
        """The point with the highest value that evolves from the `first`, and that value."""
        u, values = self.first, value(self.first)
        for generation in range(_GENERATIONS):
            parents = u[np.argsort(-values, kind="stable")[: max(_PARENTS >> generation, 2)]]
            children = self._trusted(self._bred(parents, np.vstack([parents, self._leaders]), _CHILDREN))
            u, values = np.vstack([u, children]), np.append(values, value(children))
        return u[values.argmax()], values.max()

    def _bred(self, parents: np.ndarray, mates: np.ndarray, count: int) -> np.ndarray:
        """By a normal step of any size in some variables, a step along a difference of mates, or crossover."""
        rng, is_choice, n_var = self._rng, self._cube.is_choice, self._cube.n_var
        own, (mate, other) = (
            parents[rng.integers(len(parents), size=count)],
            mates[rng.integers(len(mates), size=(2, count))],
        )
        size, operator, share = rng.random((3, count, 1))
        step, is_changed = 10 ** (1.8 * size - 2), rng.random(own.shape) < np.maximum(share, 1.5 / n_var)
        stepped = own + step * np.where(operator < 0.5, is_changed * rng.normal(size=own.shape), mate - other)
        children = np.where(
            operator < 0.8, np.where(is_choice, own, stepped), np.where(is_changed, own, mate)
        )
        jumps = rng.random(own.shape) < np.where(is_choice, 0.15, 0.2 / n_var)
        return np.where(jumps, rng.uniform(-0.25 * ~is_choice, 1 + 0.25 * ~is_choice, own.shape), children)

    def _trusted(self, u: np.ndarray) -> np.ndarray:
        centres = self._leaders[squared_distances(u, self._leaders).argmin(axis=1)]
        return self._cube.settled(u.clip(centres - self._radius, centres + self._radius))
