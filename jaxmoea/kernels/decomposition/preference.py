"""The preferences between subproblems and solutions, and the selection that matches them.

Numbers of equations and algorithms are those of the MOEA/D-ASTM paper. There are N weights and Q >= N
solutions. A solution's *list* holds its nearest subproblems, nearest first.
"""

from functools import partial

import jax.numpy as jnp
from jax import Array, lax

from jaxmoea.kernels.decomposition.matching import listed_matching
from jaxmoea.kernels.decomposition.replacement import claim_in_order, settle
from jaxmoea.kernels.dominance import comparable_columns, margins_of_columns
from jaxmoea.kernels.geometry.association import projection
from jaxmoea.kernels.geometry.scalarization import Scalarization, tchebycheff
from jaxmoea.kernels.order import count, first_keys, index_of, indexed_keys, last_key, nearest
from jaxmoea.kernels.solutions import Solutions, feasibility_first, take, unstored_feasibility_first
from jaxmoea.kernels.xla.arithmetic import bits_of
from jaxmoea.kernels.xla.lanes import padded
from jaxmoea.kernels.xla.layout import computed_once, stored_on_cpu
from jaxmoea.kernels.xla.reductions import row_min
from jaxmoea.kernels.xla.serial import run_by_run


def line_keys(f: Array, weights: Array) -> Array:
    """`indexed_keys` of the distances from `(n, m)` points to the weights' lines, `padded` with `last_key`."""
    distance = projection(f[:, None], padded(weights, axis=0)[None])[1]
    keys = indexed_keys(bits_of(distance))
    return keys | stored_on_cpu(padded(jnp.zeros(len(weights), keys.dtype), last_key(keys)))


def nearest_lines(f: Array, weights: Array, length: int) -> Array:
    """The list `(n, length)` of each of the `(n, m)` points."""
    keys = line_keys(f, weights)
    return index_of(first_keys(keys, length), keys)


def claim_nearest_first(
    f: Array, violation: Array, held: Array, weights: Array, cost: Scalarization, limit: int
) -> tuple[Array, Array, Array, Array]:
    """MOEA/AD's walk: each child claims the `limit` nearest subproblems on which it is no worse than `held` `(N,)`.

    Returns:
        For each subproblem: its winner; whether it has one; the winner's nearest subproblem; and its own place in the
        winner's walk, from 1.
    """
    n, walks = len(weights), computed_once(line_keys(f, weights))
    offered = feasibility_first(cost(f[:, None], padded(weights, axis=0)[None]), violation[:, None])
    # An absent child does not take an absent slot.
    held = padded(jnp.minimum(held, jnp.finfo(held.dtype).max), -jnp.inf)
    winner, replaced = (each[:n] for each in claim_in_order(offered, offered <= held, walks, limit))
    place = count(take(walks, winner) <= stored_on_cpu(walks[winner, jnp.arange(n)])[:, None])
    return winner, replaced, take(nearest(walks), winner), place


