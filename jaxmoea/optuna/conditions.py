"""Which parameters a trial will ask for, as far as the earlier trials show."""

import numpy as np


class Conditions:
    """A parameter that some trials lack is taken to depend on the one other that best separates those from the rest.

    Args:
        u: `(trials, parameters)` of complete trials, with NaN where one lacks a parameter.
    """

    def __init__(self, u: np.ndarray) -> None:
        self._u, has = u, ~np.isnan(u)
        self._parents: dict[int, int] = {}  # in such an order that a parent comes before its children
        by_count = np.argsort(-has.sum(axis=0), kind="stable").tolist()
        for place, child in enumerate(by_count):
            possible = [one for one in by_count[:place] if (has[:, one] >= has[:, child]).all()]
            if possible and 0 < has[:, child].sum() < len(u):
                self._parents[child] = min(possible, key=lambda one: _mixing(u[:, one], has[:, child]))

    def applied(self, u: np.ndarray) -> np.ndarray:
        """Points `(k, parameters)` with NaN for what will not be asked. The trial nearest in the parent says."""
        u = u.copy()
        for child, parent in self._parents.items():
            known = self._u[~np.isnan(self._u[:, parent])]
            nearest = np.abs(u[:, parent, None] - known[:, parent]).argmin(axis=1)
            u[np.isnan(u[:, parent]) | np.isnan(known[nearest, child]), child] = np.nan
        return u


def _mixing(parent: np.ndarray, has_child: np.ndarray) -> tuple[int, int]:
    """Along a parameter: the values that occur both with and without the child, and the changes between the two."""
    is_known = ~np.isnan(parent)
    parent, has_child = parent[is_known], has_child[is_known]
    if has_child.all():  # its siblings separate nothing
        return len(is_known), 0
    conflicts = len(np.intersect1d(parent[has_child], parent[~has_child]))
    return conflicts, int(np.diff(has_child[parent.argsort()]).sum())
