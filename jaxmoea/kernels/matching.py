"""Stable matching by deferred acceptance, with many proposals a round and no preference lists."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxmoea.kernels.layout import computed_once, on_cpu
from jaxmoea.kernels.order import argmin, count, last_key, ordered, true_indices
from jaxmoea.kernels.replacement import settle
from jaxmoea.kernels.solutions import take

# After the first round few proposers are free, so a CPU gains by looking at only this many at a time.
_CPU_PROPOSERS_PER_ROUND = 24


class _Round(NamedTuple):
    holder: Array  # (R,) the proposer that each receiver holds, or P
    held_cost: Array  # (R,) that proposer's cost
    free: Array  # (P,) who has no partner and may yet find one


def deferred_acceptance(proposer_cost: Array, receiver_cost: Array, acceptable: Array | None = None) -> Array:
    """The proposer-optimal stable matching. Lower costs are preferred, and ties go to the lower index.

    Args:
        proposer_cost: `(P, R)`, what each proposer thinks of each receiver.
        receiver_cost: `(R, P)`, what each receiver thinks of each proposer.
        acceptable: `(P, R)`, the pairs that may be matched; by default, all.

    Returns:
        `(P,)`, each proposer's receiver, or -1.
    """
    wish, offer = _preferences(proposer_cost, receiver_cost, acceptable)
    return _match(wish, offer, acceptable)


def two_level_matching(proposer_cost: Array, receiver_cost: Array, acceptable: Array) -> tuple[Array, Array]:
    """Match the `acceptable` pairs stably, then those left over on their complete lists.

    Arguments are those of `deferred_acceptance`. Returns each proposer's receiver (-1 only if the receivers ran
    out), and whether it was matched at the first level.
    """
    wish, offer = _preferences(proposer_cost, receiver_cost, acceptable)
    first = _match(wish, offer, acceptable)
    n_receivers = wish.shape[1]
    taken = jnp.zeros(n_receivers, bool).at[jnp.where(first < 0, n_receivers, first)].set(True, mode="drop")
    second = _match(wish, offer, (first < 0)[:, None] & ~taken[None, :])
    return jnp.maximum(first, second), first >= 0


def _preferences(proposer_cost: Array, receiver_cost: Array, acceptable: Array | None) -> tuple[Array, Array]:
    """Both sides' costs as `(P, R)` integers."""
    shape = jnp.shape(jnp.asarray(proposer_cost))
    others = [
        jnp.shape(jnp.asarray(receiver_cost))[::-1],
        shape if acceptable is None else jnp.shape(acceptable),
    ]
    if len(shape) != 2 or 0 in shape or any(other != shape for other in others):
        raise ValueError(
            "Expected proposer_cost (P, R), receiver_cost (R, P) and acceptable (P, R), none of them empty; "
            f"got {shape}, {others[0][::-1]} and {others[1]}."
        )
    return computed_once((ordered(proposer_cost), ordered(receiver_cost).T))


def _match(wish: Array, offer: Array, acceptable: Array | None) -> Array:
    n_proposers, n_receivers = wish.shape
    excluded = last_key(wish)
    wish = jnp.minimum(wish, excluded - 1)
    wish = computed_once(wish if acceptable is None else jnp.where(acceptable, wish, excluded))
    everyone = jnp.arange(n_proposers, dtype=jnp.int32)
    width = min(n_proposers, _CPU_PROPOSERS_PER_ROUND) if on_cpu() else n_proposers

    def propose(state: _Round, proposers: Array, active: Array, wish: Array, offer: Array) -> _Round:
        # A receiver's partner only improves, so skipping those that would refuse now changes nothing.
        welcome = (offer < state.held_cost) | (
            (offer == state.held_cost) & (proposers[:, None] < state.holder)
        )
        wish = computed_once(jnp.where(welcome, wish, excluded))
        choice = argmin(wish)
        chosen_wish, cost = (
            jnp.take_along_axis(c, choice[:, None], 1, mode="clip")[:, 0] for c in (wish, offer)
        )
        hopeful = active & (chosen_wish < excluded)
        winner, won = settle(choice, cost, hopeful, n_receivers)
        holder = jnp.where(won, take(proposers, winner), state.holder)
        refused = hopeful & (take(holder, choice) != proposers)
        changed = jnp.concatenate(
            [jnp.where(active, proposers, n_proposers), jnp.where(won, state.holder, n_proposers)]
        )
        free = state.free.at[changed].set(jnp.concatenate([refused, won]), mode="drop")
        return _Round(holder, jnp.where(won, take(cost, winner), state.held_cost), free)

    def next_round(state: _Round) -> _Round:
        if width == n_proposers:
            return propose(state, everyone, state.free, wish, offer)
        proposers, active = true_indices(state.free, width)
        return propose(state, proposers, active, *computed_once(take((wish, offer), proposers)))

    start = _Round(
        jnp.full(n_receivers, n_proposers, jnp.int32),
        jnp.full(n_receivers, last_key(offer), offer.dtype),
        wish.min(axis=-1) < excluded,
    )
    holder = lax.while_loop(lambda state: count(state.free) > 0, next_round, start).holder
    return (
        jnp.full(n_proposers, -1, jnp.int32)
        .at[holder]
        .set(jnp.arange(n_receivers, dtype=jnp.int32), mode="drop")
    )
