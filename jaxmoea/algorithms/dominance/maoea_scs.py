"""MaOEA-SCS. "A Many-objective Algorithm based on Staged Coordination Selection".

Numbers of equations and algorithms are the paper's.
"""

from typing import ClassVar, NamedTuple, Self

import jax.numpy as jnp
from jax import Array

from jaxmoea._settings import choice, number
from jaxmoea.algorithms.framework.base import Context, Report
from jaxmoea.algorithms.framework.decomposition import Decomposition
from jaxmoea.kernels import random
from jaxmoea.kernels.branching import only_if
from jaxmoea.kernels.decomposition.niching import rank_in_niche
from jaxmoea.kernels.dominance import nondominated_rank
from jaxmoea.kernels.geometry.association import nearest_line, projection
from jaxmoea.kernels.geometry.magnitude import common_unit
from jaxmoea.kernels.geometry.normalization import highest, lowest, normalize
from jaxmoea.kernels.order import count, count_below, rank, true_indices
from jaxmoea.kernels.solutions import Solutions, feasibility_first, take
from jaxmoea.kernels.survival.truncation import thin_by_angle, thin_by_shifted_distance
from jaxmoea.variation.operators import SBX, Crossover, crossover_setting
from jaxmoea.variation.space import Space


class Association(NamedTuple):
    """Algorithm 2: each solution's nearest weight, and three lengths on it."""

    niche: Array
    dc1: Array  # eq. (2)
    dd: Array  # eq. (3), squared
    dc2: Array  # eq. (4)


class Stage(NamedTuple):
    diverse: Array  # whether this is the diversity stage: the paper's flag is 0
    t1: Array
    t2: Array  # negative until the first diversity generation sets it


class MaOEASCSState(NamedTuple):
    population: Solutions
    association: Association
    ideal: Array  # (m,) the best feasible values so far
    stage: Stage


