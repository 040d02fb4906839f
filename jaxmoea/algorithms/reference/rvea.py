"""RVEA.

Cheng, Jin, Olhofer and Sendhoff, "A Reference Vector Guided Evolutionary Algorithm for Many-Objective Optimization".
"""

from typing import ClassVar, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxmoea._settings import number
from jaxmoea.algorithms.framework.base import Context
from jaxmoea.algorithms.framework.host import Host, HostState
from jaxmoea.kernels.branching import only_if
from jaxmoea.kernels.decomposition.niching import rank_in_niche
from jaxmoea.kernels.geometry.association import angle, associate_by_angle, squared_distance, unit
from jaxmoea.kernels.geometry.hyperplane import front_maximum
from jaxmoea.kernels.geometry.normalization import highest, lowest, normalize, translate
from jaxmoea.kernels.order import best, minimum
from jaxmoea.kernels.solutions import Solutions, feasibility_first, take
from jaxmoea.variation.mating import shuffled_parents
from jaxmoea.variation.operators import SBX, Crossover, crossover_setting

# Keeps the penalty finite when two vectors coincide.
_SMALLEST_GAP = 1e-12


class Fan(NamedTuple):
    """RVEA's frame."""

    origin: Array  # (m,) the current minimum
    ranges: Array  # (m,) at the last adaptation
    epoch: Array  # how many adaptations have been due
    gaps: Array  # (N,) gamma: the angle from each vector to its nearest


class RVEA(Host):
    """RVEA: each reference vector keeps its best by angle-penalised distance (APD), and an empty one keeps nobody.

    Attributes:
        alpha: How late the penalty on the angle sets in; with 0 it has its full strength throughout.
        adapt_every: The share of the budget between adaptations of the vectors to the population's ranges. The
            first is made at the start.
        min_survivors: The share of `pop_size` below which runners-up survive too, so that a problem whose points
            all fall to a few vectors keeps a population to breed from. The paper has 0.
        normalize: Divide the objectives by those ranges, where the paper multiplies the vectors by them.
    """

    crossover: Crossover = crossover_setting(SBX(eta=30))
    alpha: float = number(2.0)
    adapt_every: float = number(0.1, minimum=1e-6, maximum=1)
    min_survivors: float = number(0.2, maximum=1)
    normalize: bool = False

    reassigns: ClassVar[bool] = True
    bytes_per_entry: ClassVar[int] = 1
    takes_any_order: ClassVar[bool] = True

    def start_frame(self, first: Solutions) -> Fan:
        """A placeholder, whose first adaptation is overdue."""
        ones = jnp.ones(first.f.shape[1], first.f.dtype)
        return Fan(lowest(first.f, first.feasible), ones, jnp.int32(-1), jnp.ones(self.pop_size, ones.dtype))

    def update_frame(self, frame: Fan, population: Solutions, children: Solutions, context: Context) -> Fan:
        """Adapts to the ranges of the first front, as ADA's population also holds members far behind it."""
        due = self._epoch(context) > frame.epoch
        high = front_maximum(population.f, population.feasible & due)
        return self._adapted(frame, population, children, high, context)

    def assign(self, frame: Fan, f: Array, context: Context) -> Array:
        return associate_by_angle(self._translated(frame, f), self._vectors(frame))[0]

    def score(self, frame: Fan, f: Array, subproblems: Array, context: Context) -> Array:
        """The APD."""
        f = self._translated(frame, f)
        vectors, gaps = take((self._vectors(frame), frame.gaps), subproblems)
        penalty = f.shape[-1] * context.progress**self.alpha * angle(f, vectors) / gaps
        return (1 + penalty) * jnp.sqrt((f * f).sum(axis=-1))

    def ask(self, state: HostState, context: Context) -> tuple[Array, HostState]:
        """`pop_size` children from shuffled pairs of survivors, however few those are."""
        pool = state.population.present | ~state.population.present.any()
        return self.offspring(context, state.population, shuffled_parents, pool), state

    def tell(self, state: HostState, children: Solutions, context: Context) -> HostState:
        n, both = self.pop_size, state.population.join(children)
        high = highest(state.population.f, state.population.feasible)
        frame = self._adapted(state.frame, state.population, children, high, context)
        niche = self.assign(frame, both.f, context)
        cost = feasibility_first(self.score(frame, both.f, niche, context), both.violation)
        level = rank_in_niche(niche, cost, both.present)
        kept = best(n, level, cost)
        survives = (take(level, kept) == 0) | (jnp.arange(n) < self.min_survivors * n)
        return HostState(both.take(kept).only(survives), frame)

    def _epoch(self, context: Context) -> Array:
        return (context.progress / self.adapt_every).astype(jnp.int32)

    def _adapted(
        self, frame: Fan, population: Solutions, children: Solutions, high: Array, context: Context
    ) -> Fan:
        """The frame with its new origin and, if an adaptation is due, with ranges that reach up to `high`."""
        low, epoch = lowest(population.f, population.feasible), self._epoch(context)
        # An objective with no range keeps the one that it had, or all vectors would fall into one plane.
        is_due = epoch > frame.epoch
        adapts = is_due & (high - low > 1e-30) & (high - low < jnp.inf)
        frame = frame._replace(
            origin=jnp.minimum(low, lowest(children.f, children.feasible)),
            ranges=jnp.where(adapts, high - low, frame.ranges),
            epoch=jnp.where((high > low).any(), epoch, frame.epoch),
        )
        return frame._replace(gaps=only_if(is_due, lambda: _gaps(self._vectors(frame)), frame.gaps))

    def _vectors(self, frame: Fan) -> Array:
        return self.weights if self.normalize else self.weights * (frame.ranges / frame.ranges.max())

    def _translated(self, frame: Fan, f: Array) -> Array:
        """From the origin. Dividing all objectives by one number changes no order, and keeps squares finite."""
        ranges = frame.ranges if self.normalize else frame.ranges.max()
        return normalize(translate(f, frame.origin), jnp.zeros_like(ranges), ranges)


def _gaps(vectors: Array) -> Array:
    vectors = unit(vectors)
    chords = minimum(squared_distance(vectors[:, None], vectors[None]), ~jnp.eye(len(vectors), dtype=bool))
    return jnp.maximum(2 * jnp.arcsin(jnp.sqrt(chords) / 2), _SMALLEST_GAP)
