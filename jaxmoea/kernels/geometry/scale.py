"""The scale on which objectives are compared, whatever their units, and despite a few huge values."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxmoea.kernels.dominance import dominates
from jaxmoea.kernels.geometry.normalization import lowest, normalize, span, translate
from jaxmoea.kernels.order import count, maximum, ordered, rank
from jaxmoea.kernels.xla.layout import computed_once

# A value that lies this many times as far out as all nearer ones sets no scale.
_JUMP = 30.0
_JUMPS = 3
# A gain in one objective is worth at most the inverse of this in the others.
_TRADE_OFF = 1e-3


class Scale(NamedTuple):
    ideal: Array  # (m,)
    nadir: Array  # (m,)

    def unit(self, f: Array) -> Array:
        """`f` with the front between 0 and 1. Beyond 2 it grows as a logarithm, so that no distance drowns others."""
        u = normalize(f, self.ideal, self.nadir)
        return computed_once(jnp.where(u > 2, 2 + jnp.log(jnp.maximum(u - 1, 1)), u))


def typical_offset(f: Array, mask: Array) -> Array:
    """How far the rows in `mask` usually lie from their lowest values, `(m,)`."""
    return median(translate(f, lowest(f, mask)).T, mask)


def scale_of(f: Array, mask: Array, typical: Array) -> Scale:
    """The range of the non-dominated rows in `mask`; while they are few, at least that of the better rows."""
    n, m = f.shape
    ideal = lowest(f, mask)
    offsets = computed_once(translate(f, ideal).T)
    dominators = computed_once(jnp.where(mask, count(dominates(f[None], f[:, None]) & mask), n))
    enough = max(n // 3, 2 * m)
    usual = median(offsets, mask & ((dominators == 0) | (rank(dominators) < enough)))
    reach = jnp.maximum(usual, typical)
    for _ in range(_JUMPS):
        widest = maximum(offsets, (dominators == 0) & (offsets <= _JUMP * reach[:, None]))
        reach = jnp.maximum(reach, widest)
    width = jnp.where(count(dominators == 0) < enough, jnp.maximum(widest, usual), widest)
    # An objective on which most rows agree is measured by those that do not.
    width = jnp.where(width > 0, width, maximum(offsets, mask))
    ideal = jnp.where(jnp.isfinite(ideal), ideal, 0)
    return computed_once(Scale(ideal, ideal + span(jnp.zeros_like(width), width)))


def with_bounded_trade_offs(u: Array) -> Array:
    """Objectives under which a point is dominated that gains next to nothing in one for a large loss in another."""
    return u + _TRADE_OFF * u.sum(axis=-1, keepdims=True)


def median(values: Array, mask: Array) -> Array:
    """The lower median within the `(n,)` mask along the last axis, or 0 where there is none."""
    keys = computed_once(ordered(values, mask))
    is_low = 2 * count(keys[..., None, :] < keys[..., :, None]) < count(mask)
    return jnp.maximum(maximum(values, computed_once(is_low & mask)), 0)
