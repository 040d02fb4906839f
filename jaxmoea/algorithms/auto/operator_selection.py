"""Adaptive operator selection: the populations and operators that have lately gained get the next children."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxmoea.kernels import random
from jaxmoea.kernels.dominance import dominates
from jaxmoea.kernels.order import count, maximum
from jaxmoea.kernels.solutions import Solutions, take

ELITE, NICHES, ARCHIVE = range(3)
_MEMORY = 0.98  # of each step
_LARGEST_GAIN, _MERE_SURVIVAL = 0.1, 1e-7
_EXPLORING = 0.5  # the share of children whose operator is drawn evenly
_LEAST_SHARE = 0.1  # of the children, for the niches and for the front
_RAMP = (0.5, 0.9)


class OperatorSelection(NamedTuple):
    gains: Array  # (populations, operators), fading
    tries: Array

    @classmethod
    def none(cls, n_operators: int) -> "OperatorSelection":
        return cls(jnp.zeros((3, n_operators)), jnp.zeros((3, n_operators)))

    def draw(self, key: Array, n: int, supply: Array, progress: Array) -> tuple[Array, Array]:
        """The population and the operator of `n` children. `supply` is 1 for a population with enough members."""
        source_key, operator_key = random.split(key)
        # The archive takes over from the elite, to polish the whole front.
        late = jnp.clip((progress - _RAMP[0]) / (_RAMP[1] - _RAMP[0]), 0, 1) * supply[ARCHIVE]
        mean = self.gains.sum(axis=1) / (self.tries.sum(axis=1) + 1)
        niches, front = mean[NICHES] ** 2, ((1 - late) * mean[ELITE] + late * mean[ARCHIVE]) ** 2
        to_niches = supply[NICHES] * (
            _LEAST_SHARE + (1 - 2 * _LEAST_SHARE) * (niches + 1e-30) / (niches + front + 2e-30)
        )
        source = _drawn(
            source_key, jnp.stack([(1 - to_niches) * (1 - late), to_niches, (1 - to_niches) * late]), n
        )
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


def lead_over(members: Solutions, u_members: Array, children: Solutions, u_children: Array) -> Array:
    """Each child's largest lead over a member that it dominates, or 0; and -1 if a member dominates it."""
    pair = children.f[:, None], members.f[None]
    beats = dominates(*pair) & members.feasible
    is_beaten = count(dominates(*pair[::-1]) & members.feasible) > 0
    lead = jnp.maximum(maximum(u_members.sum(axis=1), beats) - u_children.sum(axis=1), 0)
    return jnp.where(children.feasible & ~is_beaten, lead, -1)


def _drawn(key: Array, shares: Array, n: int) -> Array:
    index = jnp.arange(shares.shape[-1])
    bounds = jnp.where(index <= index[:-1, None], shares[..., None, :], 0).sum(axis=-1)
    return count(random.uniform(key, (n, 1)) > bounds)
