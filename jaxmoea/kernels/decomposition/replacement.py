"""Steady-state replacement for many children at once: each claims slots, and each slot takes its best claimant."""

import jax.numpy as jnp
from jax import Array, lax

from jaxmoea.kernels import random
from jaxmoea.kernels.geometry.scalarization import Scalarization
from jaxmoea.kernels.order import (
    MOST_SEARCHED,
    count,
    first_from,
    first_k,
    index_of,
    indexed_keys,
    last_key,
    ordered,
    true_indices,
)
from jaxmoea.kernels.solutions import (
    Solutions,
    choose,
    entry,
    feasibility_first,
    take,
    unstored_feasibility_first,
    with_entry,
)
from jaxmoea.kernels.xla.arithmetic import smaller
from jaxmoea.kernels.xla.devices import by_device
from jaxmoea.kernels.xla.lanes import padded
from jaxmoea.kernels.xla.layout import computed_once, stored_on_cpu
from jaxmoea.kernels.xla.reductions import row_min
from jaxmoea.kernels.xla.serial import as_one_kernel
from jaxmoea.kernels.xla.shards import varying_as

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


def steady_state_replacement(
    key: Array,
    population: Solutions,
    children: Solutions,
    weights: Array,
    cost: Scalarization,
    pool: Array,
    limit: int,
    *,
    on_ties: bool = False,
) -> Solutions:
    """Each child visits the slots of its row of `pool` in random order, and claims the first `limit` that it beats."""
    held = feasibility_first(cost(population.f, weights), population.violation)
    if on_ties:  # but not by an absent child
        held = smaller(held, float(jnp.finfo(held.dtype).max))
    held = jnp.where(stored_on_cpu(padded(pool, False)), stored_on_cpu(padded(held, -jnp.inf)), -jnp.inf)

    def offers(weights: Array) -> Array:
        return unstored_feasibility_first(cost(children.f[:, None], weights), children.violation[:, None])

    offered = offers(padded(weights, axis=0)[None])
    keys = indexed_keys(
        random.random_order(key, *offered.shape), offered <= held if on_ties else offered < held
    )
    slots, claimed = first_k(keys, min(limit, population.size))
    # Scoring the few claims again costs less than storing all scores.
    winner, replaced = settle(slots, offers(take(weights, slots)), claimed, population.size)
    return choose(replaced, children.take(winner), population)


def claim_in_order(cost: Array, beats: Array, order: Array, limit: int) -> tuple[Array, Array]:
    """Each child walks the slots in rising `order` and claims the first `limit` whose holder it beats.

    `cost`, `beats` and `order` (a distance, or `random_order`) are `(children, slots)`. Returns as `settle`.
    """
    n_children, n_slots = cost.shape
    limit = min(limit, n_slots)

    def all_at_once(cost: Array, keys: Array) -> tuple[Array, Array]:
        return settle(*_claims(cost, keys, limit), n_slots)

    def in_turn(cost: Array, keys: Array) -> tuple[Array, Array]:
        """Few children come near a high limit, so each walks only as far as it must."""

        def walk(child: Array, slots: tuple[Array, ...]) -> tuple[Array, ...]:
            row = entry(keys, child)

            def claim(loop: tuple[Array, ...]) -> tuple[Array, ...]:
                made, key, winner, lowest = loop
                slot = index_of(key, row)
                bid = ordered(lax.dynamic_slice(cost, (child, slot), (1, 1))[0, 0])
                wins = bid < entry(lowest, slot)
                winner = with_entry(winner, slot, jnp.where(wins, child, entry(winner, slot)))
                lowest = with_entry(lowest, slot, jnp.minimum(bid, entry(lowest, slot)))
                return made + 1, first_from(row, key + 1), winner, lowest

            start: tuple[Array, ...] = jnp.int32(0), row_min(row), *slots
            return lax.while_loop(lambda loop: (loop[0] < limit) & (loop[1] < last_key(row)), claim, start)[
                2:
            ]

        unclaimed = ordered(cost[0], jnp.zeros(n_slots, bool))
        start = varying_as((jnp.zeros(n_slots, jnp.int32), unclaimed), keys)
        winner, lowest = lax.fori_loop(jnp.int32(0), jnp.int32(n_children), walk, start)
        return winner, lowest < unclaimed

    return as_one_kernel(in_turn, all_at_once)(cost, indexed_keys(order, beats))


def sparse_replacement(
    key: Array,
    population: Solutions,
    children: Solutions,
    weights: Array,
    cost: Scalarization,
    neighbours: Array,
    local: Array,
    limit: int,
) -> Solutions:
    """`steady_state_replacement` for a large population, where a child's pool is its `(children, T)` `neighbours`
    if it is `local`, and else all slots. It is scored on no others."""
    n, n_slots = children.size, population.size
    held = feasibility_first(cost(population.f, weights), population.violation)
    own, theirs = random.order_words(key, n, n_slots)
    offered = feasibility_first(
        cost(children.f[:, None], take(weights, neighbours)), children.violation[:, None]
    )
    beats = local[:, None] & (offered < take(held, neighbours))
    places, *near = _claims(
        offered, indexed_keys(random.order_of(own[:, None], take(theirs, neighbours)), beats), limit
    )
    claims = jnp.take_along_axis(neighbours, places, axis=1, mode="clip"), *near
    claims = tuple(jnp.pad(part, [(0, 0), (0, min(limit, n_slots) - part.shape[1])]) for part in claims)
    roaming, exists = true_indices(~local, n + _ROAMING_AT_ONCE)

    def roam(turn: Array, claims: tuple[Array, ...]) -> tuple[Array, ...]:
        rows = lax.dynamic_slice_in_dim(
            jnp.where(exists, roaming, n), turn * _ROAMING_AT_ONCE, _ROAMING_AT_ONCE
        )
        f, violation = take((children.f, children.violation), rows)
        offered = feasibility_first(cost(f[:, None], weights[None]), violation[:, None])
        found = _claims(
            offered, indexed_keys(random.order_of(take(own, rows)[:, None], theirs), offered < held), limit
        )
        return tuple(part.at[rows].set(new, mode="drop") for part, new in zip(claims, found, strict=True))

    slots, offers, claimed = lax.fori_loop(0, -(-count(~local) // _ROAMING_AT_ONCE), roam, claims)
    winner, replaced = settle(slots, offers, claimed, n_slots)
    return choose(replaced, children.take(winner), population)


def _claims(cost: Array, keys: Array, limit: int) -> tuple[Array, Array, Array]:
    places, claimed = first_k(keys, min(limit, cost.shape[-1]))
    return places, jnp.take_along_axis(cost, places, axis=-1, mode="clip"), claimed
