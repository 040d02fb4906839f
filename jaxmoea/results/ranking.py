"""The best rows of a log, to start a search from or to show."""

from collections.abc import Sequence

import numpy as np

from jaxmoea.results.choice import Rule, in_turns, well_spread
from jaxmoea.results.log import Log, failed, worked

MOST_ROWS = 1024


def best_rows(log: Log, rows: np.ndarray, count: int, signs: np.ndarray) -> np.ndarray:
    """Up to `count` of `rows`: the feasible ones front by front, then the least violating, and last the failed."""
    if len(rows) <= count:
        return rows
    import moocore

    f, g = log["f"][rows] * signs, log["g"][rows]
    violation = np.nansum(np.maximum(g, 0), axis=1)
    violation[failed({"f": f, "g": g}) & (violation == 0)] = np.inf
    left, chosen = np.flatnonzero(violation == 0), list[int]()
    while len(left) and len(chosen) < count:
        is_best = moocore.is_nondominated(f[left])
        front = left[is_best][np.argsort(f[left[is_best], 0], kind="stable")]
        evenly = np.linspace(0, len(front) - 1, min(len(front), count - len(chosen))).round().astype(int)
        chosen, left = chosen + front[evenly].tolist(), left[~is_best]
    others = np.argsort(violation, kind="stable")[(violation == 0).sum() :]
    return rows[[*chosen, *others[: count - len(chosen)].tolist()]]


def leading_rows(log: Log, rows: np.ndarray, count: int, signs: np.ndarray) -> np.ndarray:
    """Up to `count` of `rows`: their front, well spread; or, if none is feasible, the least violating."""
    import moocore

    rows = rows[worked(log)[rows]]
    violation = np.maximum(log["g"][rows], 0).sum(axis=1)
    if violation.all():
        return rows[np.argsort(violation, kind="stable")[:count]]
    rows = rows[violation == 0]
    rows = rows[moocore.is_nondominated(log["f"][rows] * signs)]
    return rows if len(rows) <= count else rows[well_spread(log["f"][rows] * signs, max(count, 2))[:count]]


def finalist_rows(f: np.ndarray, g: np.ndarray, count: int) -> np.ndarray:
    """Up to `count` points in such an order that any number of the first cover the front. The balanced one is first."""
    rows = leading_rows({"x": f, "f": f, "g": g, "status": 0}, np.arange(len(f)), count, np.ones(f.shape[1]))
    if len(rows) and (g[rows] <= 0).all():
        rows = rows[in_turns(f[rows], int(Rule(np.ones(f.shape[1])).best(f[rows])))]
    others = best_rows({"f": f, "g": g}, np.arange(len(f)), min(count, len(f) - 1), np.ones(f.shape[1]))
    return np.array([*dict.fromkeys([*rows.tolist(), *others.tolist()])], int)[:count]


def shown_rows(log: Log, rows: Sequence[np.ndarray], slots: int) -> dict[str, np.ndarray]:
    """The `x`, `f`, `g` and `valid` of a set, from the rows of each run."""
    valid = np.arange(slots) < np.array([[len(own)] for own in rows])
    shown = {part: np.zeros((*valid.shape, log[part].shape[1])) for part in "xfg"}
    for part, array in shown.items():
        array[valid] = log[part][np.concatenate(rows)]
    return shown | {"valid": valid}
