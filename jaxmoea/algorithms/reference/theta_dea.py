"""Theta-DEA.

Yuan, Xu, Wang and Yao, "A New Dominance Relation-Based Evolutionary Algorithm for Many-Objective Optimization".
"""

from typing import ClassVar

import jax.numpy as jnp
from jax import Array

from jaxmoea._settings import number
from jaxmoea.algorithms.framework.base import Context
from jaxmoea.algorithms.framework.host import Host, HostState
from jaxmoea.kernels import random
from jaxmoea.kernels.decomposition.niching import rank_in_niche, retained_fronts
from jaxmoea.kernels.geometry.hyperplane import Hyperplane, first_hyperplane, front_maximum, move_hyperplane
from jaxmoea.kernels.geometry.normalization import normalize
from jaxmoea.kernels.geometry.scalarization import pbi
from jaxmoea.kernels.order import best, count
from jaxmoea.kernels.solutions import Solutions, take
from jaxmoea.variation.operators import SBX, Crossover, crossover_setting

# The penalty on the axes, whose solutions become the extreme points.
_AXIS_THETA = 1e6


class ThetaDEA(Host):
    """Theta-DEA: of the best fronts, each reference line keeps its best by PBI, then its second best, and so on.

    Attributes:
        theta: The penalty of PBI. On the axes it is 1e6.
    """

    crossover: Crossover = crossover_setting(SBX(eta=30))
    theta: float = number(5.0)

    dominance_first: ClassVar[bool] = True
    bytes_per_entry: ClassVar[int] = 1
    takes_any_order: ClassVar[bool] = True
    _one_slot_per_weight: ClassVar[bool] = False

    def start_frame(self, first: Solutions) -> Hyperplane:
        return first_hyperplane(first)

    def update_frame(
        self, frame: Hyperplane, population: Solutions, children: Solutions, context: Context
    ) -> Hyperplane:
        """The intercepts or, where they fail, the maximum of the first front."""
        both = population.join(children)
        frame, usable = move_hyperplane(frame, both)
        return frame._replace(
            nadir=jnp.where(usable, frame.nadir, front_maximum(both.f, both.feasible & ~usable))
        )

    def score(self, frame: Hyperplane, f: Array, subproblems: Array, context: Context) -> Array:
        theta = jnp.where(count(self.weights > 0) == 1, _AXIS_THETA, self.theta)
        return pbi(normalize(f, frame.ideal, frame.nadir), *take((self.weights, theta), subproblems))

    def ask(self, state: HostState, context: Context) -> tuple[Array, HostState]:
        """Each member mates with a random other one."""
        mating_key, breed_key = random.split(context.key)
        n, own = self.pop_size, jnp.arange(self.pop_size, dtype=jnp.int32)
        mates = random.distinct_below(mating_key, n - 1, self.crossover.n_parents - 1, n)
        x = state.population.x
        return self.breed(breed_key, [x, *take(x, (mates + (mates >= own)))], context.space), state

    def tell(self, state: HostState, children: Solutions, context: Context) -> HostState:
        n, both = self.pop_size, state.population.join(children)
        retained = retained_fronts(both, n)[0]
        frame = self.update_frame(
            state.frame, state.population.only(retained[:n]), children.only(retained[n:]), context
        )
        cluster = self.assign(frame, both.f, context)
        level = rank_in_niche(cluster, self.score(frame, both.f, cluster, context), retained)
        # The last level is filled at random.
        kept = best(n, both.only(retained).violation, level + random.uniform(context.key, level.shape) / 2)
        return HostState(both.take(kept), frame)