def renewed_lists(lists: Array, scaled: Array, weights: Array, n_stale: Array, batch: int) -> Array:
    """`lists` `(Q, length)` with the last `n_stale` made anew from `scaled` `(Q, m)`, `batch` at a time."""

    def renew(done: Array, lists: Array) -> Array:
        first = jnp.maximum(len(lists) - (done + 1) * batch, 0)
        fresh = nearest_lines(lax.dynamic_slice_in_dim(scaled, first, batch), weights, lists.shape[1])
        return lax.dynamic_update_slice_in_dim(lists, fresh, first, 0)

    # XLA would make one kernel of a tiny loop, which may not hold `computed_once`.
    if len(weights) <= 16:
        return nearest_lines(scaled, weights, lists.shape[1])
    return lax.fori_loop(0, -(-n_stale // batch), renew, lists)


def adaptive_lengths(
    solutions: Solutions, scaled: Array, weights: Array, lists: Array, scalarization: Scalarization
) -> Array:
    """Algorithm 5: each list ends before the first subproblem whose representative the solution dominates.

    The first m subproblems always stay. Only feasible solutions are representatives. Returns `(Q,)`.
    """
    n, m = weights.shape
    longest = lists.shape[1]
    if longest <= m:
        return jnp.full(len(lists), longest, jnp.int32)
    home, tested = lists[:, 0], stored_on_cpu(padded(lists[:, m:], 0))
    representative, exists = settle(home, scalarization(scaled, take(weights, home)), solutions.feasible, n)
    rivals = jnp.where(exists[:, None], take(solutions.f, representative), -jnp.inf)
    leads = margins_of_columns(
        [column.at[tested].get(mode="promise_in_bounds") for column in comparable_columns(rivals)],
        [column[:, None] for column in comparable_columns(solutions.f)],
    )
    return row_min(
        jnp.where(leads > 0, jnp.minimum(m + jnp.arange(tested.shape[1], dtype=jnp.int32), longest), longest)
    )


def matched_solutions(
    f: Array,
    scaled: Array,
    violation: Array,
    weights: Array,
    last: Array | None,
    scalarization: Scalarization,
) -> tuple[Array, Array]:
    """Algorithm 1 or, with `last`, Algorithm 4: each subproblem's solution, and whether the first level gave it.

    Args:
        f: `(Q, m)` from the ideal point, for the subproblems' preference, eq. (3).
        scaled: `(Q, m)` normalised, for the solutions' preference, eq. (4).
        violation: `(Q,)`. Every subproblem prefers less of it.
        weights: `(N, m)`.
        last: `(Q,)`, the last subproblem on each solution's list, or -1 for an empty list.
        scalarization: That of eq. (3).
    """
    n = len(f)
    f, scaled, violation = (padded(rows, 0, axis=0) for rows in (f, scaled, violation))
    wish = unstored_feasibility_first(scalarization(f[None], weights[:, None]), violation)
    return listed_matching(wish, projection(scaled[None], weights[:, None])[1], n, last)


def one_level_selection(f: Array, scaled: Array, violation: Array, weights: Array) -> Array:
    """Algorithm 1: each subproblem's solution. The arguments are those of `matched_solutions`."""
    match = partial(matched_solutions, last=None, scalarization=tchebycheff)
    return run_by_run(lambda *arrays: match(*arrays))(f, scaled, violation, weights)[0]


def two_level_selection(
    everyone: Solutions,
    scaled: Array,
    weights: Array,
    lists: Array,
    moved: Array,
    scalarization: Scalarization,
    adaptive: bool,
) -> tuple[Array, ...]:
    """Algorithm 4: for each subproblem its solution, the list and length of that, and whether level one gave it.

    `everyone` is the N parents and then the children. The parents' `lists` still hold unless the scale has `moved`.
    """
    n_children = everyone.size - len(weights)

    @run_by_run
    def select(
        everyone: Solutions, scaled: Array, weights: Array, lists: Array, n_stale: Array
    ) -> tuple[Array, ...]:
        lists = renewed_lists(lists, scaled, weights, n_stale, n_children)
        lengths = jnp.full(everyone.size, lists.shape[1], jnp.int32)
        if adaptive:
            lengths = adaptive_lengths(everyone, scaled, weights, lists, scalarization)
        # An infeasible solution waits for the second level, where it cannot displace a feasible one.
        lengths = computed_once(jnp.where(everyone.feasible, lengths, 0))
        last = jnp.where(lengths > 0, lists[jnp.arange(everyone.size), lengths - 1], -1)
        partners, first_level = matched_solutions(
            scaled, scaled, everyone.violation, weights, last, scalarization
        )
        return partners, *take((lists, lengths), partners), first_level

    objectives = everyone._replace(x=everyone.x[:, :0])  # x would be copied run by run
    lists, n_stale = jnp.pad(lists, [(0, n_children), (0, 0)]), jnp.where(moved, everyone.size, n_children)
    return select(objectives, scaled, weights, lists, n_stale)
