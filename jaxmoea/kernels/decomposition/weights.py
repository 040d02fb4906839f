"""Weight vectors for any population size, and their neighbourhoods. Most of this runs on the host, once per size."""

import functools
import math
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmoea._checks import whole_number
from jaxmoea.kernels.geometry.association import squared_distance
from jaxmoea.kernels.geometry.lattice import largest_lattice, lattice_size, simplex_lattice, two_layer_lattice
from jaxmoea.kernels.order import first_keys, index_of, indexed_keys
from jaxmoea.kernels.xla.layout import computed_once

# The energy costs N^2 a step; beyond this size it would take more than a second or two.
_LARGEST_ENERGY_SET = 1000
# Squared distances are rounded to the inverse of this, so that a lattice's equal ones tie on every machine.
_GRAIN = 1e11


class Neighbourhood(NamedTuple):
    """The `T` weights nearest to each of `N`, itself first."""

    indices: Any  # (N, T)
    member: Any  # (N, N): whether j is a neighbour of i

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        """To NumPy it is its `indices`, from which `member` follows."""
        return np.array(self.indices, dtype, copy=copy)


def spread_weights(n: int, n_obj: int) -> np.ndarray:
    """`(n, n_obj)` evenly spread weights that sum to 1, the same on every call.

    They are a simplex lattice, two layers, or two layers and the centroid, if one of these has `n` points.
    Otherwise they minimise the Riesz energy or, above 1,000, fill the widest gaps of the largest lattice.
    """
    return _spread_weights(whole_number("n", n), whole_number("n_obj", n_obj, minimum=2)).copy()


def neighbourhood(weights: np.ndarray, size: int) -> Neighbourhood:
    """Each weight's `size` nearest weights by Euclidean distance; ties go to the lower index."""
    weights = np.asarray(weights, dtype=np.float64)
    n = len(weights)
    indices, unsure = np.empty((n, size), np.int32), np.arange(n)
    if n > max(_LARGEST_ENERGY_SET, 4 * size):
        from scipy.spatial import KDTree

        distances, candidates = KDTree(weights).query(weights, 2 * size)
        indices = _nearest(np.arange(n), candidates, distances**2, size, n)
        # Where the last candidate ties with a neighbour, so may weights beyond it.
        unsure = np.flatnonzero(distances[:, -1] ** 2 < distances[:, size - 1] ** 2 + 2 / _GRAIN)
    for rows in np.array_split(unsure, 1 + len(unsure) // 256):
        indices[rows] = _nearest(rows, np.arange(n), _squared_distances(weights[rows], weights), size, n)
    member = np.zeros((n, n), bool)
    np.put_along_axis(member, indices, True, axis=1)
    return Neighbourhood(indices, member)


def _nearest(rows: np.ndarray, candidates: np.ndarray, squared: np.ndarray, size: int, n: int) -> np.ndarray:
    keys = (
        np.where(candidates == rows[:, None], -2, np.rint(squared * _GRAIN).astype(np.int64)) * n + candidates
    )
    return (np.sort(np.partition(keys, size - 1, axis=1)[:, :size], axis=1) % n).astype(np.int32)


def traced_neighbourhood(weights: Array, size: int) -> Neighbourhood:
    """`neighbourhood` for weights that change during a run."""
    distance = squared_distance(weights[:, None], weights[None])
    keys = computed_once(indexed_keys(jnp.where(jnp.eye(len(weights), dtype=bool), -1, distance)))
    found = first_keys(keys, size)
    return Neighbourhood(index_of(found, keys), keys <= found[:, -1:])


@functools.lru_cache(maxsize=64)
def _spread_weights(n: int, n_obj: int) -> np.ndarray:
    corners = np.eye(n_obj)
    if n <= n_obj:
        return corners[:n]
    lattice = _exact_lattice(n, n_obj)
    if lattice is not None:
        return lattice
    if n > _LARGEST_ENERGY_SET:
        return _fill_gaps(largest_lattice(n_obj, n), n)
    weights = _minimise_energy(_fill_gaps(corners, n))
    return weights / weights.sum(axis=1, keepdims=True)


def _exact_lattice(n: int, n_obj: int) -> np.ndarray | None:
    divisions = next(h for h in range(1, n + 1) if lattice_size(n_obj, h) >= n)
    if lattice_size(n_obj, divisions) == n:
        return simplex_lattice(n_obj, divisions)
    # A second layer is for lattices that have no interior points.
    for outer in range(min(divisions, n_obj) - 1, 0, -1):
        for inner in range(1, outer + 1):
            missing = n - lattice_size(n_obj, outer) - lattice_size(n_obj, inner)
            if missing in (0, 1):
                return np.vstack(
                    [two_layer_lattice(n_obj, outer, inner), np.full((missing, n_obj), 1 / n_obj)]
                )
    return None


def _fill_gaps(start: np.ndarray, n: int) -> np.ndarray:
    """Add to `start`, one at a time, the random point of the simplex that is farthest from all so far."""
    missing = n - len(start)
    size = min(20 * missing, 2 * missing + 4000)
    candidates = np.random.default_rng(0).dirichlet(np.ones(start.shape[1]), size)
    parts = np.array_split(candidates, 1 + size // 256)
    gap = np.concatenate([_squared_distances(part, start).min(axis=1) for part in parts])
    added = []
    for _ in range(missing):
        added.append(candidates[gap.argmax()])
        gap = np.minimum(gap, _squared_distances(candidates, added[-1][None])[:, 0])
    return np.vstack([start, *added])


def _squared_distances(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->i", a, a)[:, None] + np.einsum("ij,ij->i", b, b) - 2 * a @ b.T


def _minimise_energy(points: np.ndarray) -> np.ndarray:
    """Lower `sum(distance ** -s)` over the simplex by Adam, keeping the first `n_obj` points, its corners, in place."""
    n, n_obj = points.shape
    steps = int(np.clip(4e7 / n**2, 50, 400))
    spacing = n ** (-1 / (n_obj - 1))
    points, mean, mean_square = points.copy(), np.zeros_like(points), np.zeros_like(points)
    for step in range(steps):
        gradient = _repulsion(points / spacing)
        mean += 0.1 * (gradient - mean)
        mean_square += 0.001 * (gradient**2 - mean_square)
        rate = 0.15 * spacing * (1 + math.cos(math.pi * step / steps)) / 2
        move = mean / (1 - 0.9 ** (step + 1)) / (np.sqrt(mean_square / (1 - 0.999 ** (step + 1))) + 1e-8)
        points[n_obj:] = _onto_simplex(points - rate * move)[n_obj:]
    return points


def _repulsion(points: np.ndarray) -> np.ndarray:
    """Each point's gradient, scaled, for s = 14: steep enough to fill the interior as well as the boundary."""
    squares, ones = np.einsum("ij,ij->i", points, points)[:, None], np.ones((len(points), 1))
    push = np.hstack([points, squares + 0.02, ones]) @ np.hstack([-2 * points, ones, squares]).T
    np.reciprocal(push, out=push)
    for _ in range(3):
        push *= push
    np.fill_diagonal(push, 0)
    sums = push @ np.hstack([points, ones])
    return sums[:, :-1] / sums[:, -1:] - points


def _onto_simplex(points: np.ndarray) -> np.ndarray:
    """The nearest point of the unit simplex to each row."""
    excess = np.cumsum(-np.sort(-points, axis=1), axis=1) - 1
    return np.maximum(points - (excess / np.arange(1, points.shape[1] + 1)).max(axis=1, keepdims=True), 0)
