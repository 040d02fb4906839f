"""An evolution strategy that learns a covariance for one part of the front, and then starts again at another."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxmoea.algorithms.auto.aims import aim_at, best_for, random_directions
from jaxmoea.kernels import random
from jaxmoea.kernels.branching import only_if
from jaxmoea.kernels.covariance import adapted, steps_of
from jaxmoea.kernels.geometry.scale import Scale
from jaxmoea.kernels.order import count, maximum, minimum, rank, running_count
from jaxmoea.kernels.solutions import Solutions, feasibility_first
from jaxmoea.variation.space import Space

MOST_CORRELATED = 100  # variables; with more, the covariance is diagonal
SLOTS = 64  # the largest generation
_WIDE_EVERY = 3  # searches
_WIDE_STEP = 0.2  # of each variable's range
_NEAR_STEP = 0.3  # of the elite's spread
_GROWTH = 1.3  # of a generation, from one wide search to the next
_SHARPEST = 0.03
_ROUNDS = 3  # of m + 1 searches, after which the middle and the ends have their turn again


class Search(NamedTuple):
    """What stays the same from one start to the next."""

    number: Array  # of starts before this one
    direction: Array  # (m,)
    softness: Array
    size: Array  # a generation ends with this many children, or more


class Distribution(NamedTuple):
    mean: Array  # (n_var,)
    root: Array  # (n_var, n_var), or its diagonal: a child is mean + span * (root @ draw). It holds the step size
    path: Array  # (n_var,)
    best: Array  # (m + 1,) the objectives and the violation of the best generation's best child
    idle: Array  # generations since that one


class Generation(NamedTuple):
    """The children that have been told since the last update."""

    draws: Array  # (SLOTS, n_var)
    values: Array  # (SLOTS, m + 1) objectives and violation
    size: Array


class Strategy(NamedTuple):
    search: Search
    distribution: Distribution
    generation: Generation

    @classmethod
    def unborn(cls, n_var: int, n_obj: int) -> "Strategy":
        """One that makes no children until its first start."""
        zero, root = jnp.int32(0), jnp.zeros((n_var,) * (1 + (n_var <= MOST_CORRELATED)))
        return cls(
            Search(jnp.int32(-1), jnp.full(n_obj, 1 / n_obj, float), jnp.ones(()), zero),
            Distribution(jnp.zeros(n_var), root, jnp.zeros(n_var), jnp.zeros(n_obj + 1), zero),
            Generation(jnp.zeros((SLOTS, n_var)), jnp.zeros((SLOTS, n_obj + 1)), zero),
        )

    @property
    def has_started(self) -> Array:
        return self.search.number >= 0

    def children(self, draws: Array, space: Space) -> Array:
        """From standard normal `draws`, `(children, n_var)`."""
        return self.distribution.mean + steps_of(self.distribution.root, draws) * space.real_span

    def told(self, children: Solutions, draws: Array, is_own: Array) -> "Strategy":
        """With its own children in the generation."""
        held = self.generation
        slots = jnp.where(is_own, held.size + running_count(is_own) - 1, SLOTS)
        values = jnp.column_stack([children.f, children.violation])
        return self._replace(
            generation=Generation(
                held.draws.at[slots].set(draws, mode="drop"),
                held.values.at[slots].set(values, mode="drop"),
                jnp.minimum(held.size + count(is_own), SLOTS),
            )
        )

    def without_values(self) -> "Strategy":
        """For when those that it holds cannot be compared with the next."""
        return self._replace(
            distribution=self.distribution._replace(best=_worst(self.distribution.best)),
            generation=self.generation._replace(size=jnp.int32(0)),
        )

    def advanced(self, key: Array, elite: Solutions, scale: Scale, space: Space, evals: Array) -> "Strategy":
        """Updated if its generation is complete, and started again if it has nothing more to give."""
        is_due = self.has_started & (self.generation.size >= self.search.size)
        distribution, is_over = only_if(
            is_due, lambda: _updated(self, scale, space, evals), (self.distribution, ~self.has_started)
        )
        kept = self.search, distribution
        search, distribution = only_if(
            is_over & elite.present[0], lambda: _restarted(key, *kept, elite, scale, space), kept
        )
        size = jnp.where(is_due, 0, self.generation.size)
        return Strategy(search, distribution, self.generation._replace(size=size))


def _updated(strategy: Strategy, scale: Scale, space: Space, evals: Array) -> tuple[Distribution, Array]:
    """The next distribution, and whether the search has converged or stalled."""
    search, (mean, root, path, best, idle), (draws, values, size) = strategy
    is_told, n = jnp.arange(SLOTS) < size, jnp.maximum(count(space.real_span > 0), 1)
    values = jnp.vstack([values, best])
    score = search.softness * aim_at(search.direction, search.softness, scale).of_objectives(values[:, :-1])
    cost = feasibility_first(score, values[:, -1])
    place = rank(jnp.where(is_told, cost[:-1], jnp.inf), ~is_told)
    mean, root, path = adapted(
        mean, root, path, draws, place, size, (space.lower, space.upper, space.real_span)
    )

    least = minimum(cost[:-1], is_told)
    is_better = least < cost[-1]
    best = jnp.where(is_better, values[jnp.argmax(cost[:-1] == least)], best)
    idle = jnp.where(is_better, 0, idle + 1)
    # The longer the run, the finer the differences that are worth having.
    is_flat = maximum(cost[:-1], is_told) - least < 1 / evals
    reach = jnp.abs(root).max()
    is_over = is_flat | (idle > 10 + 30 * n / size) | ~((reach > 1e-9) & (reach < 10))
    return Distribution(mean, root, path, best, idle), is_over


def _restarted(
    key: Array, last: Search, distribution: Distribution, elite: Solutions, scale: Scale, space: Space
) -> tuple[Search, Distribution]:
    """It aims at the middle first, then at each end, and then anywhere.

    Most searches start at the best point for their aim, with the shape that the last has learnt. Every third starts
    far and wide, to find other valleys, and has larger generations than the one before.
    """
    direction_key, softness_key, mean_key = random.split(key, 3)
    number, m, span = last.number + 1, len(last.direction), space.real_span
    turn, n = number % (_ROUNDS * (m + 1)), jnp.maximum(count(span > 0), 1)
    direction = jnp.where(turn <= m, jnp.arange(m) == turn - 1, random_directions(direction_key, (m,)))
    direction = jnp.where(turn == 0, 1 / m, direction)
    softness = jnp.where(turn <= m, 1, _SHARPEST ** random.uniform(softness_key))
    leader = best_for(aim_at(direction, softness, scale), elite)

    root = distribution.root
    identity = (span > 0).astype(root.dtype)
    identity = identity if root.ndim == 1 else jnp.diag(identity)
    shape = root / jnp.sqrt((root**2).sum() / n)
    is_wide = (number % _WIDE_EVERY == 0) | ~jnp.isfinite(shape).all()
    x = elite.x / jnp.where(span > 0, span, jnp.inf)
    spread = jnp.sqrt(
        jnp.where(elite.present[:, None], (x - x[0]) ** 2, 0).sum() / (n * count(elite.present))
    )
    root = jnp.where(
        is_wide, _WIDE_STEP * identity, jnp.maximum(_NEAR_STEP * spread, 1e-4) * (shape + 0.01 * identity)
    )
    box = space.around(leader.x)
    anywhere = box.lower + box.real_span * random.uniform(mean_key, (3, space.n_var)).mean(axis=0)
    mean = jnp.where(is_wide & (span > 0), anywhere, leader.x)
    size = (4 + 3 * jnp.log(n + 1.0)) * jnp.where(is_wide, _GROWTH ** (number // _WIDE_EVERY), 1)
    search = Search(number, direction, softness, jnp.minimum(size, SLOTS * 3 // 4).astype(jnp.int32))
    fresh = Distribution(mean, root, jnp.zeros_like(mean), _worst(distribution.best), jnp.int32(0))
    return jax.tree.map(lambda new, old: new.astype(old.dtype), (search, fresh), (last, distribution))


def _worst(values: Array) -> Array:
    return jnp.zeros_like(values).at[-1].set(jnp.inf)
