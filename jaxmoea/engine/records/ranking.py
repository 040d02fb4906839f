"""The best rows of a log, which a search starts from when there are too many for all."""

import numpy as np

from jaxmoea.results.log import Log, failed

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