class MaOEASCS(Decomposition):
    """MaOEA-SCS: each generation selects for convergence or for diversity, and a run switches by its own progress.

    Attributes:
        version: `"released"` follows the authors' program, which reproduces the paper's tables, and `"printed"`
            the paper's text. They differ in mating and in the diversity stage. `"unscaled"` is the program
            with a step that it keeps disabled: thinning on raw objectives, as the figures for DTLZ1-6 suggest.
        stages: `"both"`, `"convergence"` for the ablation A, or `"diversity"` for B.
        adapt_thresholds: False for the ablation C, in which a switch leaves the thresholds as they are.
        t1: The first T1. The diversity stage begins when the mean Dc1 changes by less in a generation.
        t1_reset: What T1 becomes when it passes 1; by default 0.5 if printed, and otherwise 0.01.
        t2: The first T2. The convergence stage returns when the mean changes by more. By default, eq. (7).
        normalize: Scale the objectives by their current ranges in all steps. The paper does so only for
            survival in the diversity stage.
    """

    crossover: Crossover = crossover_setting(SBX(eta=30, bounded=False))
    version: str = choice("released", "printed", "unscaled")
    stages: str = choice("both", "convergence", "diversity")
    adapt_thresholds: bool = True
    t1: float = number(0.005)
    t1_reset: float = number(None)
    t2: float = number(None)
    normalize: bool = False

    takes_any_order: ClassVar[bool] = True

    def resolve(self, space: Space) -> Self:
        return super().resolve(space).fill(t1_reset=0.5 if self.version == "printed" else 0.01)

    def init(self, first: Solutions, context: Context) -> MaOEASCSState:
        """Algorithm 1, lines 1-2."""
        ideal = lowest(first.f, first.feasible)
        t1, t2 = (jnp.asarray(t, first.f.dtype) for t in (self.t1, -1 if self.t2 is None else self.t2))
        association = self._associate(self._from_origin(first.f, ideal, first))
        return MaOEASCSState(first, association, ideal, Stage(jnp.bool_(self.stages == "diversity"), t1, t2))

    def ask(self, state: MaOEASCSState, context: Context) -> tuple[Array, MaOEASCSState]:
        """Algorithm 3: binary tournaments, by layer and then by a length."""
        mating_key, breed_key = random.split(context.key)
        n_parents, n_pairs = self.crossover.n_parents, -(-self.pop_size // 2)
        a, b = random.distinct_below(mating_key, self.pop_size, 2, n_parents * n_pairs)
        layer, cost = self._mating_order(state)
        (a_layer, a_cost), (b_layer, b_cost) = take((layer, cost), a), take((layer, cost), b)
        a_wins = (a_layer < b_layer) | ((a_layer == b_layer) & (a_cost < b_cost))
        parents = jnp.where(a_wins, a, b).reshape(n_parents, n_pairs)
        children = self.breed(breed_key, take(state.population.x, parents), context.space, twins=True)
        return children[: self.pop_size], state

    def tell(self, state: MaOEASCSState, children: Solutions, context: Context) -> MaOEASCSState:
        """Algorithm 4."""
        both = state.population.join(children)
        ideal = jnp.minimum(state.ideal, lowest(children.f, children.feasible))
        f = self._from_origin(both.f, ideal, state.population)
        association = self._associate(f)
        # Until there are feasible solutions to spare, the convergence stage's rule keeps them all.
        diverse = state.stage.diverse & (count(both.feasible) > self.pop_size)
        kept = only_if(diverse, lambda: self._diverse_survivors(both, f), both.present)
        kept = only_if(~diverse, lambda: self._converged_survivors(both, association), kept)
        compared = both.feasible & jnp.stack([jnp.arange(both.size) < self.pop_size, kept])
        before, after = jnp.where(compared, association.dc1, 0).sum(axis=-1) / jnp.maximum(count(compared), 1)
        stage = self._switch(state.stage, jnp.abs(after - before), (count(compared) > 0).all())
        population, association = take((both, association), true_indices(kept, self.pop_size)[0])
        return MaOEASCSState(population, association, ideal, stage)

    def report(self, state: MaOEASCSState, context: Context) -> Report:
        diverse, t1, t2 = state.stage
        extras = {"weights": self.weights, "stage": diverse.astype(jnp.int32), "t1": t1, "t2": t2}
        return Report({"default": state.population}, extras)

    def _from_origin(self, f: Array, ideal: Array, population: Solutions) -> Array:
        """`f` as association sees it: raw, but shifted on any objective that has gone below zero."""
        if self.normalize:
            return normalize(f, ideal, highest(population.f, population.feasible))
        return (f - jnp.minimum(ideal, 0)) / common_unit(population)

    def _associate(self, f: Array) -> Association:
        niche = nearest_line(f, self.weights)
        along, across = projection(f, take(self.weights, niche))
        dc2 = jnp.where(along > 0, along + across / along, jnp.where(across > 0, jnp.inf, jnp.abs(along)))
        return Association(niche, along, across, dc2)

    def _mating_order(self, state: MaOEASCSState) -> tuple[Array, Array]:
        """Sort-C or Sort-D: each member's layer, and the cost that decides within a layer."""
        niche, dc1, dd, dc2 = state.association
        released, population = self.version != "printed", state.population
        length = jnp.where(state.stage.diverse, dd if released else dc2, dc1)
        cost = feasibility_first(dd if released else length, population.violation)
        return (rank_in_niche(niche, length, population.feasible), cost)

    def _converged_survivors(self, both: Solutions, association: Association) -> Array:
        """Lines 2-3: whole layers by Dc1, and then the smallest Dc1."""
        layer = rank_in_niche(association.niche, association.dc1, both.feasible)
        return rank(layer, feasibility_first(association.dc1, both.violation)) < self.pop_size

    def _diverse_survivors(self, both: Solutions, f: Array) -> Array:
        """Lines 10-17. The authors' program skips the layers, and truncates by shifted distance."""
        n = self.pop_size
        fronts = nondominated_rank(both.f, both.violation, enough=n)
        kept = fronts < both.size
        if self.version != "unscaled":
            f = normalize(both.f, lowest(both.f, fronts == 0), highest(both.f, fronts == 0))
        if self.version != "printed":
            return thin_by_shifted_distance(f, kept, n)
        association = self._associate(f)
        layer = rank_in_niche(association.niche, association.dc2, kept)
        kept &= count_below(layer) < n
        return thin_by_angle(f, association.dc2, kept, n)

    def _switch(self, stage: Stage, change: Array, known: Array) -> Stage:
        """Lines 5-8 and 19-22, from the `change` in the mean Dc1, which is `known` once there are feasible points."""
        if self.stages != "both":
            return stage
        diverse, t1, t2 = stage
        t2 = jnp.where(diverse & (t2 < 0), jnp.maximum(0.5, 3 * change), t2)  # eq. (7)
        stalled, moved = known & ~diverse & (change < t1), known & diverse & (change > t2)
        if self.adapt_thresholds:
            t1 = jnp.where(stalled, jnp.where(1.4 * t1 > 1, self.t1_reset, 1.4 * t1), t1)
            t2 = jnp.where(moved, jnp.where(0.95 * t2 < 0.05, 0.1, 0.95 * t2), t2)
        return Stage(diverse ^ (stalled | moved), t1, t2)
