"""Telling a few huge values, such as a penalty of 1e12, from the rest. NumPy only: nothing is compiled."""

import numpy as np

# An outlier lies beyond a gap this many times as wide as the range of the values before the gap.
_GAP = 100.0
# Two values are close by chance far more often than ten, so with few of them the gap must be wider.
_GAP_AFTER_TWO = 1e6
# A gap no wider than this many times the values themselves parts two kinds of design, however tight each is.
_HUGE = 8.0
_ROUNDING = 1e-6


def robust_range(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The least and the greatest ordinary value in each column of `(points, columns)`, each `(columns,)`.

    Without outliers these are the minimum and the maximum, also for a long tail with no gap. Up to a third of
    a column can be outliers, at either end. NaN and infinity are ignored; a column of nothing else gives NaN.
    """
    columns = np.asarray(values, np.float64).T
    low, high = np.full((2, len(columns)), np.nan)
    for index, column in enumerate(columns):
        ordered = np.sort(column[np.isfinite(column)])
        if len(ordered):
            low[index], high[index] = -_last_ordinary(-ordered[::-1]), _last_ordinary(ordered)
    return low, high


def ordinary_rows(values: np.ndarray) -> np.ndarray:
    """Which rows of `(points, columns)` lie within `robust_range` in every column, `(points,)`.

    If none does, all rows count as ordinary.
    """
    low, high = robust_range(values)
    inside = np.asarray(((values >= low) & (values <= high)).all(axis=1))
    return inside if inside.any() else np.ones(len(values), bool)


def _last_ordinary(ordered: np.ndarray) -> float:
    count = len(ordered)
    start = count // 10  # past any outliers at the other end
    last = np.arange(count - count // 3 - 1, count - 1)
    with np.errstate(over="ignore"):
        span = ordered[last] - ordered[start]
        gap, size = ordered[last + 1] - ordered[last], np.maximum(abs(ordered[start]), abs(ordered[last]))
        is_gap = (gap > span * np.maximum(_GAP, _GAP_AFTER_TWO ** (1 / np.maximum(last, 1)))) & (
            gap > _HUGE * size
        )
        # Values that are all but equal, or that range over many orders of magnitude, set no scale.
        middle = ordered[(start + last + 1) // 2] - ordered[start]
        sets_scale = (span > _ROUNDING * np.abs(ordered[last])) & (middle * _GAP_AFTER_TWO > span)
    found = last[is_gap & sets_scale]
    return float(ordered[found[0] if len(found) else -1])
