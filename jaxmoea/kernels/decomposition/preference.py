"""The preferences between subproblems and solutions, and the selection that matches them.

Numbers of equations and algorithms are those of the MOEA/D-ASTM paper. There are N weights and Q >= N
solutions. A solution's *list* holds its nearest subproblems, nearest first.
"""

import jax.numpy as jnp
from jax import Array, lax

from jaxmoea.kernels.decomposition.matching import deferred_acceptance, two_level_matching
from jaxmoea.kernels.decomposition.replacement import settle
from jaxmoea.kernels.dominance import dominates
from jaxmoea.kernels.geometry.association import projection
from jaxmoea.kernels.geometry.scalarization import tchebycheff
from jaxmoea.kernels.order import first_keys, index_of, indexed_keys
from jaxmoea.kernels.solutions import Solutions, feasibility_first, take
from jaxmoea.kernels.xla.layout import computed_once
from jaxmoea.kernels.xla.serial import as_one_kernel, run_by_run


def renewed_lists(lists: Array, scaled: Array, weights: Array, n_stale: Array, batch: int) -> Array:
    """`lists` `(Q, length)` with the last `n_stale` made anew from `scaled` `(Q, m)`, `batch` at a time."""

    def nearest(f: Array, weights: Array) -> Array:
        keys = indexed_keys(projection(f[:, None], weights[None])[1])
        return index_of(_lowest(keys, lists.shape[1]), keys)

    @run_by_run
    def renewed(lists: Array, scaled: Array, weights: Array, n_stale: Array) -> Array:
        def renew(done: Array, lists: Array) -> Array:
            first = jnp.maximum(len(lists) - (done + 1) * batch, 0)
            fresh = nearest(lax.dynamic_slice_in_dim(scaled, first, batch), weights)
            return lax.dynamic_update_slice_in_dim(lists, fresh, first, 0)

        return lax.fori_loop(0, -(-n_stale // batch), renew, lists)

    # XLA would make one kernel of a tiny loop, which may not hold `computed_once`.
    return nearest(scaled, weights) if len(weights) <= 16 else renewed(lists, scaled, weights, n_stale)


def _lowest(keys: Array, k: int) -> Array:
    """`first_keys` for rows of at least `k` keys, none negative, which a CPU can do in one kernel."""

    def lowest(keys: Array) -> Array:
        def following(least: Array, _: None) -> tuple[Array, Array]:
            # Without a sign, the keys already found wrap round to the top.
            key = least + (keys - least[:, None]).min(axis=-1)
            return key + 1, key

        return lax.scan(following, jnp.zeros_like(keys[:, 0]), length=k)[1]

    unsigned = keys.astype(f"u{keys.dtype.name}")
    selected = as_one_kernel(lowest, lambda same: first_keys(same.astype(keys.dtype), k).T.astype(same.dtype))
    return selected(unsigned).T.astype(keys.dtype)


def adaptive_lengths(solutions: Solutions, scaled: Array, weights: Array, lists: Array) -> Array:
    """Algorithm 5: each list ends before the first subproblem whose representative the solution dominates.

    The first m subproblems always stay. Only feasible solutions are representatives. Returns `(Q,)`.
    """
    n, m = weights.shape
    longest = lists.shape[1]
    if longest <= m:
        return jnp.full(len(lists), longest, jnp.int32)
    home, tested = lists[:, 0], computed_once(lists[:, m:].T)
    representative, exists = settle(home, tchebycheff(scaled, take(weights, home)), solutions.feasible, n)
    rivals = computed_once(jnp.where(exists[:, None], take(solutions.f, representative), -jnp.inf))
    # Gathered objective by objective, which is how `dominates` reads them.
    rivals = take(rivals.ravel(), m * tested + jnp.arange(m, dtype=jnp.int32)[:, None, None])
    competitive = dominates(solutions.f[None], jnp.moveaxis(rivals, 0, -1))
    return jnp.where(competitive, jnp.arange(m, longest, dtype=jnp.int32)[:, None], longest).min(axis=0)


def listed_pairs(lists: Array, lengths: Array, n: int) -> Array:
    """`(N, Q)`: whether each subproblem is among the first `lengths` `(Q,)` on each solution's list."""
    kept = jnp.arange(lists.shape[1]) < lengths[:, None]
    solutions = jnp.arange(len(lists), dtype=jnp.int32)[:, None]
    return jnp.zeros((n, len(lists)), bool).at[lists, solutions].set(kept, mode="promise_in_bounds")


@run_by_run
def matched_solutions(
    f: Array, scaled: Array, violation: Array, weights: Array, listed: Array | None = None
) -> Array:
    """Algorithm 1 or, with `listed`, Algorithm 4: the solution `(N,)` that each subproblem is matched with.

    Args:
        f: `(Q, m)` from the ideal point, for the subproblems' preference, eq. (3).
        scaled: `(Q, m)` normalised, for the solutions' preference, eq. (4).
        violation: `(Q,)`. Every subproblem prefers less of it.
        weights: `(N, m)`.
        listed: `(N, Q)`, the pairs that may be matched at the first level.
    """
    wish = feasibility_first(tchebycheff(f[None], weights[:, None]), violation)
    offer = projection(scaled[None], weights[:, None])[1].T
    return deferred_acceptance(wish, offer) if listed is None else two_level_matching(wish, offer, listed)[0]
