"""NSGA-III.

Deb and Jain, "An Evolutionary Many-Objective Optimization Algorithm Using Reference-Point-Based Nondominated
Sorting Approach", parts I and II (constraints).
"""

from typing import ClassVar

from jax import Array

from jaxmoea.algorithms.framework.base import Context
from jaxmoea.algorithms.framework.host import Box, Host, HostState
from jaxmoea.kernels.decomposition.niching import fill_niches, retained_fronts
from jaxmoea.kernels.geometry.association import perpendicular_distance
from jaxmoea.kernels.geometry.hyperplane import (
    ON_AXIS,
    Hyperplane,
    current_plane,
    first_hyperplane,
    move_hyperplane,
)
from jaxmoea.kernels.geometry.normalization import normalize
from jaxmoea.kernels.solutions import Solutions, take
from jaxmoea.variation.mating import shuffled_feasible_parents
from jaxmoea.variation.operators import SBX, Crossover, crossover_setting


class NSGA3(Host):
    """NSGA-III: the best fronts survive, and the last of them fills the emptiest niches around reference lines.

    `pop_size` may differ from the number of `weights`, as in the paper's 92 members on 91 lines.
    """

    crossover: Crossover = crossover_setting(SBX(eta=30))

    dominance_first: ClassVar[bool] = True
    bytes_per_entry: ClassVar[int] = 1
    takes_any_order: ClassVar[bool] = True
    _one_slot_per_weight: ClassVar[bool] = False

    def update_frame(self, frame: Box, population: Solutions, children: Solutions, context: Context) -> Box:
        """Algorithm 2 as ADA's authors apply it. Unlike `tell`, it remembers no points."""
        worst = super().update_frame(frame, population, children, context).nadir
        return Box(*current_plane(population.join(children), worst))

    def score(self, frame: Box | Hyperplane, f: Array, subproblems: Array, context: Context) -> Array:
        return perpendicular_distance(normalize(f, frame.ideal, frame.nadir), take(self.weights, subproblems))

    def init(self, first: Solutions, context: Context) -> HostState:
        return HostState(first, first_hyperplane(first))

    def ask(self, state: HostState, context: Context) -> tuple[Array, HostState]:
        """Members pair off at random, and each gives way to a random rival that violates less."""
        population = state.population
        return self.offspring(context, population, shuffled_feasible_parents, population.violation), state

    def tell(self, state: HostState, children: Solutions, context: Context) -> HostState:
        """Algorithms 1 and 2."""
        n, both = self.pop_size, state.population.join(children)
        retained, last = retained_fronts(both, n)
        frame = move_hyperplane(state.frame, both.only(retained), ON_AXIS)[0]
        niche = self.assign(frame, both.f, context)
        distance = self.score(frame, both.f, niche, context)
        kept = fill_niches(context.key, niche, distance, retained, last, n, n_niches=len(self.weights))
        return HostState(both.take(kept), frame)
