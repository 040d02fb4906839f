"""Walkers, each of which follows the gradient towards one part of the front, and then starts again at another."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxmoea.algorithms.auto.aims import aim_at, best_for, random_directions
from jaxmoea.kernels.geometry.scale import Scale, median
from jaxmoea.kernels.gradient import Aim, downhill, secant_rate
from jaxmoea.kernels.solutions import Solutions, choose, feasibility_first
from jaxmoea.variation.space import Space

_SOFTNESS = 0.03
_LONGEST_STEP = 0.13  # of a variable's range
_INWARDS = 1e-3  # likewise: a gradient is often infinite just on a bound
_TO_A_BOUND = 0.9  # the share of the way that one step may go
_SHRINKING = 0.99  # of the scale in one step. If it followed a narrow front at once, that would collapse
_PATIENCE = 15  # steps
_LEAST_GAIN = 1e-4  # of the front's range
# A multiplier rises while its walker is not this far inside the constraint, so that it crosses the boundary often.
_MULTIPLIER_RATE, _MARGIN = 0.2, 0.01


class Walkers(NamedTuple):
    """A row for each. The first `m` keep to the ends of the front."""

    x: Array  # where it is evaluated next
    gradient: Array  # there, once it has been
    last_x: Array
    last_slopes: Array
    rate: Array
    direction: Array
    multipliers: Array  # (walkers, n_con)
    best: Array  # (walkers, m + 1) objectives and violation
    idle: Array  # steps since then


class Descent(NamedTuple):
    walkers: Walkers
    scale: Scale
    constraint_scale: Array  # (n_con,)

    @classmethod
    def of(cls, key: Array, first: Solutions, scale: Scale, space: Space, n: int) -> "Descent":
        usual = median(jnp.abs(first.g).T, first.present)
        return cls(_started(key, first, scale, space, n), scale, jnp.where(usual > 0, usual, 1))

    @property
    def aims(self) -> Aim:
        objectives, walkers = aim_at(self.walkers.direction, _SOFTNESS, self.scale), self.walkers
        unit = _SOFTNESS * self.constraint_scale
        constraints = Aim(-walkers.multipliers * unit, jnp.broadcast_to(1 / unit, walkers.multipliers.shape))
        return jax.tree.map(lambda *parts: jnp.hstack(parts), objectives, constraints)

    def with_gradients(self, gradients: Array) -> "Descent":
        """Those of its `aims`, at the walkers."""
        return self._replace(walkers=self.walkers._replace(gradient=gradients))

    def told(
        self, key: Array, reached: Solutions, elite: Solutions, scale: Scale, space: Space, step: Array
    ) -> "Descent":
        """After its walkers have been evaluated. One that has stalled starts again from the elite."""
        walkers = _judged(_moved(self.walkers, reached, space, step), reached, self.aims)
        excess = jnp.clip(reached.g / (_SOFTNESS * self.constraint_scale) + _MARGIN, -1, 1)
        change = jnp.where(reached.present[:, None], _MULTIPLIER_RATE * excess, 0)
        walkers = walkers._replace(multipliers=jnp.maximum(walkers.multipliers + change, 0))
        width = jnp.maximum(scale.nadir - scale.ideal, _SHRINKING * (self.scale.nadir - self.scale.ideal))
        scale = Scale(scale.ideal, scale.ideal + width)
        fresh = _started(key, elite, scale, space, reached.size)._replace(multipliers=walkers.multipliers)
        return Descent(choose(walkers.idle > _PATIENCE, fresh, walkers), scale, self.constraint_scale)


def _started(key: Array, known: Solutions, scale: Scale, space: Space, n: int) -> Walkers:
    m = known.f.shape[1]
    direction = jnp.where(jnp.arange(n)[:, None] < m, jnp.eye(n, m), random_directions(key, (n, m)))
    x = best_for(aim_at(direction, _SOFTNESS, scale), known).x
    inwards = x + _INWARDS * space.real_span * jnp.sign((space.lower + space.upper) / 2 - x)
    none, worst = jnp.zeros_like(x), jnp.zeros((n, m + 1), x.dtype).at[:, -1].set(jnp.inf)
    rate, multipliers = jnp.zeros(n, x.dtype), jnp.zeros((n, known.g.shape[1]), x.dtype)
    return Walkers(x, none, inwards, none, rate, direction, multipliers, worst, jnp.zeros(n, jnp.int32))


def _moved(walkers: Walkers, reached: Solutions, space: Space, step: Array) -> Walkers:
    """One step downhill; or half-way back, from a point that has failed or has no gradient."""
    x, span, lower, upper = reached.x, space.real_span, space.lower, space.upper
    slopes, is_finite = downhill(walkers.gradient, x, lower, upper, span)
    moved = (x - walkers.last_x) / jnp.where(span > 0, span, jnp.inf)
    turned = jnp.where(slopes != 0, slopes - walkers.last_slopes, 0)
    rate = secant_rate(moved, turned, step % 2 == 0, 2 * walkers.rate)
    steepest = jnp.abs(slopes).max(axis=1) + 1e-30
    rate = jnp.minimum(jnp.where(walkers.rate > 0, rate, _INWARDS / steepest), _LONGEST_STEP / steepest)
    ahead = x - rate[:, None] * slopes * span
    ahead = jnp.clip(ahead, x + _TO_A_BOUND * (lower - x), x + _TO_A_BOUND * (upper - x))
    return choose(
        reached.present & is_finite,
        walkers._replace(x=ahead, last_x=x, last_slopes=slopes, rate=rate),
        walkers._replace(x=(x + walkers.last_x) / 2),
    )


def _judged(walkers: Walkers, reached: Solutions, aims: Aim) -> Walkers:
    """With its best values, and the steps since those."""
    now = feasibility_first(aims.of_objectives(reached.f) + _LEAST_GAIN / _SOFTNESS, reached.violation)
    is_better = now < feasibility_first(aims.of_objectives(walkers.best[:, :-1]), walkers.best[:, -1])
    return walkers._replace(
        best=choose(is_better, jnp.column_stack([reached.f, reached.violation]), walkers.best),
        idle=jnp.where(is_better, 0, walkers.idle + 1),
    )
