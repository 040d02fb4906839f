"""Recognising a told point as one that was asked for, though it may have been rounded on its way."""

from collections.abc import Callable
from decimal import Decimal
from typing import NamedTuple

import numpy as np

_DIGITS = 5
# As shares of a variable's range: the error that any told value may have; the error beyond which a point must fit
# only one asked point; and the error that no rounding excuses.
_SLACK, _CLOSE, _FARTHEST = 1e-5, 1e-3, 1e-2


class Asked(NamedTuple):
    """The points of a step, each `(points, n_var)`: first those that wait for values, then those that have them."""

    x: np.ndarray
    scale: np.ndarray  # what an error is measured against
    n_waiting: int
    exact: np.ndarray  # (n_var,): where another value is another design, however near


def match(told: np.ndarray, asked: Asked, is_evaluated: Callable[[int], bool]) -> list[int | None]:
    """For each told point, its own waiting row of `asked`, or None.

    `is_evaluated` says whether a row of `told` is, to the last digit, a point that has its values already.

    Raises:
        ValueError: A point has so few digits that it fits designs that are far apart.
    """
    free = np.arange(len(asked.x)) < asked.n_waiting
    identical: dict[bytes, list[int]] = {}
    for row, point in enumerate(asked.x[: asked.n_waiting] + 0):
        identical.setdefault(point.tobytes(), []).append(row)
    found = [rows.pop(0) if (rows := identical.get(point.tobytes())) else None for point in told + 0]
    free[[row for row in found if row is not None]] = False
    for row, point in enumerate(told):
        if found[row] is None and np.isfinite(point).all() and free.any():
            found[row] = nearest = _rounded_from(point, asked, free, row)
            if nearest is None and not is_evaluated(row):
                found[row] = nearest = _all_but_equal(point, asked, free)
            if nearest is not None:
                free[nearest] = False
    return found


def _rounded_from(point: np.ndarray, asked: Asked, free: np.ndarray, row: int) -> int | None:
    """The nearest free row that gives `point` when it is written with no more digits than `point` has."""
    half_unit, half_fifth = np.array([_half_units(value) for value in point.tolist()]).T
    allowed = np.minimum(half_unit, np.maximum(half_fifth, _SLACK * asked.scale))
    errors, distances = _errors(point, asked, np.minimum(allowed * (1 + 1e-6), _FARTHEST * asked.scale))
    rows = np.flatnonzero(errors & free)
    if len(rows) > 1 and distances[rows].max() > _CLOSE:
        raise ValueError(
            f"Row {row} of x, {point.tolist()}, fits {len(rows)} different points that wait for values. "
            "Pass points back with more digits."
        )
    return int(rows[distances[rows].argmin()]) if len(rows) else None


def _all_but_equal(point: np.ndarray, asked: Asked, free: np.ndarray) -> int | None:
    """The nearest row, if it is free and differs as little as arithmetic or float32 would make it."""
    in_float32 = np.minimum(np.finfo(np.float32).eps * np.abs(point), _CLOSE * asked.scale)
    fits, distances = _errors(point, asked, np.maximum(_SLACK * asked.scale, in_float32))
    nearest = int(np.where(fits, distances, np.inf).argmin())
    return nearest if fits[nearest] and free[nearest] else None


def _errors(point: np.ndarray, asked: Asked, allowed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which rows lie within `allowed` of `point`, and how far each is from it."""
    errors = np.abs(asked.x - point)
    allowed = np.where(asked.exact, np.minimum(1e-6 * np.abs(point), 0.25), allowed)
    return (errors <= allowed).all(axis=1), (errors / np.maximum(asked.scale, 1e-300)).max(axis=1)


def _half_units(value: float) -> tuple[float, float]:
    """Half a unit of the last digit of `value`, and of its fifth."""
    if not value:
        return np.inf, 0.0
    number = Decimal(repr(value)).normalize()
    return 0.5 * 10.0 ** int(number.as_tuple().exponent), 0.5 * 10.0 ** (number.adjusted() + 1 - _DIGITS)
