"""Deterministic ways to place at most `n` points on a front, in NumPy float64."""

from collections.abc import Callable, Sequence

import numpy as np

from jaxmoea.kernels.geometry.lattice import largest_lattice

Curve = Callable[[np.ndarray], Sequence[np.ndarray]]
Pieces = Sequence[tuple[float, float]]

_ON_BOUNDARY = 1e-12


def sphere_lattice(n_obj: int, n: int) -> np.ndarray:
    """The largest simplex lattice of at most `n` points, projected onto the unit sphere."""
    points = largest_lattice(n_obj, n)
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def cube_points(dimension: int, n: int) -> np.ndarray:
    """The largest grid on `[0, 1]^dimension`, or `n` scattered points if that has under half as many."""
    side = int(n ** (1 / dimension) + 1e-9)
    if 2 * side**dimension < n:
        return np.random.default_rng(0).random((n, dimension))
    return np.indices((side,) * dimension).reshape(dimension, -1).T / max(side - 1, 1)


def onto_pieces(share: np.ndarray, pieces: Pieces) -> np.ndarray:
    """Map `[0, 1]` evenly onto a rising sequence of intervals."""
    starts, ends = np.transpose(pieces)
    covered = np.cumsum(ends - starts)
    length = share * covered[-1]
    piece = np.searchsorted(covered, length)
    return np.maximum(ends[piece] - (covered[piece] - length), starts[piece])


def along_curve(curve: Curve, n: int, low: float = 0.0, high: float = 1.0) -> np.ndarray:
    """`n` points of a curve, even in its parameter."""
    return np.column_stack(curve(np.linspace(low, high, n)))


def along_broken_curve(curve: Curve, n: int, low: float = 0.0, high: float = 1.0) -> np.ndarray:
    """`n` points, even in the parameter, of the non-dominated parts of a curve. NaN marks a gap in it."""
    points = along_curve(curve, fine_count(n), low, high)
    points = points[~np.isnan(points).any(axis=1)]
    points = points[np.lexsort(points.T[::-1])]
    return evenly_chosen(points[sets_new_low(points[:, 1])], n)


def fine_count(n: int) -> int:
    """How finely to tabulate a curve from which `n` points are to be chosen."""
    return max(200_000, 20 * n) + 1


def sets_new_low(values: np.ndarray) -> np.ndarray:
    """Which values lie below all those before them."""
    return np.diff(np.minimum.accumulate(values), prepend=np.inf) < 0


def evenly_chosen(points: np.ndarray, n: int) -> np.ndarray:
    """At most `n` rows, evenly spaced from the first to the last."""
    return points[np.linspace(0, len(points) - 1, min(n, len(points))).round().astype(int)]


def distinct(points: np.ndarray) -> np.ndarray:
    """The rows without their repeats, sorted."""
    return np.unique(points, axis=0)


def farthest_apart(points: np.ndarray, n: int) -> np.ndarray:
    """The indices of `n` rows: the first, then again and again the one farthest from those chosen."""
    columns = np.ascontiguousarray(points.T[np.ptp(points, axis=0) > 0])
    gap = np.full(len(points), np.inf)
    chosen = np.zeros(n, dtype=int)
    for step in range(1, n):
        offsets = columns - columns[:, chosen[step - 1], None]
        np.minimum(gap, np.einsum("ij,ij->j", offsets, offsets), out=gap)
        chosen[step] = gap.argmax()
    return chosen


def first_feasible(
    values: Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]],
    positions: np.ndarray,
    distances: np.ndarray,
) -> np.ndarray:
    """The non-dominated points, in rising order, among those at each position's least feasible distance.

    Args:
        values: From positions `(k, m - 1)` and distances `(k,)` to objectives `(k, m)` and constraints.
        positions: A fine sample of them.
        distances: Rising, and so close that no feasible stretch lies between two. Bisection does the rest.
    """
    import moocore

    def is_feasible(rows: np.ndarray, distance: np.ndarray) -> np.ndarray:
        return np.asarray((values(positions[rows], distance)[1] <= _ON_BOUNDARY).all(axis=-1))

    level, waiting = np.full(len(positions), -1), np.arange(len(positions))
    for number, distance in enumerate(distances):
        found = is_feasible(waiting, np.full(len(waiting), distance))
        level[waiting[found]], waiting = number, waiting[~found]
    rows = np.flatnonzero(level >= 0)
    low, high = distances[np.maximum(level[rows] - 1, 0)], distances[level[rows]]
    for _ in range(30):
        found = is_feasible(rows, middle := (low + high) / 2)
        low, high = np.where(found, low, middle), np.where(found, middle, high)
    return distinct(moocore.filter_dominated(values(positions[rows], high)[0]))


def uncrowded(points: np.ndarray, n: int) -> np.ndarray:
    """In their order, the extreme rows and the first in each cell of a grid that cuts every range into `n`."""
    if not len(points):
        return points
    cells = np.rint(
        n * (points - points.min(axis=0)) / np.where((widths := np.ptp(points, axis=0)) > 0, widths, 1)
    )
    firsts = np.unique(cells, axis=0, return_index=True)[1]
    return points[np.unique(np.concatenate([firsts, points.argmin(axis=0), points.argmax(axis=0)]))]


def some_of(points: np.ndarray, n: int) -> np.ndarray:
    """At most `n` of a front's rows: evenly along a curve, and at random on a surface, where rows form a grid."""
    if points.shape[1] == 2:
        return evenly_chosen(uncrowded(points, n), n)
    ends = np.unique(np.concatenate([points.argmin(axis=0), points.argmax(axis=0)]))
    others = np.random.default_rng(0).permutation(np.setdiff1d(np.arange(len(points)), ends))
    return points[np.concatenate([ends, others])[:n]]
