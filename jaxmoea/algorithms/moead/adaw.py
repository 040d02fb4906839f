"""AdaW. Li and Yao, "What Weights Work for You? Adapting Weights for Any Pareto Front Shape in
Decomposition-based Evolutionary Multi-Objective Optimisation".

Numbers of equations, sections and lines (of Algorithm 1) are the paper's.
"""

from collections.abc import Mapping
from typing import ClassVar, NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxmoea._settings import number, setting, size
from jaxmoea.algorithms.framework.base import Context, Report
from jaxmoea.algorithms.framework.decomposition import SteadyState
from jaxmoea.algorithms.moead.moead import MOEAD
from jaxmoea.kernels.decomposition.replacement import steady_state_replacement
from jaxmoea.kernels.decomposition.weights import Neighbourhood, traced_neighbourhood
from jaxmoea.kernels.geometry.magnitude import common_unit
from jaxmoea.kernels.geometry.normalization import highest, lowest, span
from jaxmoea.kernels.geometry.scalarization import ZERO_WEIGHT, tchebycheff
from jaxmoea.kernels.solutions import Solutions
from jaxmoea.kernels.survival.adaptation import (
    adapt_weights,
    from_reference,
)
from jaxmoea.kernels.survival.archive import admitted, empty_archive, least_crowded, update_niche_archive
from jaxmoea.variation.operators import SBX, Crossover, crossover_setting
from jaxmoea.variation.space import Space


class AdaWState(NamedTuple):
    population: Solutions  # slot i holds the solution of weight i
    weights: Array  # (N, m)
    neighbourhood: Neighbourhood
    archive: Solutions
    waiting: Solutions  # the solutions of this generation, which the archive has yet to see
    ideal: Array  # (m,) the best feasible values so far
    scale: Array  # (m,) the unit of each objective: a common one, unless normalising
    local: Array  # (children,) whether each child's pool is its neighbourhood


class AdaW(MOEAD):
    """AdaW: MOEA/D whose weights move to the parts of the front that an archive shows to be neglected.

    A result shows the population; `select("archive")` gives the archive, and `weights` the final weights.

    Attributes:
        n_neighbours: By default a tenth of the population, rounded up.
        archive_size: The capacity of the archive; by default twice the population.
        adapt_every: The share of the budget between two updates of the weights.
        adapt_until: The share of the budget after which the weights stay fixed.
        offset: How far the reference point lies below the best value of each objective.
        normalize: Measure each objective by its range in the archive at the last update. The paper does not.
    """

    crossover: Crossover = crossover_setting(SBX(bounded=False))
    archive_size: int = size(None, minimum=2)
    adapt_every: float = number(0.05, maximum=1)
    adapt_until: float = number(0.9, maximum=1)
    offset: float = number(1e-4, minimum=1e-12)
    # Eq. (6) holds for this function alone, so these two are not settings here.
    scalarization: str = setting("tchebycheff", init=False)
    theta: float = setting(None, init=False)

    _pop_sizes: ClassVar[Mapping[int, int]] = {**SteadyState._pop_sizes, 3: 105, 10: 220}

    def resolve(self, space: Space) -> Self:
        algorithm = super().resolve(space)
        return algorithm.fill(archive_size=2 * algorithm.pop_size)

    def init(self, first: Solutions, context: Context) -> AdaWState:  # type: ignore[override]
        """Lines 1-5."""
        ideal = lowest(first.f, first.feasible)
        scale = span(ideal, highest(first.f, first.feasible)) if self.normalize else jnp.ones_like(ideal)
        weights = jnp.where(self.weights > 0, self.weights, ZERO_WEIGHT).astype(first.f.dtype)
        steps = -(-self.pop_size // self.children_per_step)
        return AdaWState(
            first,
            weights,
            jax.tree.map(jnp.asarray, self._neighbourhood),
            least_crowded(first.only(admitted(empty_archive(first, 1), first)[1:]), self.archive_size),
            empty_archive(first, steps * self.children_per_step),
            ideal,
            scale,
            jnp.ones(self.children_per_step, bool),
        )

    def ask(self, state: AdaWState, context: Context) -> tuple[Array, AdaWState]:  # type: ignore[override]
        """Lines 9-10."""
        x, local = self._children(
            context, state.population, self._turns(context), state.neighbourhood.indices
        )
        return x, state._replace(local=local)

    def tell(self, state: AdaWState, children: Solutions, context: Context) -> AdaWState:  # type: ignore[override]
        """Lines 11-25."""
        state = state._replace(ideal=jnp.minimum(state.ideal, lowest(children.f, children.feasible)))
        if not self.normalize:
            state = state._replace(scale=jnp.full_like(state.scale, common_unit(state.population)))
        state = state._replace(
            population=self._replace_holders(state, children, context),
            waiting=jax.tree.map(lambda rows: rows[children.size :], state.waiting.join(children)),
        )
        if self.children_per_step == self.pop_size:
            state = self._update_archive(state)
        else:
            last = context.evals + children.size >= context.max_evals
            state = lax.cond(
                self._ends_generation(context) | last, self._update_archive, lambda same: same, state
            )
        return lax.cond(self._weights_are_due(context), self._update_weights, lambda same: same, state)

    def report(self, state: AdaWState, context: Context) -> Report:
        return Report({"default": state.population, "archive": state.archive}, {"weights": state.weights})

    def _replace_holders(self, state: AdaWState, children: Solutions, context: Context) -> Solutions:
        """Line 12: each child visits its pool in random order, and takes the first slots that are no better."""

        def cost(f: Array, weights: Array) -> Array:
            return tchebycheff(from_reference(f, state.ideal, state.scale, self.offset), weights)

        pool = self._pools(state.neighbourhood, self._turns(context), state.local)
        return steady_state_replacement(
            context.key,
            state.population,
            children,
            state.weights,
            cost,
            pool,
            self.max_replacements,
            on_ties=True,
        )

    def _update_archive(self, state: AdaWState) -> AdaWState:
        """Lines 13-20, for a whole generation."""
        return state._replace(
            archive=update_niche_archive(state.archive, state.waiting),
            waiting=state.waiting.only(jnp.zeros(state.waiting.size, bool)),
        )

    def _weights_are_due(self, context: Context) -> Array:
        """Line 21."""
        generation = (context.step + 1) * self.children_per_step // self.pop_size
        generations = ((context.max_evals - 1) // self.pop_size + 1).astype(float)
        # Shrunk, so that rounding cannot lift a whole number such as 0.05 x 500.
        period, end = (
            jnp.ceil(share * generations * (1 - 1e-6)).astype(jnp.int32)
            for share in (self.adapt_every, self.adapt_until)
        )
        return (
            self._ends_generation(context) & (generation % jnp.maximum(period, 1) == 0) & (generation < end)
        )

    def _update_weights(self, state: AdaWState) -> AdaWState:
        """Lines 22-24."""
        archive = state.archive
        if self.normalize:
            width = highest(archive.f, archive.feasible) - state.ideal
            scale = jnp.where((width > 0) & (width < jnp.inf), width, state.scale)
            state = state._replace(scale=scale)
        population, weights = adapt_weights(
            state.population, state.weights, archive, state.ideal, self.n_neighbours, state.scale, self.offset
        )
        return state._replace(
            population=population,
            weights=weights,
            neighbourhood=traced_neighbourhood(weights, self.n_neighbours),
        )

    def _default_n_neighbours(self) -> int:
        return -(-self.pop_size // 10)

    def largest_matrix_size(self) -> int:
        return (self.pop_size + self.archive_size) ** 2
