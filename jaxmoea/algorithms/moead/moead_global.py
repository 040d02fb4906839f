"""Three forms of MOEA/D in which a child challenges the subproblems that suit it, wherever it was bred.

They follow their description in Tanabe and Ishibuchi, "A Framework to Handle Multi-modal Multi-objective
Optimization in Decomposition-based Evolutionary Algorithms", whose equation numbers these are: SBX, both
parents from the mating pool, and objectives scaled from the ideal point to the worst current values.
"""

import math
from typing import ClassVar, Self

import jax
import jax.numpy as jnp
from jax import Array

from jaxmoea._settings import number, size, table
from jaxmoea.algorithms.framework.base import Context
from jaxmoea.algorithms.framework.decomposition import SteadyState
from jaxmoea.algorithms.framework.host import Box, Host, HostState
from jaxmoea.kernels import random
from jaxmoea.kernels.decomposition.replacement import for_each_claim, settle
from jaxmoea.kernels.decomposition.weights import neighbourhood
from jaxmoea.kernels.geometry.association import projection
from jaxmoea.kernels.geometry.multiplicative import log_msf
from jaxmoea.kernels.geometry.normalization import normalize
from jaxmoea.kernels.geometry.scalarization import tchebycheff, tchebycheff_multiply
from jaxmoea.kernels.order import first_k, indexed_keys, nearest
from jaxmoea.kernels.solutions import Solutions, choose, feasibility_first, take
from jaxmoea.variation.mating import parent_rows, pool_parents
from jaxmoea.variation.space import Space


class GlobalReplacement(Host, SteadyState):
    """A child replaces each holder that is no better than it, among the subproblems that it challenges."""

    takes_any_order: ClassVar[bool] = True

    def assign(self, frame: Box, f: Array, context: Context) -> Array:
        return nearest(self._mismatch(frame, f, context))

    def ask(self, state: HostState, context: Context) -> tuple[Array, HostState]:
        pool_key, parent_key, breed_key = random.split(context.key, 3)
        turns = self._turns(context)
        local = random.uniform(pool_key, turns.shape) < self.delta
        parents = pool_parents(parent_key, take(self._neighbourhood.indices, turns), local, self.pop_size, 2)
        if self.crossover.n_parents == 3:  # DE starts from the subproblem's own solution
            parents = jnp.concatenate([turns[None], parents])
        return self.breed(breed_key, parent_rows(state.population.x, parents), context.space), state

    def tell(self, state: HostState, children: Solutions, context: Context) -> HostState:
        population, own = state.population, jnp.arange(self.pop_size)
        frame = self.update_frame(state.frame, population, children, context)
        slots, challenged = self._challenged(frame, children.f, context)
        held = feasibility_first(self.score(frame, population.f, own, context), population.violation)
        offered = self.score(frame, for_each_claim(children.f, slots), slots, context)
        held, offered = (held, feasibility_first(offered, children.violation[:, None]))
        claimed = challenged & children.present[:, None] & (offered <= take(held, slots))
        winner, replaced = settle(slots, offered, self._limited(claimed), self.pop_size)
        return HostState(choose(replaced, children.take(winner), population), frame)

    def _mismatch(self, frame: Box, f: Array, context: Context) -> Array:
        """How ill each of the points suits each subproblem, `(n, N)`."""
        return self.score(frame, f[:, None], jnp.arange(self.pop_size)[None], context)

    def _challenged(self, frame: Box, f: Array, context: Context) -> tuple[Array, Array]:
        """The subproblems `(n, K)` that each child challenges, best suited first, and which of them count."""
        raise NotImplementedError

    def _limited(self, claimed: Array) -> Array:
        return claimed


