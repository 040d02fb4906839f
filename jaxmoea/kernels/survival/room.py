"""Survival by dominance, and then by room: the rule of Auto's elite and archive."""

import jax.numpy as jnp
from jax import Array, lax

from jaxmoea.kernels.dominance import dominates, repeats
from jaxmoea.kernels.geometry.association import total
from jaxmoea.kernels.geometry.scale import with_bounded_trade_offs
from jaxmoea.kernels.order import argmin, best, count, last_key, ordered
from jaxmoea.kernels.solutions import Solutions, column_pairs
from jaxmoea.kernels.xla.layout import computed_once

_ROUNDS = 5


def survivors(candidates: Solutions, u: Array, k: int, evenness: float) -> tuple[Array, Array]:
    """The best `k` in order, and which of all candidates are feasible, distinct and non-dominated.

    They go by violation, then by fewer dominators, then by room. Of equal points the first stays. `evenness` is how
    much a gap counts in an objective on which the other point is better: little favours convergence.
    """
    f, feasible = candidates.f, candidates.feasible
    dominators = computed_once(count(dominates(f[None], f[:, None]) & feasible))
    dominators = jnp.where(repeats(f, feasible), len(f), dominators)
    leading = computed_once(feasible & (dominators == 0))
    room = _room(u, leading, evenness)
    return best(k, candidates.violation, jnp.where(leading, -room, dominators.astype(room.dtype))), leading


def _room(u: Array, alive: Array, weight: float) -> Array:
    """The distance at which each point would go, if the one nearest to another were deleted again and again.

    A point goes at its smallest distance to one that outlives that moment. A few rounds of this rule for all
    points at once settle the crowded ones. The best in each objective never goes.
    """
    gaps = [other - own for own, other in column_pairs(u)]
    distance = total(jnp.where(gap > 0, 1, weight) * gap * gap for gap in gaps)
    keys = ordered(distance)
    never, bits, index = last_key(keys), len(u).bit_length(), jnp.arange(len(u), dtype=keys.dtype)
    # The row's index in the last bits makes all moments distinct.
    moments = computed_once(
        jnp.where(index[:, None] == index, never, (keys >> bits << bits) | index[:, None])
    )
    is_extreme = (argmin(with_bounded_trade_offs(u).T, alive)[:, None] == index).any(axis=0)
    start = computed_once(jnp.where(alive, never, -1).astype(keys.dtype))

    def refine(_: Array, death: Array) -> Array:
        earliest = computed_once(jnp.where(death > moments, moments, never - 1).min(axis=-1))
        return jnp.where(alive & ~is_extreme, earliest, start)

    return lax.fori_loop(0, _ROUNDS, refine, start)
