"""Stable matching by deferred acceptance, with no preference lists.

A receiver's partner only improves, so a proposer can go straight to its favourite among those who would take
it now. The result does not depend on the order of proposals: a CPU hears one at a time, and an accelerator
all at once.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxmoea.kernels.decomposition.replacement import settle
from jaxmoea.kernels.order import count, indexed_keys, last_key, ordered
from jaxmoea.kernels.solutions import entry, take, with_entry
from jaxmoea.kernels.xla.arithmetic import bits_of
from jaxmoea.kernels.xla.layout import computed_once
from jaxmoea.kernels.xla.outline import named_in_outlines
from jaxmoea.kernels.xla.reductions import row_min
from jaxmoea.kernels.xla.serial import as_one_kernel
from jaxmoea.kernels.xla.shards import varying_as


class _Preferences(NamedTuple):
    """Each is `(P, R)`, or one proposer's row of that."""

    wish: Array  # what the proposer thinks of the receiver, as an integer
    offer: Array  # what the receiver thinks of the proposer
    acceptable: Array | None


class _Held(NamedTuple):
    proposer: Array  # (R,) whom each receiver holds: P for nobody, and -1 if it takes no part
    offer: Array  # (R,) what it thinks of them


@named_in_outlines
def deferred_acceptance(proposer_cost: Array, receiver_cost: Array, acceptable: Array | None = None) -> Array:
    """Each proposer's receiver in the proposer-optimal stable matching, or -1. Costs are `(P, R)` and `(R, P)`."""
    return _match(*_preferences(proposer_cost, receiver_cost, acceptable), n_levels=1)[0]


@named_in_outlines
def two_level_matching(proposer_cost: Array, receiver_cost: Array, acceptable: Array) -> tuple[Array, Array]:
    """Match the `acceptable` pairs, then those left over. Returns the receivers, and who was matched at first."""
    return _match(*_preferences(proposer_cost, receiver_cost, acceptable), n_levels=2)


def listed_matching(
    wish: Array, distance: Array, n_receivers: int, last: Array | None
) -> tuple[Array, Array]:
    """`two_level_matching` where receivers like the nearest, and each first hears none beyond its `last` `(R,)`, which
    is -1 for nobody. Without `last` there is one level.

    Both matrices are `(P, R)` with `padded` columns. Distances have the precision of `indexed_keys`.
    """
    preferences = computed_once(_Preferences(_wishes(wish), indexed_keys(bits_of(distance), axis=0), None))
    if last is None:
        return _match(
            preferences, jnp.full(n_receivers, last_key(preferences.offer), preferences.offer.dtype), 1
        )
    bar = preferences.offer.at[jnp.maximum(last, 0), _indices(n_receivers)].get(mode="promise_in_bounds")
    return _match(preferences, jnp.where(last < 0, -1, bar), n_levels=2)


def _preferences(
    proposer_cost: Array, receiver_cost: Array, acceptable: Array | None
) -> tuple[_Preferences, Array]:
    wish, offer = jnp.asarray(proposer_cost), ordered(receiver_cost)
    allowed = jnp.ones(wish.shape, bool) if acceptable is None else jnp.asarray(acceptable)
    if wish.ndim != 2 or not wish.size or not wish.shape == offer.shape[::-1] == allowed.shape:
        raise ValueError(
            "Expected proposer_cost (P, R), receiver_cost (R, P) and acceptable (P, R), none of them empty; "
            f"got {wish.shape}, {offer.shape} and {allowed.shape}."
        )
    preferences = _Preferences(_wishes(wish), offer.T, None if acceptable is None else allowed.astype(bool))
    return computed_once(preferences), jnp.full(len(offer), last_key(offer), offer.dtype)


def _wishes(cost: Array) -> Array:
    keys = ordered(cost)
    return jnp.minimum(keys, last_key(keys) - 1)  # the last key marks a refusal


def _match(preferences: _Preferences, bar: Array, n_levels: int) -> tuple[Array, Array]:
    """Each proposer's receiver, and whether it had one before the last level.

    `bar` `(R,)` is the worst offer that each receiver takes at the first level.
    """
    n_proposers = len(preferences.wish)
    forms = (partial(_hold, hear, n_levels) for hear in (_hear_in_turn, _hear_all_at_once))
    before, holder = as_one_kernel(*forms)(preferences, bar)
    partner = jnp.full(n_proposers, -1, jnp.int32).at[holder].set(_indices(len(bar)), mode="drop")
    return partner, _holds(before, n_proposers)


