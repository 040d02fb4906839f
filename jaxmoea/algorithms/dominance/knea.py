"""KnEA.

Zhang, Tian and Jin, "A Knee Point-Driven Evolutionary Algorithm for Many-Objective Optimization", as its authors
run it in PlatEMO.
"""

from typing import ClassVar, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxmoea._settings import number
from jaxmoea.algorithms.framework.base import Algorithm, Context
from jaxmoea.kernels.dominance import nondominated_rank
from jaxmoea.kernels.geometry.association import squared_distance
from jaxmoea.kernels.geometry.normalization import highest, intercepts, lowest, normalize, span
from jaxmoea.kernels.order import argmax, best, count, first_k, indexed_keys, rank
from jaxmoea.kernels.solutions import Solutions, take
from jaxmoea.kernels.survival.greedy import clear, within
from jaxmoea.kernels.tournament import tournament


class KnEAState(NamedTuple):
    population: Solutions
    fronts: Array  # (N,)
    knees: Array  # (N,)
    ratios: (
        Array  # (N,) r for each front: the size of a knee's neighbourhood, as a share of the front's range
    )


class KnEA(Algorithm):
    """KnEA: knee points, which lie locally farthest below the plane through a front's extremes, come first.

    Attributes:
        knee_share: The share T of a front that should be knee points. The neighbourhoods adapt to reach it.
    """

    knee_share: float = number(0.5, minimum=0.01, maximum=1)

    takes_any_order: ClassVar[bool] = True

    def init(self, first: Solutions, context: Context) -> KnEAState:
        fronts = nondominated_rank(first.f, first.violation)
        return KnEAState(first, fronts, jnp.zeros(first.size, bool), jnp.ones_like(first.violation))

    def ask(self, state: KnEAState, context: Context) -> tuple[Array, KnEAState]:
        """Tournaments by front, then for a knee point, then by weighted distance."""
        costs = (state.fronts, ~state.knees, -_weighted_distance(state.population))
        return self.offspring(context, state.population, tournament, *costs), state

    def tell(self, state: KnEAState, children: Solutions, context: Context) -> KnEAState:
        both, m = state.population.join(children), children.f.shape[1]
        fronts = nondominated_rank(both.f, both.violation, enough=self.pop_size)
        together = fronts[:, None] == fronts[None]
        # A front that spans no plane is all knee points.
        large = (count(together) > m) & (fronts < both.size)
        depth, ranges = _below_planes(both.f, fronts, large)
        place = rank(-depth)
        knees = clear(together & within(both.f, ranges * take(state.ratios, fronts)[:, None]), place, large)

        members = large & (fronts == jnp.arange(self.pop_size)[:, None])
        share = count(members & knees).astype(float) / jnp.maximum(count(members), 1)
        adapted = jnp.clip(state.ratios * jnp.exp((share / self.knee_share - 1) / m), 1e-12, 1e12)
        ratios = jnp.where(count(members) > 0, adapted, state.ratios)

        # The authors' program counts the last knee point of a front, and then takes its mark away.
        knees = ~large | (knees & (count(together & knees & (place > place[:, None])) > 0))
        kept = best(self.pop_size, fronts, ~knees, place)
        return KnEAState(both.take(kept), take(fronts, kept), take(knees, kept), ratios)


def _below_planes(f: Array, fronts: Array, waiting: Array) -> tuple[Array, Array]:
    """How far each `waiting` point lies below its front's plane, in that front's own unit; and the front's range."""
    n, m = f.shape

    def measure(loop: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        waiting, depth, ranges = loop
        front = fronts == jnp.where(waiting, fronts, n).min()
        low, high = lowest(f, front), highest(f, front)
        scaled = normalize(f, low, high)

        def take_extreme(left: Array, objective: Array) -> tuple[Array, Array]:
            extreme = argmax(objective, left)
            return left & (jnp.arange(n) != extreme), extreme

        extremes = take(scaled, lax.scan(take_extreme, front, f.T)[1])
        normal = 1 / intercepts(extremes, jnp.ones(m, f.dtype), -jnp.inf)
        return (
            waiting & ~front,
            jnp.where(front, 1 - (scaled * normal).sum(axis=-1), depth),
            jnp.where(front[:, None], span(low, high), ranges),
        )

    start = (waiting, jnp.zeros(n, f.dtype), jnp.zeros_like(f))
    _, depth, ranges = lax.while_loop(lambda loop: loop[0].any(), measure, start)
    # The extremes lie on the plane, and rounding is not to order them.
    return jnp.where(jnp.abs(depth) < 64 * jnp.finfo(f.dtype).eps, 0, depth), ranges


def _weighted_distance(population: Solutions) -> Array:
    """`3 d1 + 2 d2 + d3` over each member's three nearest neighbours in objective space."""
    f = population.f
    others = population.present & ~jnp.eye(population.size, dtype=bool)
    slots, found = first_k(indexed_keys(squared_distance(f[:, None], f[None]), others), 3)
    distance = jnp.sqrt(squared_distance(f[:, None], take(f, slots)))
    return jnp.where(found, distance * jnp.array([3, 2, 1], f.dtype), 0).sum(axis=-1)
