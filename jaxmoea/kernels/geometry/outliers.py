"""Telling a few huge values, such as a penalty of 1e12, from the rest. Unless they are traced, nothing is compiled."""

from typing import Any

import numpy as np

from jaxmoea._checks import array_module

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
    values = np.asarray(values, np.float64)
    if not len(values):
        return np.full(values.shape[1], np.nan), np.full(values.shape[1], np.nan)
    is_finite = np.isfinite(values.T)
    low, high = (np.where(is_finite.any(axis=1), end[:, 0], np.nan) for end in _ends(values.T, is_finite))
    return low, high


def ordinary_rows(values: Any, held: Any = True) -> Any:
    """Which `held` rows of `(..., points, columns)` lie within `robust_range` in every column, `(..., points)`.

    If none does, all count as ordinary.
    """
    xp = array_module(values, held)
    columns = xp.asarray(values, float).swapaxes(-1, -2)
    held = xp.broadcast_to(held, np.shape(values)[:-1])
    if not held.size:
        return held
    low, high = _ends(columns, held[..., None, :] & xp.isfinite(columns))
    inside = held & ((columns >= low) & (columns <= high)).all(axis=-2)
    return xp.where(inside.any(axis=-1, keepdims=True), inside, held)


def _ends(columns: Any, counts: Any) -> tuple[Any, Any]:
    return -_last_ordinary(-columns, counts), _last_ordinary(columns, counts)


def _last_ordinary(values: Any, counts: Any) -> Any:
    """Among the values that count along the last axis, which is kept; 0 if none does."""
    xp = array_module(values, counts)
    count = counts.sum(axis=-1, keepdims=True)
    ordered = xp.where(count > 0, xp.sort(xp.where(counts, values, np.inf), axis=-1), 0)

    def at(places: Any) -> Any:
        return xp.take_along_axis(ordered, xp.maximum(xp.minimum(places, count - 1), 0), axis=-1)

    start = count // 10  # past any outliers at the other end
    last = xp.broadcast_to(xp.arange(values.shape[-1]), values.shape)
    with np.errstate(over="ignore"):
        span, gap = at(last) - at(start), at(last + 1) - at(last)
        is_gap = gap > span * xp.maximum(_GAP, _GAP_AFTER_TWO ** (1 / xp.maximum(last, 1)))
        is_gap &= gap > _HUGE * xp.maximum(abs(at(start)), abs(at(last)))
        # Values that are all but equal, or that range over many orders of magnitude, set no scale.
        middle = at((start + last + 1) // 2) - at(start)
        sets_scale = (span > _ROUNDING * abs(at(last))) & (middle * _GAP_AFTER_TWO > span)
    is_end = is_gap & sets_scale & (last >= count - count // 3 - 1)
    return at(xp.where(is_end, last, count).min(axis=-1, keepdims=True))
