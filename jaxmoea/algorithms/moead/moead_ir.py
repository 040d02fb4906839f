"""MOEA/D-IR.

Li, Kwong, Zhang and Deb, "Interrelationship-Based Selection for Decomposition Multiobjective Optimization", as in
the jMetal code that comes with MOEA/D-ASTM.
"""

import jax.numpy as jnp
from jax import Array

from jaxmoea._settings import size
from jaxmoea.algorithms.moead.astm import MOEADSTM
from jaxmoea.kernels.decomposition.niching import rank_in_niche
from jaxmoea.kernels.decomposition.replacement import settle
from jaxmoea.kernels.geometry.association import associate_by_distance, perpendicular_distance
from jaxmoea.kernels.geometry.scalarization import tchebycheff
from jaxmoea.kernels.order import count, first_k, indexed_keys
from jaxmoea.kernels.solutions import Solutions, feasibility_first, take
from jaxmoea.kernels.survival.greedy import pick_in_turn


class MOEADIR(MOEADSTM):
    """MOEA/D-IR: solutions name near and empty subproblems, and each subproblem takes the best that named it.

    It breeds and allocates its effort as MOEA/D-STM does.

    Attributes:
        n_named: How many subproblems a solution names (K_d).
        n_heard: How many of the solutions that name it a subproblem considers (theta).
    """

    n_named: int = size(2)
    n_heard: int = size(8)

    def _select(self, everyone: Solutions, f: Array, scaled: Array) -> Array:
        """Each subproblem's solution, `(N,)`. Only feasible solutions name any."""
        n, feasible = self.pop_size, everyone.feasible
        niche = associate_by_distance(scaled, self.weights)[0]
        niche_counts = count(feasible & (niche == jnp.arange(n)[:, None])).astype(f.dtype)
        dislike = perpendicular_distance(scaled[:, None], self.weights[None]) + niche_counts
        named = first_k(indexed_keys(dislike), min(self.n_named, n))[0]

        calls = jnp.repeat(feasible, named.shape[1])
        turn = rank_in_niche(named.ravel(), jnp.zeros(named.size, jnp.int32), calls)
        heard = (calls & (turn < self.n_heard)).reshape(named.shape)
        choice, has_choice = settle(named, tchebycheff(f[:, None], take(self.weights, named)), heard, n)

        taken = count(has_choice & (choice == jnp.arange(everyone.size)[:, None])) > 0
        cost = feasibility_first(tchebycheff(f[None], self.weights[:, None]), everyone.violation[None])
        return jnp.where(has_choice, choice, pick_in_turn(cost, ~has_choice[:, None] & ~taken))
