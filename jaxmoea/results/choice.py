"""Choosing among trade-offs. All functions take minimised objectives `(points, n_obj)` as NumPy arrays.

Objectives are measured in units of their range. Points with a huge value, such as a penalty, have no say in it.
"""

import numpy as np

from jaxmoea.kernels.geometry.outliers import ordinary_rows

# Enough of the sum of all objectives to settle ties in the worst one.
_AUGMENTATION = 1e-6
_MOST_EVENING_PASSES = 30


def closest_to_goal(f: np.ndarray, weights: np.ndarray, goal: np.ndarray | None = None) -> int:
    """The point whose worst weighted shortfall from `goal` is least: Wierzbicki's achievement function.

    The goal is the ideal point by default.
    """
    ideal, span = _ideal_and_span(f)
    shortfall = (f - (ideal if goal is None else goal)) / span
    # A constant or unweighted objective would be the worst shortfall of points that beat the goal.
    matters = (weights > 0) & np.isfinite(span)
    worst = (shortfall * weights / weights.max())[:, matters].max(axis=1) if matters.any() else 0
    return int(np.argmin(worst + _AUGMENTATION * np.clip((f - ideal) / span, -1, 2).sum(axis=1)))


def knee(f: np.ndarray) -> int:
    """The point that bulges farthest towards the ideal point: the least sum of normalised objectives."""
    ideal, span = _ideal_and_span(f)
    return int(np.argmin(np.maximum((f - ideal) / span, 0).sum(axis=1)))


def well_spread(f: np.ndarray, k: int) -> np.ndarray:
    """The sorted indices of `2 <= k < len(f)` points that are far from each other.

    Points with a huge value are taken only when the others run out.
    """
    ordinary = ordinary_rows(f)
    if k >= ordinary.sum():
        return np.sort(np.argsort(~ordinary, kind="stable")[:k])
    ideal, span = _ideal_and_span(f)
    points = (f[ordinary] - ideal) / span
    return np.flatnonzero(ordinary)[np.sort(_evened_out(points, _farthest_first(points, k)))]


def _farthest_first(points: np.ndarray, k: int) -> np.ndarray:
    """As the kernel of this name, which would take longer to compile than this takes to run."""
    picks, gap = [int(np.argmin(points[:, 0]))], np.full(len(points), np.inf)
    while len(picks) < k:
        gap = np.minimum(gap, ((points - points[picks[-1]]) ** 2).sum(axis=1))
        gap[picks[-1]] = -1
        picks.append(int(np.argmax(gap)))
    return np.array(picks)


def _evened_out(points: np.ndarray, picks: np.ndarray) -> np.ndarray:
    """Farthest-first leaves gaps that differ by a factor of two.

    So each pick in turn moves, among the points nearest to it, to the one farthest from the other picks.
    """
    from scipy.spatial import KDTree
    from scipy.spatial.distance import cdist

    for _ in range(_MOST_EVENING_PASSES):
        before = picks.copy()
        owner = KDTree(points[picks]).query(points)[1]
        for number in range(len(picks)):
            candidates = np.append(picks[number], np.flatnonzero(owner == number))
            room = cdist(points[candidates], points[np.delete(picks, number)]).min(axis=1)
            picks[number] = candidates[np.argmax(room)]
        if np.array_equal(before, picks):
            break
    return picks


def _ideal_and_span(f: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The least value and the range of each objective. The range of a constant one is infinite."""
    ordinary = f[ordinary_rows(f)]
    span = np.where(np.ptp(ordinary, axis=0) > 0, np.ptp(ordinary, axis=0), np.ptp(f, axis=0))
    return ordinary.min(axis=0), np.where(span > 0, span, np.inf)