class MOEADAGR(GlobalReplacement):
    """MOEA/D-AGR: a child challenges the neighbours of its best subproblem, more of them as the run goes on.

    Wang, Zhang, Zhou, Gong and Jiao, "Adaptive Replacement Strategies for MOEA/D". The mating neighbourhood is
    a tenth of the population by default.

    Attributes:
        max_replacements: How many subproblems a child challenges by the end; by default, 0.4 of `pop_size`.
        midpoint: The share of the budget at which it challenges half as many.
    """

    delta: float = number(0.8, maximum=1)
    max_replacements: int = size(None)
    midpoint: float = number(0.25, maximum=1)
    _nearest_weights: Array = table()

    def resolve(self, space: Space) -> Self:
        algorithm = super().resolve(space)
        return algorithm._at_most_population("max_replacements", math.ceil(2 * algorithm.pop_size / 5))

    def score(self, frame: Box, f: Array, subproblems: Array, context: Context) -> Array:
        """Eq. (2)."""
        return tchebycheff_multiply(normalize(f, *frame), take(self.weights, subproblems))

    def _challenged(self, frame: Box, f: Array, context: Context) -> tuple[Array, Array]:
        reach = self.max_replacements * jax.nn.sigmoid(20 * (context.progress - self.midpoint))
        slots = take(self._nearest_weights, self.assign(frame, f, context))
        return slots, jnp.arange(self.max_replacements) < reach

    def _default_n_neighbours(self) -> int:
        return math.ceil(self.pop_size / 10)

    def with_tables(self, space: Space) -> Self:
        algorithm = super().with_tables(space)
        return algorithm.replace(
            _nearest_weights=neighbourhood(algorithm.weights, self.max_replacements).indices
        )

    def largest_matrix_size(self) -> int:
        return super().largest_matrix_size() + self.pop_size * self.max_replacements


class _BestSuited(GlobalReplacement):
    """A child challenges the `n_challenged` subproblems that suit it best."""

    n_challenged: int = size(None)

    def _challenged(self, frame: Box, f: Array, context: Context) -> tuple[Array, Array]:
        return first_k(indexed_keys(self._mismatch(frame, f, context)), self.n_challenged)


class MOEADDU(_BestSuited):
    """MOEA/D-DU: a child challenges the subproblems whose lines are nearest to it.

    Yuan, Xu, Wang, Zhang and Yao, "Balancing Convergence and Diversity in Decomposition-Based Many-Objective
    Optimizers".

    Attributes:
        n_challenged: How many those are (K); 5 by default.
        max_replacements: The most that it may take, nearest first. By default there is no limit, as in the
            ADA paper; Yuan and others have 1.
    """

    max_replacements: int = size(None)

    def resolve(self, space: Space) -> Self:
        return super().resolve(space)._at_most_population("n_challenged", 5)

    def score(self, frame: Box, f: Array, subproblems: Array, context: Context) -> Array:
        """Eq. (3)."""
        return tchebycheff(normalize(f, *frame), take(self.weights, subproblems))

    def _mismatch(self, frame: Box, f: Array, context: Context) -> Array:
        return projection(normalize(f, *frame)[:, None], self.weights[None])[1]

    def _limited(self, claimed: Array) -> Array:
        if self.max_replacements is None:
            return claimed
        return claimed & (jnp.cumsum(claimed, axis=-1) <= self.max_replacements)


class EMOEAD(_BestSuited):
    """eMOEA/D: a child challenges the subproblems on which its multiplicative scalarizing function is lowest.

    Jiang, Yang, Wang and Liu, "Scalarizing Functions in Decomposition-Based Multiobjective Evolutionary
    Algorithms".

    Attributes:
        n_challenged: How many those are (K); 2 by default, which is our choice.
        beta: How narrow the function's contours are at the start. They widen to Tchebycheff's by the end.
    """

    delta: float = number(1.0, maximum=1)
    beta: float = number(1.0)

    def resolve(self, space: Space) -> Self:
        return super().resolve(space)._at_most_population("n_challenged", 2)

    def score(self, frame: Box, f: Array, subproblems: Array, context: Context) -> Array:
        """The logarithm of eq. (4), with alpha from eq. (5)."""
        alpha = self.beta * (1 - context.progress) * f.shape[-1] * self.weights.min(axis=-1)
        return log_msf(normalize(f, *frame), *take((self.weights, (alpha)), subproblems))
