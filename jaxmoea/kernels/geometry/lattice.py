"""Evenly spaced points on the unit simplex, as NumPy float64 arrays."""

from itertools import chain, combinations
from math import comb, log10

import numpy as np

from jaxmoea._checks import whole_number

_MOST_NUMBERS = 10**8


def lattice_size(n_obj: int, divisions: int) -> int:
    """The number of points of `simplex_lattice(n_obj, divisions)`."""
    return comb(divisions + n_obj - 1, n_obj - 1)


def simplex_lattice(n_obj: int, divisions: int) -> np.ndarray:
    """Das and Dennis's lattice: all `(points, n_obj)` multiples of `1 / divisions` that sum to 1.

    Rows are in lexicographic order, from `(0, .., 0, 1)` to `(1, 0, .., 0)`. No divisions give the centroid.
    """
    n_obj = whole_number("n_obj", n_obj, minimum=1)
    divisions = whole_number("divisions", divisions, minimum=0)
    if divisions == 0:
        return np.full((1, n_obj), 1 / n_obj)
    if (size := lattice_size(n_obj, divisions)) * n_obj > _MOST_NUMBERS:
        raise ValueError(
            f"A lattice of {divisions:,} divisions in {n_obj:,} objectives has about 1e{log10(size):.0f} points, "
            f"and at most {_MOST_NUMBERS // n_obj:,} can be made. Take fewer divisions, or spread_weights(n, n_obj)."
        )
    # Stars and bars: each choice of places for the n_obj - 1 bars is one point.
    places = divisions + n_obj - 1
    bars = np.fromiter(chain.from_iterable(combinations(range(places), n_obj - 1)), dtype=np.int64)
    bars = bars.reshape(size, n_obj - 1)
    return (np.diff(bars, axis=1, prepend=-1, append=places) - 1) / divisions


def two_layer_lattice(n_obj: int, outer: int, inner: int) -> np.ndarray:
    """A lattice of `outer` divisions, then one of `inner` divisions shrunk by half towards the centroid.

    With `inner=0` there is no second layer.
    """
    boundary = simplex_lattice(n_obj, outer)
    if inner == 0:
        return boundary
    return np.vstack([boundary, (simplex_lattice(n_obj, inner) + 1 / n_obj) / 2])


def largest_lattice(n_obj: int, at_most: int) -> np.ndarray:
    """The finest lattice of at most `at_most` points, as PlatEMO chooses it.

    One that has no interior point gets the finest inner layer that still fits. With room for fewer
    points than there are corners, the result is the centroid alone.
    """
    n_obj = whole_number("n_obj", n_obj, minimum=2)
    at_most = whole_number("at_most", at_most, minimum=1)
    outer = _most_divisions(n_obj, at_most)
    inner = _most_divisions(n_obj, at_most - lattice_size(n_obj, outer)) if outer < n_obj else 0
    return two_layer_lattice(n_obj, outer, inner)


def _most_divisions(n_obj: int, at_most: int) -> int:
    divisions = 0
    while lattice_size(n_obj, divisions + 1) <= at_most:
        divisions += 1
    return divisions
