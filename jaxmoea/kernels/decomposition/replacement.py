"""Steady-state replacement for many children at once: each claims slots, and each slot takes its best claimant."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array, lax

from jaxmoea.kernels import random
from jaxmoea.kernels.order import MOST_SEARCHED, count, first_k, indexed_keys, last_key, ordered, true_indices
from jaxmoea.kernels.solutions import take
from jaxmoea.kernels.xla.devices import by_device
from jaxmoea.kernels.xla.layout import computed_once
from jaxmoea.kernels.xla.reductions import row_min

_ROAMING_AT_ONCE = 8


def settle(slots: Array, cost: Array, claimed: Array, n_slots: int) -> tuple[Array, Array]:
    """Give each slot to the claim with the lowest cost; ties go to the earlier claimant.

    Args:
        slots: `(claimants, k)` or `(claimants,)`, the slots that each one claims.
        cost: The cost of each claim, in the same shape.
        claimed: Which claims are real, in the same shape.
        n_slots: The number of slots.

    Returns:
        Each slot's claimant (0 where it has none), and whether it has one: both `(n_slots,)`.
    """
    n = len(slots)
    claimant = jnp.repeat(jnp.arange(n, dtype=jnp.int32), slots.size // n)
    keys, slots = computed_once((ordered(cost).ravel(), jnp.where(claimed, slots, n_slots).ravel()))

    def written(keys: Array, slots: Array) -> Array:
        lowest = jnp.full(n_slots, last_key(keys), keys.dtype).at[slots].min(keys, mode="drop")
        wins = keys <= jnp.take(lowest, slots, mode="clip")
        return jnp.full(n_slots, n, jnp.int32).at[slots].min(jnp.where(wins, claimant, n), mode="drop")

    def searched(keys: Array, slots: Array) -> Array:
        claims = slots == jnp.arange(n_slots)[:, None]
        lowest = row_min(jnp.where(claims, keys, last_key(keys)))
        return row_min(jnp.where(claims & (keys <= lowest[:, None]), claimant, n))

    is_large = len(slots) * n_slots > MOST_SEARCHED
    winner = written(keys, slots) if is_large else by_device(written, searched, keys, slots)
    return jnp.where(winner < n, winner, 0), winner < n


def for_each_claim(f: Array, slots: Array) -> Array:
    """The `(children, m)` objectives, ready to be scored on `(children, k)` slots."""
    # XLA rounds the division of a lone row otherwise, and a clone would not tie with its parent.
    return computed_once(jnp.repeat(f[:, None], slots.shape[1], axis=1)) if len(f) == 1 else f[:, None]


def claim_in_order(cost: Array, beats: Array, order: Array, limit: int) -> tuple[Array, Array]:
    """Each child walks the slots in rising `order` and claims the first `limit` whose holder it beats.

    `cost`, `beats` and `order` (a distance, or `random_order`) are `(children, slots)`. Returns as `settle`.
    """
    return settle(*_claims(cost, beats, order, limit), cost.shape[-1])


def claim_in_pools(
    key: Array,
    cost: Callable[[Array, Array | None], Array],
    held: Array,
    neighbours: Array,
    local: Array,
    limit: int,
) -> tuple[Array, Array]:
    """`claim_in_order` in `random_order`, for a large population: a `local` child scores only its `neighbours`.

    Args:
        key: As for `random_order`.
        cost: From `(r,)` children and their `(r, k)` slots, or None for all slots, to the cost of each pair.
        held: `(slots,)`, the cost of each slot's holder.
        neighbours: `(children, T)` slots.
        local: `(children,)`. The others visit all slots.
        limit: The most claims of one child.
    """
    n, n_slots = len(local), len(held)
    own, theirs = _order_words(key, n, n_slots)
    offered = cost(jnp.arange(n), neighbours)
    beats = local[:, None] & (offered < take(held, neighbours))
    places, *near = _claims(offered, beats, _order(own[:, None], take(theirs, neighbours)), limit)
    claims = jnp.take_along_axis(neighbours, places, axis=1, mode="clip"), *near
    claims = tuple(jnp.pad(part, [(0, 0), (0, min(limit, n_slots) - part.shape[1])]) for part in claims)
    roaming, exists = true_indices(~local, n + _ROAMING_AT_ONCE)

    def roam(turn: Array, claims: tuple[Array, ...]) -> tuple[Array, ...]:
        rows = lax.dynamic_slice_in_dim(
            jnp.where(exists, roaming, n), turn * _ROAMING_AT_ONCE, _ROAMING_AT_ONCE
        )
        offered = cost(rows, None)
        found = _claims(offered, offered < held, _order(take(own, rows)[:, None], theirs), limit)
        return tuple(part.at[rows].set(new, mode="drop") for part, new in zip(claims, found, strict=True))

    slots, offers, claimed = lax.fori_loop(0, -(-count(~local) // _ROAMING_AT_ONCE), roam, claims)
    return settle(slots, offers, claimed, n_slots)


def _claims(cost: Array, beats: Array, order: Array, limit: int) -> tuple[Array, Array, Array]:
    places, claimed = first_k(indexed_keys(order, beats), min(limit, cost.shape[-1]))
    return places, jnp.take_along_axis(cost, places, axis=-1, mode="clip"), claimed


def random_order(key: Array, n_children: int, n_slots: int) -> Array:
    """`(children, slots)` integers that put the slots in a random order for each child."""
    own, theirs = _order_words(key, n_children, n_slots)
    return _order(own[:, None], theirs[None])


def _order_words(key: Array, n_children: int, n_slots: int) -> tuple[Array, Array]:
    words = computed_once(random.bits(key, (n_children + n_slots,)))
    return words[:n_children], words[n_children:]


def _order(child_words: Array, slot_words: Array) -> Array:
    # An odd multiplier per child reshuffles one draw per slot, which saves a draw per pair.
    return (((child_words | 1) * slot_words) >> 1).astype(jnp.int32)
