"""Subset selection: the few points that stand best for all the non-dominated ones that are known."""

import functools

import jax.numpy as jnp
from jax import Array, lax

from jaxmoea.kernels.decomposition.replacement import settle
from jaxmoea.kernels.dominance import dominates, repeats
from jaxmoea.kernels.geometry.association import squared_distance, unit
from jaxmoea.kernels.geometry.hypervolume import kronecker_points
from jaxmoea.kernels.geometry.normalization import highest, lowest
from jaxmoea.kernels.geometry.scale import Scale, with_bounded_trade_offs
from jaxmoea.kernels.order import argmin, count, index_of, indexed_keys, last_key, minimum, nearest
from jaxmoea.kernels.solutions import Solutions, columns, take
from jaxmoea.kernels.survival.spread import farthest_first
from jaxmoea.kernels.xla.layout import computed_once
from jaxmoea.kernels.xla.reductions import row_min, row_sum

_TARGETS, _MOST_TARGETS = 6, 3000  # for each point that is chosen, and in all
_RAYS = 4096
_REFERENCE = 2.0
_VOLUME_WEIGHT = 0.15
_PASSES = 12


def chosen(candidates: Solutions, scale: Scale, k: int, polish: Array) -> tuple[Solutions, Array]:
    """At most `k` candidates, spread over the front; and which of all are on it.

    With `polish`, they are then exchanged for neighbours that cover the front and its hypervolume better.
    """
    f, feasible = candidates.f, candidates.feasible
    front = computed_once(_undominated(f, feasible) & ~repeats(f, feasible))
    u = scale.unit(f)
    sound = _undominated(with_bounded_trade_offs(u), front)
    ordinary = sound & (count(u > 3) == 0)
    u = Scale(lowest(f, ordinary), highest(f, ordinary)).unit(f)
    sound = _undominated(with_bounded_trade_offs(u), front)
    eligible = computed_once(jnp.where(count(sound) >= k, sound, front))
    start = argmin(with_bounded_trade_offs(u)[:, 0], eligible)
    picks, found = farthest_first(u, eligible, k, start)

    def polished() -> Array:
        targets, exist = farthest_first(u, eligible, max(min(_TARGETS * k, _MOST_TARGETS), k), start)
        counts = exist & (jnp.arange(len(exist)) < jnp.maximum(count(eligible) // 2, k))
        return jnp.where(count(eligible) > k, _exchanged(u, eligible, picks, take(u, targets), counts), picks)

    return candidates.take(lax.cond(polish, polished, lambda: picks)).only(found), front


def _undominated(f: Array, mask: Array) -> Array:
    return computed_once(mask & (count(dominates(f[None], f[:, None]) & mask) == 0))


def _exchanged(u: Array, eligible: Array, picks: Array, targets: Array, counts: Array) -> Array:
    """Lower the mean distance from the targets (IGD), and the hypervolume that is missed, each as a share of itself.

    Each pick looks among the candidates nearest to it. It waits while its neighbour has more to gain.
    """
    k, m = len(picks), u.shape[1]
    rays = lax.erf_inv(
        kronecker_points(jnp.arange(_RAYS, dtype=jnp.uint32), m, None, u.dtype).T
    )  # normal, and positive
    slowness = computed_once(1 / unit(rays + 1e-6))

    def distance(points: Array, targets: Array) -> Array:
        return jnp.sqrt(squared_distance(points, targets))

    def lost_volume(points: Array, slowness: Array) -> Array:
        """Minus the volume of the thin cone in which a ray from the reference point stays dominated."""
        sides = columns(jnp.maximum(1 - points / _REFERENCE, 0))
        lengths = (side * slow for side, slow in zip(sides, columns(slowness), strict=True))
        return -((functools.reduce(lambda a, b: jnp.where(a < b, a, b), lengths) / m**0.5) ** m)

    least = computed_once(minimum(lost_volume(u[None], slowness[:, None]), eligible))
    measures = ((distance, targets, 0, counts, 1.0), (lost_volume, slowness, least, True, _VOLUME_WEIGHT))

    def exchange(_: Array, picks: Array) -> Array:
        held = take(u, picks)
        region = computed_once(nearest(squared_distance(u[:, None], held[None])))
        region = region.at[picks].set(jnp.arange(k, dtype=jnp.int32))
        change = jnp.int32(0)
        for cost, demands, floor, counted, weight in measures:
            keys = computed_once(indexed_keys(cost(held[None], demands[:, None])))
            lowest_key = row_min(keys)
            second_key = row_min(jnp.where(keys > lowest_key[:, None], keys, last_key(keys)))
            owner, second = index_of(lowest_key, keys), index_of(second_key, keys)
            now, without = (cost(take(held, index), demands) for index in (owner, second))
            whole = jnp.where(counted, now - floor, 0).sum() + 1e-30
            # In fixed point, since XLA sums integers far faster than floats.
            grain = jnp.where(counted, 2.0**22 * weight / whole, 0) * jnp.ones_like(now)
            owner, now, without, grain = computed_once((owner, now, without, grain))
            rest, own = jnp.where(owner == region[:, None], without, now), cost(u[:, None], demands[None])
            steps = (jnp.where(own < rest, own, rest) - now) * grain
            change += computed_once(row_sum(jnp.where(steps < 2**24, steps, 2**24).astype(jnp.int32)))
        offer, has_offer = settle(region, change, eligible & (change < -1), k)
        gain = jnp.where(has_offer, -take(change, offer), 0)
        neighbour = nearest(squared_distance(take(u, offer)[:, None], held[None]), ~jnp.eye(k, dtype=bool))
        return jnp.where(has_offer & (gain >= take(gain, neighbour)), offer, picks)

    return lax.fori_loop(0, _PASSES, exchange, picks.astype(jnp.int32)).astype(picks.dtype)
