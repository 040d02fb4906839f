"""Dynamic resource allocation: which subproblems are worth a child."""

import jax.numpy as jnp
from jax import Array, lax

from jaxmoea.kernels import random
from jaxmoea.kernels.order import best
from jaxmoea.kernels.solutions import take
from jaxmoea.kernels.xla.layout import computed_once

_ENOUGH_IMPROVEMENT = 0.001
_TOURNAMENTS_PER_PASS = 8


def updated_utility(utility: Array, improvement: Array) -> Array:
    """Eq. (10) of the MOEA/D-ASTM paper. A subproblem that got worse counts as unchanged."""
    decay = 0.95 + 0.05 * jnp.maximum(improvement, 0) / _ENOUGH_IMPROVEMENT
    return jnp.where(improvement > _ENOUGH_IMPROVEMENT, 1, decay * utility)


def tournament_winners(key: Array, utility: Array, barred: Array, k: int, entrants: int = 10) -> Array:
    """The `(k,)` winners of successive tournaments for the highest of the `(N,)` utilities, none negative.

    Each draws its `entrants` with replacement from those that have not won yet and are not among the distinct
    indices `barred`. Ties are broken at random.
    """
    tie_key, place_key = random.split(key)
    n = len(utility) - len(barred)
    standing = best(n, (-utility).at[barred].set(1), random.uniform(tie_key, utility.shape))
    # Only the winner's place among those left matters, and that is the least of `entrants` uniform draws.
    turns = jnp.arange(k + -k % _TOURNAMENTS_PER_PASS, dtype=jnp.int32)
    least = 1 - jnp.exp(jnp.log(random.uniform(place_key, turns.shape)) / entrants)
    places = computed_once((least * (n - turns)).astype(jnp.int32))

    def put_back(done: Array, overall: Array) -> Array:
        """Count the places as they were before each of a few earlier winners left."""
        first = len(turns) - (done + 1) * _TOURNAMENTS_PER_PASS
        left_from = lax.dynamic_slice_in_dim(places, first, _TOURNAMENTS_PER_PASS)
        for offset in reversed(range(_TOURNAMENTS_PER_PASS)):
            overall += (turns > first + offset) & (overall >= left_from[offset])
        return overall

    return take(standing, lax.fori_loop(0, len(turns) // _TOURNAMENTS_PER_PASS, put_back, places)[:k])
