"""Fitness by strength, as in SPEA2, SPEA/R and CCMO. Lower is better."""

import math

import jax.numpy as jnp
from jax import Array

from jaxmoea.kernels.dominance import dominates
from jaxmoea.kernels.geometry.association import squared_distance
from jaxmoea.kernels.order import best, count, first_k, indexed_keys, ordered
from jaxmoea.kernels.solutions import Solutions, take
from jaxmoea.kernels.survival.deletion import thinned, two_nearest
from jaxmoea.kernels.xla.layout import computed_once


def raw_fitness(solutions: Solutions, rivals: Array | bool = True) -> Array:
    """The summed strengths of each solution's dominators, `(n,)`. Only the `(n, n)` pairs in `rivals` are compared."""
    f, violation = solutions.f, solutions.violation
    rivals = rivals & solutions.present & solutions.present[:, None]
    strength = computed_once(
        count(dominates(f[:, None], f[None], violation[:, None], violation[None]) & rivals)
    )
    beaten_by = dominates(f[None], f[:, None], violation[None], violation[:, None]) & rivals
    return computed_once(jnp.where(beaten_by, strength, 0).sum(axis=-1, dtype=jnp.int32))


def strength_survivors(solutions: Solutions, points: Array, k: int) -> tuple[Array, Array]:
    """SPEA2's `k` survivors in order of fitness, and that fitness. Distances are between the rows of `points`."""
    n, raw = solutions.size, raw_fitness(solutions)
    distances = computed_once(squared_distance(points[:, None], points[None]))
    others = solutions.present & ~jnp.eye(n, dtype=bool)
    kth = first_k(indexed_keys(distances, others), min(math.isqrt(n), n - 1))[0][:, -1]
    room = jnp.sqrt(squared_distance(points, take(points, kth)))
    leading = solutions.present & (raw == 0)
    is_cut = leading & ~thinned(two_nearest, distances, leading, k)
    kept = best(k, ~solutions.present, is_cut, raw, -ordered(room))
    return kept, take(jnp.where(solutions.present, raw + 1 / (room + 2), jnp.inf), kept)
