"""Dynamic resource allocation, which MOEA/D-DRA, MOEA/D-STM and MOEA/D-ASTM share.

Zhang, Liu and Li, "The Performance of a New Version of MOEA/D on CEC09 Unconstrained MOP Test Instances".
Numbers of equations are those of the MOEA/D-ASTM paper.
"""

from collections.abc import Callable
from typing import NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmoea._settings import choice, size, table
from jaxmoea.algorithms.framework.decomposition import Neighbouring
from jaxmoea.kernels.decomposition.allocation import tournament_winners, updated_utility
from jaxmoea.kernels.solutions import Solutions
from jaxmoea.variation.space import Space


class Effort(NamedTuple):
    """How much each subproblem has lately gained."""

    utility: Array  # (N,)
    f: Array  # (N, m) its solution at the last update
    violation: Array  # (N,)

    @classmethod
    def of(cls, population: Solutions) -> "Effort":
        return cls(jnp.ones_like(population.violation), population.f, population.violation)


class Allocating(Neighbouring):
    """An algorithm in which only the subproblems that have lately improved are likely to breed.

    Attributes:
        n_active: How many subproblems breed in an iteration. By default a fifth, and at least two per objective.
        utility_period: The number of iterations between updates of the utilities.
        improvement: `"relative"` as in eq. (11), or `"absolute"` as in the authors' program.
    """

    n_active: int = size(None)
    utility_period: int = size(30)
    improvement: str = choice("relative", "absolute")
    _axes: Array = table()

    def resolve(self, space: Space) -> Self:
        algorithm = super().resolve(space)
        return algorithm._at_most_population("n_active", max(algorithm.pop_size // 5, 2 * space.n_obj))

    def with_tables(self, space: Space) -> Self:
        algorithm = super().with_tables(space)
        axes = np.unique(np.argmax(algorithm.weights, axis=0)).astype(np.int32)
        # Or the axes could leave the other subproblems no turn.
        return algorithm.replace(_axes=axes[: self.n_active // 2])

    def _active(self, key: Array, effort: Effort) -> Array:
        """The subproblems `(n_active,)` that breed next: those on the axes, then winners of tournaments."""
        winners = tournament_winners(key, effort.utility, self._axes, self.n_active - len(self._axes))
        return jnp.concatenate([self._axes, winners])

    def _reviewed(
        self, effort: Effort, population: Solutions, score: Callable[[Array], Array], due: Array
    ) -> Effort:
        """Eqs. (10) and (11), if they are `due`. `score` gives each subproblem's value of its row of `(N, m)`."""

        def review() -> Effort:
            infeasible = (effort.violation > 0) | ~population.feasible
            old, new = jnp.where(
                infeasible,
                jnp.stack([effort.violation, population.violation]),
                score(jnp.stack([effort.f, population.f])),
            )
            gain = (old - new) / (jnp.abs(old) if self.improvement == "relative" else 1)
            gain = jnp.where(old > new, jnp.where(old < jnp.inf, gain, 1), 0)
            return Effort(updated_utility(effort.utility, gain), population.f, population.violation)

        return lax.cond(due, review, lambda: effort)
