"""MOEA/D-ASTM, and MOEA/D-STM on which it builds.

Wu, Li, Kwong, Zhou and Zhang, "Adaptive Two-Level Matching-Based Selection for Decomposition Multi-Objective
Optimization". Numbers of equations and algorithms are the paper's.
"""

from typing import Any, ClassVar, NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmoea._settings import size
from jaxmoea.algorithms.framework.allocation import Allocating, Effort
from jaxmoea.algorithms.framework.base import Context, Report
from jaxmoea.algorithms.framework.scalarizing import check_scalarization, own_function, scored_by
from jaxmoea.kernels import random
from jaxmoea.kernels.decomposition.preference import (
    one_level_selection,
    two_level_selection,
)
from jaxmoea.kernels.geometry.magnitude import common_unit
from jaxmoea.kernels.geometry.normalization import (
    extreme_points,
    highest,
    intercepts,
    lowest,
    normalize,
    translate,
)
from jaxmoea.kernels.geometry.scalarization import Scalarization, tchebycheff
from jaxmoea.kernels.solutions import Solutions, take
from jaxmoea.variation.mating import parent_rows, pool_parents
from jaxmoea.variation.operators import DE, SBX, Crossover, crossover_setting
from jaxmoea.variation.space import Space

# An intercept below this is not trusted.
_SMALLEST_INTERCEPT = 1e-3


class MOEADSTMState(NamedTuple):
    population: Solutions  # slot i holds the partner of subproblem i
    effort: Effort
    ideal: Array  # (m,) the best feasible values so far
    nadir: Array  # (m,) the worst


class ASTMState(NamedTuple):
    population: Solutions
    effort: Effort
    ideal: Array
    nadir: Array  # (m,) from the intercepts
    lists: Array  # (N, list_length) each member's nearest subproblems; -1 before the first selection
    lengths: Array  # (N,) how many of them it accepted in the last selection; -1 before the first
    first_level: Array  # (N,) whether it was matched with one of those


class _Matching(Allocating):
    """Algorithm 6 without its selection. The crossover is DE up to three objectives, and SBX above."""

    crossover: Crossover = crossover_setting(None)

    takes_any_order: ClassVar[bool] = True

    def resolve(self, space: Space) -> Self:
        return super().resolve(space).fill(crossover=DE() if space.n_obj <= 3 else SBX(eta=30))

    def ask(self, state: Any, context: Context) -> tuple[Array, Any]:
        """Lines 4-11."""
        active_key, pool_key, parent_key, breed_key = random.split(context.key, 4)
        active = self._active(active_key, state.effort)
        local = random.uniform(pool_key, active.shape) < self.delta
        neighbours = take(self._neighbourhood.indices, active)
        mates = pool_parents(parent_key, neighbours, local, self.pop_size, self.crossover.n_parents - 1)
        # As in the authors' program, DE starts from the subproblem's solution and SBX's child takes after the mate.
        parents = jnp.concatenate([active[None], mates] if len(mates) > 1 else [mates, active[None]])
        return self.breed(breed_key, parent_rows(state.population.x, parents), context.space), state

    def _review_is_due(self, context: Context) -> Array:
        """Line 15."""
        return (context.step + 1) % self.utility_period == 0

    def largest_matrix_size(self) -> int:
        return self.pop_size * (self.pop_size + self.n_active)


class MOEADSTM(_Matching):
    """MOEA/D-STM: the survivors are a stable matching of the subproblems with parents and children.

    Attributes:
        normalize: Scale the objectives for the subproblems' preference too, not only for the solutions'.
    """

    normalize: bool = False

    def init(self, first: Solutions, context: Context) -> MOEADSTMState:
        return MOEADSTMState(
            first, Effort.of(first), lowest(first.f, first.feasible), highest(first.f, first.feasible)
        )

    def tell(self, state: MOEADSTMState, children: Solutions, context: Context) -> MOEADSTMState:
        """Algorithm 1."""
        everyone = state.population.join(children)
        ideal = jnp.minimum(state.ideal, lowest(children.f, children.feasible))
        nadir = jnp.maximum(state.nadir, highest(children.f, children.feasible))

        def measured(f: Array) -> Array:
            return (
                normalize(f, ideal, nadir) if self.normalize else translate(f, ideal) / common_unit(everyone)
            )

        scaled = normalize(everyone.f, ideal, nadir)
        population = everyone.take(self._select(everyone, measured(everyone.f), scaled))
        effort = self._reviewed(
            state.effort,
            population,
            lambda f: tchebycheff(measured(f), self.weights),
            self._review_is_due(context),
        )
        return MOEADSTMState(population, effort, ideal, nadir)

    def _select(self, everyone: Solutions, f: Array, scaled: Array) -> Array:
        """Each subproblem's solution, `(N,)`. Subproblems judge by `f`, and solutions by `scaled`."""
        return one_level_selection(f, scaled, everyone.violation, self.weights)


