"""MOEA/D-DRA.

Zhang, Liu and Li, "The Performance of a New Version of MOEA/D on CEC09 Unconstrained MOP Test Instances".
"""

from typing import NamedTuple, Self

import jax.numpy as jnp
from jax import Array, lax

from jaxmoea._settings import size
from jaxmoea.algorithms.framework.allocation import Allocating, Effort
from jaxmoea.algorithms.framework.base import Context
from jaxmoea.algorithms.framework.scalarizing import name_or_function
from jaxmoea.algorithms.moead.moead import MOEAD
from jaxmoea.kernels import random
from jaxmoea.kernels.geometry.magnitude import common_unit
from jaxmoea.kernels.geometry.normalization import highest, lowest, span, translate
from jaxmoea.kernels.geometry.scalarization import Scalarization
from jaxmoea.kernels.solutions import Solutions, take
from jaxmoea.variation.operators import DE, Crossover, crossover_setting
from jaxmoea.variation.space import Space


class MOEADDRAState(NamedTuple):
    population: Solutions  # slot i holds the solution of subproblem i
    effort: Effort
    ideal: Array  # (n_obj,) the best feasible values so far
    active: Array  # (n_active,) the subproblems that breed in this iteration
    local: Array  # (children,) whether each child's pool is its neighbourhood


class MOEADDRA(Allocating, MOEAD):
    """MOEA/D-DRA: MOEA/D in which the subproblems that have lately improved get most of the children.

    Attributes:
        scalarization: `"tchebycheff_multiply"`, `"tchebycheff"`, `"weighted_sum"`, `"pbi"`, or a function.
        n_neighbours: By default a tenth of the population.
        max_replacements: By default a hundredth of the population.
        children_per_step: At most `n_active`, which is the default.
    """

    scalarization: str | Scalarization = name_or_function(
        "tchebycheff_multiply", "tchebycheff", "weighted_sum", "pbi"
    )
    max_replacements: int = size(None)
    crossover: Crossover = crossover_setting(DE())

    def resolve(self, space: Space) -> Self:
        algorithm = super().resolve(space)
        if self.children_per_step is None:
            algorithm = algorithm.replace(
                children_per_step=min(algorithm.children_per_step, algorithm.n_active)
            )
        if algorithm.children_per_step > algorithm.n_active:
            raise ValueError(
                f"children_per_step is {algorithm.children_per_step}, above n_active = {algorithm.n_active}. "
                "Lower it, or leave it out."
            )
        return algorithm.fill(max_replacements=max(algorithm.pop_size // 100, 1))

    def _default_n_neighbours(self) -> int:
        # DE needs a few members to draw differences from.
        return max(self.pop_size // 10, 5)

    def init(self, first: Solutions, context: Context) -> MOEADDRAState:  # type: ignore[override]
        active, local = jnp.zeros(self.n_active, jnp.int32), jnp.ones(self.children_per_step, bool)
        return MOEADDRAState(first, Effort.of(first), lowest(first.f, first.feasible), active, local)

    def ask(self, state: MOEADDRAState, context: Context) -> tuple[Array, MOEADDRAState]:  # type: ignore[override]
        active_key, children_key = random.split(context.key)
        active = lax.cond(
            context.step % self._steps_per_iteration == 0,
            lambda: self._active(active_key, state.effort),
            lambda: state.active,
        )
        x, local = self._children(
            context._replace(key=children_key),
            state.population,
            self._breeding(active, context),
            self._neighbourhood.indices,
        )
        return x, state._replace(active=active, local=local)

    def tell(self, state: MOEADDRAState, children: Solutions, context: Context) -> MOEADDRAState:  # type: ignore[override]
        subproblems = self._breeding(state.active, context)
        ideal = jnp.minimum(state.ideal, lowest(children.f, children.feasible))
        population = self._replace_in_pools(
            context.key, state.population, children, subproblems, state.local, ideal
        )

        def score(f: Array) -> Array:
            nadir = highest(population.f, population.feasible)
            scale = span(ideal, nadir) if self.normalize else common_unit(population)
            return self._score(translate(f, ideal) / scale, self.weights)

        due = (context.step + 1) % (self.utility_period * self._steps_per_iteration) == 0
        effort = self._reviewed(state.effort, population, score, due)
        return state._replace(population=population, effort=effort, ideal=ideal)

    @property
    def _steps_per_iteration(self) -> int:
        return -(-self.n_active // self.children_per_step)

    def _breeding(self, active: Array, context: Context) -> Array:
        """Those of the `active` subproblems whose turn it is. An iteration's last step may wrap round."""
        first = context.step % self._steps_per_iteration * self.children_per_step
        return take(active, (first + jnp.arange(self.children_per_step, dtype=jnp.int32)) % self.n_active)
