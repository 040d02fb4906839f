"""Adding and deleting weight vectors, as in sections 3.3 and 3.5 of the AdaW paper.

Objectives `f` are measured from the reference point, so they are positive, and scored by `tchebycheff`.
"""

import jax.numpy as jnp
from jax import Array, lax

from jaxmoea.kernels.geometry.association import squared_distance
from jaxmoea.kernels.geometry.normalization import highest, lowest, normalize, translate, unit_box
from jaxmoea.kernels.geometry.scalarization import tchebycheff
from jaxmoea.kernels.order import count, first_keys, index_of, indexed_keys, rank, true_indices
from jaxmoea.kernels.solutions import Solutions, column_pairs, take
from jaxmoea.kernels.survival.niche import squared_niche_radius, thin_by_niche
from jaxmoea.kernels.xla.layout import computed_once, stored_on_cpu
from jaxmoea.kernels.xla.outline import named_in_outlines
from jaxmoea.kernels.xla.serial import repeated


def from_reference(f: Array, ideal: Array, scale: Array | float, offset: Array | float) -> Array:
    """`f` from the reference point. The offset is added last, so that large objectives do not swallow it."""
    return jnp.abs(translate(f, ideal)) / scale + offset


@named_in_outlines
def adapt_weights(
    population: Solutions,
    weights: Array,
    archive: Solutions,
    ideal: Array,
    n_neighbours: int,
    scale: Array | float,
    offset: Array | float,
) -> tuple[Solutions, Array]:
    """Lines 22-23 of Algorithm 1: the new population, and its weights."""
    n, both = population.size, population.join(archive)
    f = from_reference(both.f, ideal, scale, offset)
    weights = jnp.concatenate([weights, f[n:] / f[n:].sum(axis=-1, keepdims=True)])  # eq. (6)
    used, holder = add_promising(f, both.feasible, weights, _undeveloped(archive, population), n_neighbours)
    holders = both.take(holder)
    used = delete_shared(holders.f, take(f, holder), holders.violation, weights, used, n)
    used = thin_by_niche(unit_box(holders.f, used), used, n)
    return take((holders, weights), true_indices(used, n)[0])


def add_promising(
    f: Array, feasible: Array, weights: Array, candidates: Array, n_neighbours: int
) -> tuple[Array, Array]:
    """Try each candidate in turn against the holders of the weights nearest to its own: eqs. (3)-(4).

    One that beats them all joins with its weight, and takes over the neighbours on whose weights it is better.

    Args:
        f: `(N + K, m)`, the population followed by `K` outsiders.
        feasible: `(N + K,)`. A candidate is feasible, and beats all that are not.
        weights: `(N + K, m)`, the weight of each of these rows.
        candidates: `(K,)`, the outsiders to try.
        n_neighbours: The size of a neighbourhood, at most `N`.

    Returns:
        Which weights are in use, and the row of `f` that holds each: both `(N + K,)`.
    """
    n = len(f) - len(candidates)
    index = jnp.arange(len(f), dtype=jnp.int32)
    f, weights = lax.stop_gradient((jnp.where(feasible[:, None], f, jnp.inf), weights))
    keys = computed_once(indexed_keys(squared_distance(weights[n:, None], weights[None])))
    queue = true_indices(candidates, len(candidates))[0]

    def attempt(turn: Array, loop: tuple[Array, Array]) -> tuple[Array, Array]:
        holder, nearest_keys = loop
        outsider = take(queue, turn)
        own_f = take(f, n + outsider)
        slots = index_of(jnp.take(nearest_keys, outsider, axis=1, mode="clip"), keys)
        holders = take(holder, slots)
        rivals, rival_weights = take(f, holders), take(weights, slots)
        # On its own weight a candidate beats just those that are worse in some objective. With the others
        # its score can tie, and there a division's rounding would decide.
        wins = (rivals > own_f).any(axis=-1).all()
        taken = wins & ((own_f / rival_weights).max(axis=-1) < (rivals / rival_weights).max(axis=-1))
        holder = holder.at[slots].set(jnp.where(taken, n + outsider, holders), mode="drop")
        # Insert the new weight into every outsider's sorted list of nearest weights.
        key = stored_on_cpu(jnp.take(keys, n + outsider, axis=1, mode="clip"))
        inserted = jnp.clip(key, jnp.pad(nearest_keys[:-1], ((1, 0), (0, 0))), nearest_keys)
        return (
            jnp.where(wins & (index == n + outsider), index, holder),
            jnp.where(wins, inserted, nearest_keys),
        )

    start = (jnp.where(index < n, index, -1), first_keys(keys[:, :n], n_neighbours).T)
    holder = repeated(attempt, count(candidates), len(candidates), start)[0]
    return holder >= 0, jnp.maximum(holder, 0)


def delete_shared(raw: Array, f: Array, violation: Array, weights: Array, used: Array, size: int) -> Array:
    """Which weights stay when those that share a solution go, until `size` are left or none is shared: eq. (7).

    Rows hold the same solution if their `raw` objectives are equal. Weights with infeasible holders go first.
    """
    score = jnp.where(violation > 0, violation, tchebycheff(f, weights))
    place = computed_once(rank(score))
    same = (used & (violation <= 0))[None, :] & (place[None, :] < place[:, None])
    for own, other in column_pairs(raw):
        same &= other == own
    # A weight with k better ones on its solution goes when that solution is shared by k + 1, the most of any.
    better = jnp.where(used, jnp.where(violation > 0, len(f), count(same)), 0)
    return used & ~((better > 0) & (rank(-better, -place) < count(used) - size))


def _undeveloped(archive: Solutions, population: Solutions) -> Array:
    """Section 3.3: which members of the archive have no member of the population in their niche."""
    low, high = lowest(archive.f, archive.feasible), highest(archive.f, archive.feasible)
    points, others = normalize(archive.f, low, high), normalize(population.f, low, high)
    reach = squared_niche_radius(points, archive.feasible, 1)
    distance = squared_distance(points[:, None], others[None])
    inside = (distance < reach) | (distance == 0)
    return archive.feasible & ((count(inside & population.feasible)) == 0)