class ASTM(_Matching):
    """MOEA/D-ASTM: solutions are first matched only with their nearest subproblems, and the rest after.

    Attributes:
        list_length: How many subproblems a solution accepts at the first level, at most. By default
            `n_neighbours`, or 4 if not `adaptive`.
        adaptive: Cut each list by the solution's local competitiveness. False gives MOEA/D-ASTM-v.
        scalarization: A JAX function `cost(f, weights)` of `(..., n_obj)` arrays that broadcast, in place of the
            Tchebycheff function. `f` is 0 at the ideal point and 1 at the intercepts.
    """

    list_length: int = size(None)
    adaptive: bool = True
    scalarization: Scalarization | None = own_function()

    _revision: ClassVar[int] = 2
    bytes_per_entry: ClassVar[int] = 16

    def resolve(self, space: Space) -> Self:
        check_scalarization("scalarization", self.scalarization, space.n_obj)
        algorithm = super().resolve(space)
        default = max(algorithm.n_neighbours, space.n_obj) if self.adaptive else 4
        return algorithm._at_most_population("list_length", default)

    def init(self, first: Solutions, context: Context) -> ASTMState:
        ideal, nadir = lowest(first.f, first.feasible), highest(first.f, first.feasible)
        lists = jnp.full((self.pop_size, self.list_length), -1, jnp.int32)
        return ASTMState(
            first, Effort.of(first), ideal, nadir, lists, lists[:, 0], jnp.zeros(self.pop_size, bool)
        )

    def tell(self, state: ASTMState, children: Solutions, context: Context) -> ASTMState:
        """Algorithm 4."""
        everyone = state.population.join(children)
        ideal = jnp.minimum(state.ideal, lowest(children.f, children.feasible))
        nadir = _nadir(everyone, ideal, state.nadir)
        scaled = normalize(everyone.f, ideal, nadir)
        moved = ((ideal != state.ideal) | (nadir != state.nadir)).any() | (state.lists[0, 0] < 0)
        partners, *matching = two_level_selection(
            everyone, scaled, self.weights, state.lists, moved, self._score, self.adaptive
        )
        population = everyone.take(partners)
        effort = self._reviewed(
            state.effort,
            population,
            lambda f: self._score(normalize(f, ideal, nadir), self.weights),
            self._review_is_due(context),
        )
        return ASTMState(population, effort, ideal, nadir, *matching)

    def report(self, state: ASTMState, context: Context) -> Report:
        extras = {"weights": self.weights, "list_length": state.lengths, "first_level": state.first_level}
        return Report({"default": state.population}, extras)

    def _score(self, f: Array, weights: Array) -> Array:
        return (tchebycheff if self.scalarization is None else scored_by(self.scalarization))(f, weights)

    def _migrated(self, state: dict[str, np.ndarray], revision: int) -> dict[str, np.ndarray]:
        unknown = np.full_like(state["lists"][..., 0], -1)
        return state | {"lengths": unknown, "first_level": unknown > 0}


def _nadir(solutions: Solutions, ideal: Array, previous: Array) -> Array:
    """NSGA-III's intercepts as in the authors' program, with the extreme points judged on the previous scale."""
    f = translate(solutions.f, ideal)
    extremes = extreme_points(normalize(solutions.f, ideal, previous), solutions.feasible)
    ranges = intercepts(take(f, extremes), highest(f, solutions.feasible), _SMALLEST_INTERCEPT)
    return jnp.where(jnp.isfinite(ideal), ideal + ranges, -jnp.inf)
