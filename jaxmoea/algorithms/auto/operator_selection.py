"""Adaptive operator selection: the sources and operators that have lately gained get the next children."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxmoea.kernels import random
from jaxmoea.kernels.dominance import dominates
from jaxmoea.kernels.geometry.scale import Scale
from jaxmoea.kernels.order import count, maximum
from jaxmoea.kernels.solutions import Solutions, take

ELITE, NICHES, ARCHIVE, STRATEGY = SOURCES = range(4)
NO_SOURCE = -1
_MEMORY = 0.98  # of each step
_LARGEST_GAIN, _MERE_SURVIVAL = 0.1, 1e-7
_EXPLORING = 0.5  # the share of children whose operator is drawn evenly
_NICHES_SHARE, _STRATEGY_SHARE = (0.1, 0.9), (0.15, 0.7)  # of the children, at the least and at the most
# The strategy gains only as a search ends. So where the others gain less than this, it gets up to this share on trust.
_STALLED, _ON_TRUST = 2e-3, 0.35


class OperatorSelection(NamedTuple):
    gains: Array  # (sources, operators), fading
    tries: Array

    @classmethod
    def none(cls, n_operators: int) -> "OperatorSelection":
        return cls(*jnp.zeros((2, len(SOURCES), n_operators)))

    def draw(self, key: Array, n: int, supply: Array) -> tuple[Array, Array]:
        """The source and the operator of `n` children.

        `supply` is 1 for a source that is ready; for the archive, its share of what the elite would give.
        """
        source_key, operator_key = random.split(key)
        mean = self.gains.sum(axis=1) / (self.tries.sum(axis=1) + 1)
        front = (1 - supply[ARCHIVE]) * mean[ELITE] + supply[ARCHIVE] * mean[ARCHIVE]
        bred = jnp.maximum(front, mean[NICHES])
        to_strategy = supply[STRATEGY] * jnp.maximum(
            _share(mean[STRATEGY], bred, *_STRATEGY_SHARE), _share(_STALLED, bred, 0, _ON_TRUST)
        )
        to_niches = (1 - to_strategy) * supply[NICHES] * _share(mean[NICHES], front, *_NICHES_SHARE)
        to_front = 1 - to_strategy - to_niches
        shares = jnp.stack(
            [to_front * (1 - supply[ARCHIVE]), to_niches, to_front * supply[ARCHIVE], to_strategy]
        )
        source = _drawn(source_key, shares, n)
        merit = (self.gains / (self.tries + 1)) ** 2 + 1e-30
        shares = _EXPLORING / merit.shape[1] + (1 - _EXPLORING) * merit / merit.sum(axis=1, keepdims=True)
        return source, _drawn(operator_key, take(shares, source), n)

    def booked(self, source: Array, operator: Array, gain: Array) -> "OperatorSelection":
        """After one step. A negative `gain` is that of a child that has not survived."""
        worth = jnp.where(gain >= 0, jnp.sqrt(jnp.clip(gain, _MERE_SURVIVAL, _LARGEST_GAIN)), 0)
        rows, columns = self.gains.shape
        own = (source == jnp.arange(rows)[:, None, None]) & (operator == jnp.arange(columns)[:, None])
        return OperatorSelection(
            _MEMORY * self.gains + jnp.where(own, worth, 0).sum(axis=-1), _MEMORY * self.tries + count(own)
        )


def gains_of(
    children: Solutions, elite: Solutions, archive: Solutions, scale: Scale, in_elite: Array, in_niche: Array
) -> Array:
    """What each child has added, to the known front or the elite and `in_niche`; or -1 if it survives nowhere."""
    known, u = elite.join(archive), scale.unit(children.f)
    u_known, worst = scale.unit(known.f), jnp.where(elite.present, elite.violation, 0).max()
    lead = _lead_over(known, u_known, children, u)
    relief = jnp.where(worst > 0, _LARGEST_GAIN * (1 - children.violation / worst), 0)
    over_elite = jnp.maximum(_lead_over(elite, u_known[: elite.size], children, u), relief)
    lead = jnp.where(in_elite, jnp.maximum(jnp.maximum(lead, over_elite), 0), lead)
    return jnp.where((lead >= 0) | (in_niche >= 0), jnp.maximum(lead, 0) + jnp.maximum(in_niche, 0), -1)


def _lead_over(members: Solutions, u_members: Array, children: Solutions, u_children: Array) -> Array:
    """Each child's largest lead over a member that it dominates, or 0; and -1 if a member dominates it."""
    pair = children.f[:, None], members.f[None]
    beats = dominates(*pair) & members.feasible
    is_beaten = count(dominates(*pair[::-1]) & members.feasible) > 0
    lead = jnp.maximum(maximum(u_members.sum(axis=1), beats) - u_children.sum(axis=1), 0)
    return jnp.where(children.feasible & ~is_beaten, lead, -1)


def _share(own: Array | float, others: Array, least: float, most: float) -> Array:
    return least + (most - least) * (own**2 + 1e-30) / (own**2 + others**2 + 2e-30)


def _drawn(key: Array, shares: Array, n: int) -> Array:
    index = jnp.arange(shares.shape[-1])
    bounds = jnp.where(index <= index[:-1, None], shares[..., None, :], 0).sum(axis=-1)
    return count(random.uniform(key, (n, 1)) > bounds)
