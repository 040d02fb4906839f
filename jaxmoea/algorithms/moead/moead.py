"""MOEA/D, with the mating pool and replacement limit of MOEA/D-DE.

Zhang and Li, "MOEA/D: A Multiobjective Evolutionary Algorithm Based on Decomposition"; Li and Zhang,
"Multiobjective Optimization Problems With Complicated Pareto Sets, MOEA/D and NSGA-II".
"""

from typing import NamedTuple, Self

import jax.numpy as jnp
from jax import Array

from jaxmoea._settings import number, size
from jaxmoea.algorithms.framework.base import Context
from jaxmoea.algorithms.framework.decomposition import SteadyState
from jaxmoea.algorithms.framework.scalarizing import check_scalarization, name_or_function, scored_by
from jaxmoea.kernels import random
from jaxmoea.kernels.decomposition.replacement import (
    sparse_replacement,
    steady_state_replacement,
)
from jaxmoea.kernels.decomposition.weights import Neighbourhood
from jaxmoea.kernels.geometry import scalarization
from jaxmoea.kernels.geometry.magnitude import common_unit
from jaxmoea.kernels.geometry.normalization import highest, lowest, span, translate
from jaxmoea.kernels.geometry.scalarization import Scalarization
from jaxmoea.kernels.solutions import Solutions, take
from jaxmoea.variation.mating import parent_rows, pool_parents
from jaxmoea.variation.space import Space

# Up to this size, scoring a child on all subproblems costs less than looking up its neighbours.
_MOST_DENSE = 320


class MOEADState(NamedTuple):
    population: Solutions  # slot i holds the solution of subproblem i
    ideal: Array  # (n_obj,) the best feasible values so far
    local: Array  # (children,) whether each child's pool is its neighbourhood


class MOEAD(SteadyState):
    """MOEA/D: each subproblem keeps one solution, and a child replaces those of its pool that it beats.

    Attributes:
        scalarization: `"tchebycheff"` (dividing by the weight), `"tchebycheff_multiply"`, `"weighted_sum"`,
            `"pbi"`, or, measured from the population's worst values, `"inverted_pbi"` and `"augmented_asf"`.
            Or a JAX function `cost(f, weights)` of `(..., n_obj)` arrays that broadcast, with `f` from the ideal point.
        theta: The penalty of PBI (default 5) and inverted PBI (default 0.1).
        max_replacements: The most slots that one child may take.
        normalize: Scale the objectives by their current ranges. The paper does not.
    """

    scalarization: str | Scalarization = name_or_function(
        "tchebycheff", "tchebycheff_multiply", "weighted_sum", "pbi", "inverted_pbi", "augmented_asf"
    )
    theta: float = number(None)
    max_replacements: int = size(2)
    normalize: bool = False

    def resolve(self, space: Space) -> Self:
        check_scalarization("scalarization", self.scalarization, space.n_obj)
        if self.scalarization in ("pbi", "inverted_pbi"):
            return super().resolve(space).fill(theta=5.0 if self.scalarization == "pbi" else 0.1)
        if self.theta is not None:
            raise ValueError(
                f"theta has no effect on {self.scalarization!r}. Set scalarization='pbi' to use it."
            )
        return super().resolve(space)

    def init(self, first: Solutions, context: Context) -> MOEADState:
        return MOEADState(first, lowest(first.f, first.feasible), jnp.ones(self.children_per_step, bool))

    def ask(self, state: MOEADState, context: Context) -> tuple[Array, MOEADState]:
        x, local = self._children(
            context, state.population, self._turns(context), self._neighbourhood.indices
        )
        return x, state._replace(local=local)

    def tell(self, state: MOEADState, children: Solutions, context: Context) -> MOEADState:
        ideal = jnp.minimum(state.ideal, lowest(children.f, children.feasible))
        population = self._replace_in_pools(
            context.key, state.population, children, self._turns(context), state.local, ideal
        )
        return MOEADState(population, ideal, state.local)

    def _children(
        self, context: Context, population: Solutions, subproblems: Array, neighbours: Array
    ) -> tuple[Array, Array]:
        """One child for each of `subproblems`, and whether its parents came from the neighbourhood."""
        pool_key, parent_key, breed_key = random.split(context.key, 3)
        local = random.uniform(pool_key, subproblems.shape) < self.delta
        parents = pool_parents(parent_key, take(neighbours, subproblems), local, self.pop_size, 2)
        if self.crossover.n_parents == 3:  # DE starts from the subproblem's own solution
            parents = jnp.concatenate([subproblems[None], parents])
        return self.breed(breed_key, parent_rows(population.x, parents), context.space), local

    def _replace_in_pools(
        self,
        key: Array,
        population: Solutions,
        children: Solutions,
        subproblems: Array,
        local: Array,
        ideal: Array,
    ) -> Solutions:
        """Each child visits its neighbourhood if `local`, else all, in random order, and takes slots that it beats."""
        nadir = highest(population.f, population.feasible)
        origin = nadir if self.scalarization in ("inverted_pbi", "augmented_asf") else ideal
        if self.normalize:
            scale = span(ideal, jnp.maximum(nadir, highest(children.f, children.feasible)))
        else:
            scale = common_unit(population)

        def cost(f: Array, weights: Array) -> Array:
            return self._score(translate(f, origin) / scale, weights)

        limit = self.max_replacements
        if self.pop_size > _MOST_DENSE:
            neighbours = take(self._neighbourhood.indices, subproblems)
            return sparse_replacement(key, population, children, self.weights, cost, neighbours, local, limit)
        pool = self._pools(self._neighbourhood, subproblems, local)
        return steady_state_replacement(key, population, children, self.weights, cost, pool, limit)

    def _pools(self, neighbourhood: Neighbourhood, subproblems: Array, local: Array) -> Array:
        """`(children, N)`: the slots that each child may take."""
        return take(neighbourhood.member, subproblems) | ~local[:, None]

    def _score(self, f: Array, weights: Array) -> Array:
        if callable(self.scalarization):
            return scored_by(self.scalarization)(f, weights)
        penalty = () if self.theta is None else (self.theta,)
        return getattr(scalarization, self.scalarization)(f, weights, *penalty)
