"""`Surrogate`: its settings, and what it can model. The engine's host loop asks a `Proposer` for its points."""

from typing import ClassVar, Self

import numpy as np

from jaxmoea.algorithms.auto.algorithm import Auto, multiple_of
from jaxmoea.variation.space import Space

_MOST_VARIABLES, _MOST_OBJECTIVES, _MOST_OPTIONS = 30, 8, 100
_FIRST_POINTS = 8


class Surrogate(Auto):
    """For tens or hundreds of costly evaluations: Gaussian processes of the trials choose each next point.

    Once there are more than 500 trials, `Auto` goes on from them. The other settings are for that.

    Attributes:
        pop_size: The most points in `result.f`.
        children_per_step: How many points are proposed at once. By default one for each of a function's `workers`,
            and 5 for an `Optimizer`.
    """

    _modelled_trials: ClassVar[int] = 500
    _needs_box: ClassVar[bool] = True

    @staticmethod
    def _obstacle(space: Space) -> str:
        """Why it cannot model this space; "" if it can."""
        n_free = int((space.upper > space.lower).sum())
        n_options = int(np.max(space.upper - space.lower + 1, where=space.mask(space.categorical), initial=0))
        obstacles = {
            "a Permutation": space.permutations,
            f"more than {_MOST_VARIABLES} variables, and there are {n_free}": n_free > _MOST_VARIABLES,
            f"more than {_MOST_OBJECTIVES} objectives, and there are {space.n_obj}": space.n_obj
            > _MOST_OBJECTIVES,
            f"a choice of more than {_MOST_OPTIONS} options, and one has {n_options}": n_options
            > _MOST_OPTIONS,
            "a problem whose variables are all fixed": not n_free,
        }
        return next((obstacle for obstacle, is_there in obstacles.items() if is_there), "")

    def resolve(self, space: Space) -> Self:
        if obstacle := self._obstacle(space):
            raise ValueError(f"Surrogate cannot model {obstacle}. Use Auto, which is then the default.")
        if self.gradients:
            raise ValueError("Surrogate takes no gradients. Use Auto(gradients=True).")
        return super().resolve(space)

    def _for_evaluations(self, are_costly: bool, workers: int) -> Self:
        narrow = self if self.children_per_step else self.fill(first_children=workers)
        return Auto._for_evaluations(narrow, True, workers)

    def for_budget(self, space: Space, max_evals: int, workers: int) -> Self:
        first = multiple_of(
            self.first_children or self.children_per_step, max(_FIRST_POINTS, 2 * space.n_obj)
        )
        sized = self.fill(n_first=min(first, max_evals, space.n_points() or max_evals))
        return Auto.for_budget(sized, space, max_evals, workers)
