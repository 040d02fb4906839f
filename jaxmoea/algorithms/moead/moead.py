"""MOEA/D, with the mating pool and replacement limit of MOEA/D-DE.

Zhang and Li, "MOEA/D: A Multiobjective Evolutionary Algorithm Based on Decomposition"; Li and Zhang,
"Multiobjective Optimization Problems With Complicated Pareto Sets, MOEA/D and NSGA-II".
"""

from typing import NamedTuple, Self

import jax.numpy as jnp
from jax import Array

from jaxmoea._settings import choice, number, size
from jaxmoea.algorithms.framework.base import Context
from jaxmoea.algorithms.framework.decomposition import SteadyState
from jaxmoea.kernels import random
from jaxmoea.kernels.decomposition.replacement import claim_in_order, claim_in_pools, random_order
from jaxmoea.kernels.geometry import scalarization
from jaxmoea.kernels.geometry.magnitude import common_unit
from jaxmoea.kernels.geometry.normalization import highest, lowest, span, translate
from jaxmoea.kernels.solutions import Solutions, choose, feasibility_first, take
from jaxmoea.variation.mating import pool_parents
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
        theta: The penalty of PBI (default 5) and inverted PBI (default 0.1).
        max_replacements: The most slots that one child may take.
        normalize: Scale the objectives by their current ranges. The paper does not.
    """

    scalarization: str = choice(
        "tchebycheff", "tchebycheff_multiply", "weighted_sum", "pbi", "inverted_pbi", "augmented_asf"
    )
    theta: float = number(None)
    max_replacements: int = size(2)
    normalize: bool = False

    def resolve(self, space: Space) -> Self:
        if "pbi" in self.scalarization:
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
        return self.breed(breed_key, take(population.x, (parents)), context.space), local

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
        f, limit = translate(children.f, origin) / scale, self.max_replacements
        held = self._score(translate(population.f, origin) / scale, self.weights)
        held = feasibility_first(held, population.violation)

        def cost(rows: Array | None, slots: Array | None) -> Array:
            own, violation = (f, children.violation) if rows is None else take((f, children.violation), rows)
            weights = self.weights[None] if slots is None else take(self.weights, slots)
            return feasibility_first(self._score(own[:, None], weights), violation[:, None])

        if self.pop_size > _MOST_DENSE:
            neighbours = take(self._neighbourhood.indices, subproblems)
            winner, replaced = claim_in_pools(key, cost, held, neighbours, local, limit)
        else:
            offered, order = cost(None, None), random_order(key, children.size, population.size)
            pool = take(self._neighbourhood.member, subproblems) | ~local[:, None]
            winner, replaced = claim_in_order(offered, pool & (offered < held), order, limit)
        return choose(replaced, children.take(winner), population)

    def _score(self, f: Array, weights: Array) -> Array:
        penalty = () if self.theta is None else (self.theta,)
        return getattr(scalarization, self.scalarization)(f, weights, *penalty)
