"""PICEA-g.

Wang, Purshouse and Fleming, "Preference-Inspired Coevolutionary Algorithms for Many-Objective Optimization".
"""

from typing import ClassVar, NamedTuple, Self

import jax.numpy as jnp
from jax import Array

from jaxmoea._settings import number, size
from jaxmoea.algorithms.framework.base import Algorithm, Context, Report
from jaxmoea.kernels.dominance import nondominated, repeats
from jaxmoea.kernels.fitness.coverage import coverage, credit, sample_box
from jaxmoea.kernels.geometry.association import squared_distance
from jaxmoea.kernels.geometry.normalization import highest, lowest, normalize
from jaxmoea.kernels.order import best, count, running_count, true_indices
from jaxmoea.kernels.solutions import Solutions
from jaxmoea.kernels.survival.deletion import thinned, two_nearest
from jaxmoea.variation.mating import shuffled_feasible_parents
from jaxmoea.variation.space import Space


class PICEAGState(NamedTuple):
    population: Solutions
    goals: Array  # (m, n_goals), the oldest first
    archive: Solutions  # non-dominated; it takes no part in the search


class PICEAG(Algorithm):
    """PICEA-g: solutions score by meeting goals that few others meet, and goals by being met by few.

    A result shows the archive of non-dominated solutions, and `select("population")` the population.

    Attributes:
        n_goals: How many goal vectors are kept, and drawn anew each generation; by default 100 per objective.
        margin: How far goals may lie beyond the worst values, as a share of each objective's range.
    """

    n_goals: int = size(None)
    margin: float = number(0.2)

    bytes_per_entry: ClassVar[int] = 2
    takes_any_order: ClassVar[bool] = True

    def resolve(self, space: Space) -> Self:
        return super().resolve(space).fill(n_goals=100 * space.n_obj)

    def init(self, first: Solutions, context: Context) -> PICEAGState:
        return PICEAGState(first, self._new_goals(context.key, first), self._archived(first))

    def ask(self, state: PICEAGState, context: Context) -> tuple[Array, PICEAGState]:
        population = state.population
        return self.offspring(context, population, shuffled_feasible_parents, population.violation), state

    def tell(self, state: PICEAGState, children: Solutions, context: Context) -> PICEAGState:
        both = state.population.join(children)
        goals = jnp.concatenate([state.goals, self._new_goals(context.key, both)], axis=1)
        return PICEAGState(*self._survive(both, goals), self._archived(state.archive.join(children)))

    def report(self, state: PICEAGState, context: Context) -> Report:
        return Report({"default": state.archive, "population": state.population})

    def _archived(self, candidates: Solutions) -> Solutions:
        """Thinned as in SPEA2, in units of the front's ranges."""
        f, front = candidates.f, nondominated(candidates.f, candidates.violation)
        points = normalize(f, lowest(f, front), highest(f, front))
        distances = squared_distance(points[:, None], points[None])
        stays = thinned(two_nearest, distances, front & ~repeats(f, front), self.pop_size)
        slots, filled = true_indices(stays, self.pop_size)
        return candidates.take(slots).only(filled)

    def _new_goals(self, key: Array, solutions: Solutions) -> Array:
        f, feasible = solutions.f, solutions.feasible
        return sample_box(key, self.n_goals, lowest(f, feasible), highest(f, feasible), self.margin)

    def _survive(self, both: Solutions, goals: Array) -> tuple[Solutions, Array]:
        meets, met_by = coverage(both.f, both.feasible, goals)
        score = credit(meets, 1 / jnp.maximum(met_by, 1).astype(both.f.dtype))
        kept = best(self.pop_size, both.violation, ~nondominated(both.f, both.violation), -score)
        # A goal's score falls as more meet it, and one that none meets scores as one that all do.
        kept_goals = _fewest(jnp.where(met_by > 0, met_by, both.size), both.size, self.n_goals)
        return both.take(kept), jnp.take(goals, kept_goals, axis=1, mode="clip")

    def largest_matrix_size(self) -> int:
        return 2 * self.pop_size * 2 * max(self.pop_size, self.n_goals)


def _fewest(counts: Array, most: int, k: int) -> Array:
    """The indices, in their order, of the `k` smallest `counts` (1 to `most`); ties go to the lower index."""
    cut = count(count(counts <= jnp.arange(most + 1, dtype=jnp.int32)[:, None]) < k)
    below, tied = counts < cut, counts == cut
    return true_indices(below | (tied & (running_count(tied) <= k - count(below))), k)[0]
