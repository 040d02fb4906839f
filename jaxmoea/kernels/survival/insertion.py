"""MOEA/DD's update: children join one by one, and after each the worst member goes."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxmoea.kernels.order import count, ordered
from jaxmoea.kernels.solutions import entry
from jaxmoea.kernels.xla.serial import as_one_kernel


class _Census(NamedTuple):
    """Of the living, as each of the `n` parents and children sees them."""

    alive: Array
    dominators: Array  # how many dominate it
    crowd: Array  # how many are in its region
    load: Array  # their summed PBI


@as_one_kernel
def insert_in_turn(beats: Array, region: Array, cost: Array, violation: Array, *, size: int) -> Array:
    """Which stay when those after the first `size` join one by one. `beats[i, j]`: feasible i dominates feasible j."""
    n = len(region)
    index, beaten_by = jnp.arange(n, dtype=jnp.int32), beats.T

    def changed(census: _Census, who: Array, sign: int) -> _Census:
        neighbours = region == entry(region, who)
        return _Census(
            census.alive ^ (index == who),
            census.dominators + sign * entry(beats, who).astype(jnp.int32),
            census.crowd + sign * neighbours.astype(jnp.int32),
            census.load + jnp.where(neighbours, sign * entry(cost, who), 0),
        )

    def fronts_of(census: _Census) -> Array:
        """A member's dominators have fewer dominators than it has, so their fronts are known before its own."""

        def place(loop: tuple[Array, Array]) -> tuple[Array, Array]:
            waiting, fronts = loop
            who = jnp.where(waiting, census.dominators * n + index, n * n).min() % n
            front = jnp.where(entry(beaten_by, who) & census.alive, fronts, 0).max() + 1
            return waiting & (index != who), jnp.where(index == who, front, fronts)

        start = (census.alive & (census.dominators > 0), jnp.zeros(n, jnp.int32))
        return lax.while_loop(lambda loop: count(loop[0]) > 0, place, start)[1]

    def insert(child: Array, census: _Census) -> _Census:
        census = changed(census, child, 1)
        fronts, shares_region = fronts_of(census), (census.crowd > 1).astype(jnp.int32)
        # Failed ones go first, then infeasible ones, then the last front. One alone in its region is spared.
        urgency = jnp.where(violation > 0, 2 + shares_region, (fronts == fronts.max()) * shares_region)
        worst = census.alive
        for criterion in (
            jnp.where(violation < jnp.inf, urgency, 4),
            violation,
            census.crowd,
            census.load,
            fronts,
            cost,
        ):
            keys = ordered(criterion)
            worst &= keys >= jnp.where(worst, keys, jnp.iinfo(keys.dtype).min).max()
        return changed(census, jnp.where(worst, index, 0).max(), -1)

    nobody = _Census(
        jnp.zeros(n, bool), jnp.zeros(n, jnp.int32), jnp.zeros(n, jnp.int32), jnp.zeros_like(cost)
    )
    parents = lax.fori_loop(
        jnp.int32(0), jnp.int32(size), lambda who, census: changed(census, who, 1), nobody
    )
    return lax.fori_loop(jnp.int32(size), jnp.int32(n), insert, parents).alive
