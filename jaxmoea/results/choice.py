"""Choosing among trade-offs. All functions take minimised objectives `(points, n_obj)` as NumPy arrays."""

import jax
import numpy as np

from jaxmoea.kernels.spread import farthest_first

# Enough of the sum of all objectives to settle ties in the worst one.
_AUGMENTATION = 1e-6
_MOST_EVENING_PASSES = 30

_farthest_first = jax.jit(farthest_first, static_argnums=2)


def closest_to_goal(f: np.ndarray, weights: np.ndarray, goal: np.ndarray) -> int:
    """The point whose worst weighted shortfall from `goal` is least: Wierzbicki's achievement function."""
    shortfall = _scaled(f, goal)
    # A constant or unweighted objective would be the worst shortfall of points that beat the goal.
    matters = (weights > 0) & (np.ptp(f, axis=0) > 0)
    worst = (shortfall * weights / weights.max())[:, matters].max(axis=1) if matters.any() else 0
    return int(np.argmin(worst + _AUGMENTATION * shortfall.sum(axis=1)))


def knee(f: np.ndarray) -> int:
    """The point that bulges farthest towards the ideal point: the least sum of normalised objectives."""
    return int(np.argmin(_scaled(f, f.min(axis=0)).sum(axis=1)))


def well_spread(f: np.ndarray, k: int) -> np.ndarray:
    """The sorted indices of `2 <= k < len(f)` points that are far from each other."""
    from scipy.spatial import KDTree
    from scipy.spatial.distance import cdist

    points = _scaled(f, f.min(axis=0))
    picks = np.array(_farthest_first(points, np.ones(len(f), bool), k, np.argmin(f[:, 0]))[0])
    # Farthest-first leaves gaps that differ by a factor of two. Even them out: each pick in turn moves, among
    # the points nearest to it, to the one farthest from the other picks.
    for _ in range(_MOST_EVENING_PASSES):
        before = picks.copy()
        owner = KDTree(points[picks]).query(points)[1]
        for number in range(k):
            candidates = np.append(picks[number], np.flatnonzero(owner == number))
            room = cdist(points[candidates], points[np.delete(picks, number)]).min(axis=1)
            picks[number] = candidates[np.argmax(room)]
        if np.array_equal(before, picks):
            break
    return np.sort(picks)


def _scaled(f: np.ndarray, origin: np.ndarray) -> np.ndarray:
    """`f - origin` in units of each objective's range; 0 for a constant objective."""
    span = np.ptp(f, axis=0)
    return (f - origin) / np.where(span > 0, span, np.inf)