def _hold(
    hear: Callable[..., Array], n_levels: int, preferences: _Preferences, bar: Array
) -> tuple[Array, Array]:
    """Each receiver's proposer, or P, before the last level and after it."""
    (n_proposers, width), n_receivers = preferences.wish.shape, len(bar)
    keys, bar = jnp.iinfo(bar.dtype), jnp.pad(bar, (0, width - n_receivers))

    def level(number: Array, loop: tuple[Array, Array]) -> tuple[Array, Array]:
        before = loop[1]
        taken = before < n_proposers
        start = _Held(
            jnp.where(taken, -1, jnp.int32(n_proposers)),
            jnp.where(taken, keys.min, jnp.where(number > 0, keys.max, bar)),
        )
        return before, jnp.where(
            taken, before, hear(preferences, number > 0, ~_holds(before, n_proposers), start)
        )

    nobody = varying_as(
        jnp.where(_indices(width) < n_receivers, jnp.int32(n_proposers), -1), preferences, bar
    )
    before, holder = lax.fori_loop(0, n_levels, level, (nobody, nobody))
    return before[:n_receivers], holder[:n_receivers]


def _holds(holder: Array, n_proposers: int) -> Array:
    return count(holder == _indices(n_proposers)[:, None]) > 0


def _favourite(rows: _Preferences, complete: Array, proposer: Array, held: _Held) -> tuple[Array, Array]:
    """The best receiver that would take `proposer` now, and whether there is one."""
    refused, n_receivers = last_key(rows.wish), len(held.proposer)
    wish = rows.wish if rows.acceptable is None else jnp.where(rows.acceptable | complete, rows.wish, refused)
    on_tie = jnp.where(proposer[..., None] < held.proposer, wish, refused)
    wish = jnp.where(rows.offer == held.offer, on_tie, jnp.where(rows.offer < held.offer, wish, refused))
    lowest = row_min(wish)
    return row_min(jnp.where(wish == lowest[..., None], _indices(n_receivers), n_receivers)), lowest < refused


def _hear_in_turn(preferences: _Preferences, complete: Array, free: Array, held: _Held) -> Array:
    """Each `free` proposer proposes, then whoever it displaced, and so on. Returns each receiver's partner."""
    nobody = len(free)

    def propose(loop: tuple[Array, _Held]) -> tuple[Array, _Held]:
        proposer, held = loop
        rows = jax.tree.map(lambda matrix: entry(matrix, proposer), preferences)
        choice, found = _favourite(rows, complete, proposer, held)
        before = _Held(*(entry(values, choice) for values in held))
        held = _Held(
            with_entry(held.proposer, choice, jnp.where(found, proposer, before.proposer)),
            with_entry(held.offer, choice, jnp.where(found, entry(rows.offer, choice), before.offer)),
        )
        return jnp.where(found, before.proposer, nobody), held

    def admit(newcomer: Array, held: _Held) -> _Held:
        first = jnp.where(entry(free, newcomer), newcomer, nobody).astype(jnp.int32)
        return lax.while_loop(lambda loop: loop[0] < nobody, propose, (first, held))[1]

    return lax.fori_loop(0, nobody, admit, held).proposer


def _hear_all_at_once(preferences: _Preferences, complete: Array, free: Array, held: _Held) -> Array:
    """As `_hear_in_turn`, in rounds: all `free` proposers propose, and each receiver keeps its best."""
    everyone = _indices(len(free))

    def propose(loop: tuple[Array, _Held]) -> tuple[Array, _Held]:
        free, held = loop
        choice, found = _favourite(preferences, complete, everyone, held)
        bid = jnp.take_along_axis(preferences.offer, choice[:, None], axis=1, mode="clip")[:, 0]
        winner, won = settle(choice, bid, free & found, len(held.proposer))
        outbid = free & found & (take(winner, choice) != everyone)
        free = outbid.at[jnp.where(won, held.proposer, len(free))].set(True, mode="drop")
        return free, _Held(
            jnp.where(won, winner, held.proposer), jnp.where(won, take(bid, winner), held.offer)
        )

    return lax.while_loop(lambda loop: loop[0].any(), propose, (free, held))[1].proposer


def _indices(n: int) -> Array:
    return jnp.arange(n, dtype=jnp.int32)
