"""Choosing among trade-offs. All functions take minimised objectives `(points, n_obj)`.

Objectives are measured in units of their range. Points with a huge value, such as a penalty, have no say in it.
"""

from typing import Any, NamedTuple

import numpy as np

from jaxmoea._checks import array_module, is_traced, one_of, real_array
from jaxmoea.kernels.geometry.outliers import ordinary_rows
from jaxmoea.results.about import About
from jaxmoea.schema.labels import by_name, labels_of

# Enough of the sum of all objectives to settle ties in the worst one.
_AUGMENTATION = 1e-6
_MOST_EVENING_PASSES = 30


class Rule(NamedTuple):
    """Takes the point whose worst weighted shortfall from a goal is least: Wierzbicki's achievement function.

    With no weights it takes the knee, the point that bulges farthest towards the ideal point.
    """

    weights: Any
    goal: Any = None  # by default, the ideal point

    @classmethod
    def of(cls, about: About, method: str, weights: Any, aspiration: Any) -> "Rule":
        """From the arguments of `Front.pick`."""
        if not isinstance(method, str):
            raise TypeError(f"Say what {method!r} is: pick(weights=...) or pick(aspiration=...).")
        one_of("method", method, ("balanced", "knee"))
        if method == "knee" and (weights is not None or aspiration is not None):
            raise ValueError("A knee takes no weights or aspiration. Leave out either them or 'knee'.")
        if method == "knee":
            return cls(None)
        weights = (
            np.ones(len(about.maximize)) if weights is None else _per_objective("weights", weights, about)
        )
        if not is_traced(weights) and (weights.min() < 0 or weights.max() == 0):
            raise ValueError(f"weights must be 0 or more, and not all 0; got {weights.tolist()}.")
        return cls(
            weights,
            None if aspiration is None else _per_objective("aspiration", aspiration, about) * about.signs,
        )

    def best(self, f: Any, held: Any = True) -> Any:
        """Of the first such point among those `held`. Both may have leading axes, and be traced."""
        xp = array_module(f, self)
        held = xp.broadcast_to(held, f.shape[:-1])
        ideal, span = _ideal_and_span(f, held)
        if self.weights is None:
            return xp.where(held, xp.maximum((f - ideal) / span, 0).sum(axis=-1), np.inf).argmin(axis=-1)
        weights = xp.broadcast_to(self.weights / self.weights.max(), f.shape)
        shortfall = (f - (ideal if self.goal is None else xp.broadcast_to(self.goal, f.shape))) / span
        # A constant or unweighted objective would be the worst shortfall of points that beat the goal.
        matters = (weights > 0) & xp.isfinite(span)
        worst = xp.where(
            matters.any(axis=-1), xp.where(matters, shortfall * weights, -np.inf).max(axis=-1), 0
        )
        cost = worst + _AUGMENTATION * xp.clip((f - ideal) / span, -1, 2).sum(axis=-1)
        return xp.where(held, cost, np.inf).argmin(axis=-1)


def _per_objective(name: str, value: Any, about: About) -> Any:
    ordered = by_name(name, value, about.objective_names, default=1.0 if name == "weights" else None)
    array = array_module(ordered).asarray(ordered, float) if is_traced(ordered) else real_array(name, ordered)
    array = array[0] if array.shape[:-1] == (1,) and labels_of(value) else array  # a table of one row
    if array.shape != (len(about.maximize),) or not (is_traced(array) or np.isfinite(array).all()):
        names = ", ".join(about.objective_names)
        raise ValueError(f"{name} must be one finite number per objective ({names}), got {value!r}.")
    return array


def well_spread(f: np.ndarray, k: int) -> np.ndarray:
    """The sorted indices of `2 <= k < len(f)` points that are far from each other.

    Points with a huge value are taken only when the others run out.
    """
    ordinary = ordinary_rows(f)
    if k >= ordinary.sum():
        return np.sort(np.argsort(~ordinary, kind="stable")[:k])
    ideal, span = _ideal_and_span(f, np.ones(len(f), bool))
    points = (f[ordinary] - ideal) / span
    return np.flatnonzero(ordinary)[
        np.sort(_evened_out(points, _farthest_first(points, k, int(points[:, 0].argmin()))))
    ]


def in_turns(f: np.ndarray, first: int) -> np.ndarray:
    """All indices, each as far as can be from those before it."""
    ideal, span = _ideal_and_span(f, np.ones(len(f), bool))
    return _farthest_first((f - ideal) / span, len(f), first)


def _farthest_first(points: np.ndarray, k: int, first: int) -> np.ndarray:
    """As the kernel of this name, which would take longer to compile than this takes to run."""
    picks, gap = [first], np.full(len(points), np.inf)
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


def _ideal_and_span(f: Any, held: Any) -> tuple[Any, Any]:
    """The least value and the range of each objective, `(..., 1, n_obj)`. The range of a constant one is infinite."""
    xp = array_module(f, held)

    def extent(rows: Any) -> tuple[Any, Any]:
        rows = (rows | ~rows.any(axis=-1, keepdims=True))[..., None]
        low = xp.where(rows, f, np.inf).min(axis=-2, keepdims=True)
        return low, xp.where(rows, f, -np.inf).max(axis=-2, keepdims=True) - low

    ideal, span = extent(ordinary_rows(f, held))
    span = xp.where(span > 0, span, extent(held)[1])
    return ideal, xp.where(span > 0, span, np.inf)
