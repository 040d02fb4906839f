"""R-NSGA-II. Deb and Sundar, "Reference Point Based Multi-Objective Optimization Using Evolutionary Algorithms"."""

from typing import Any, ClassVar, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmoea._checks import real_array
from jaxmoea._settings import number
from jaxmoea.algorithms.framework.base import Algorithm, Context
from jaxmoea.algorithms.framework.labelled import per_objective
from jaxmoea.kernels.decomposition.niching import rank_in_niche
from jaxmoea.kernels.dominance import nondominated_rank
from jaxmoea.kernels.geometry.association import squared_distance
from jaxmoea.kernels.geometry.normalization import highest, lowest, normalize
from jaxmoea.kernels.order import best, count, rank
from jaxmoea.kernels.solutions import Solutions, take
from jaxmoea.kernels.survival.greedy import clear
from jaxmoea.kernels.tournament import dominance_tournament
from jaxmoea.variation.operators import SBX, Crossover, crossover_setting
from jaxmoea.variation.space import Space


def _checked_points(name: str, value: Any) -> np.ndarray:
    points = np.atleast_2d(real_array(name, value))
    if points.ndim != 2 or not points.size or not np.isfinite(points).all():
        raise ValueError(f"{name} must be one or more rows of finite objective values, got {value!r}.")
    points.flags.writeable = False
    return points


class RNSGA2State(NamedTuple):
    population: Solutions
    preference: Array  # (N,) lower is better


class RNSGA2(Algorithm):
    """R-NSGA-II: NSGA-II that prefers solutions near your reference points to those with room around them.

    Attributes:
        reference_points: `(points, n_obj)` or by name, in your own signs and units; by default, the current
            ideal point.
        epsilon: The least distance between preferred solutions, as a share of the front's ranges. Larger spreads.
    """

    crossover: Crossover = crossover_setting(SBX(rate=0.9))
    reference_points: Any = per_objective(_checked_points)
    epsilon: float = number(0.001)

    bytes_per_entry: ClassVar[int] = 2
    takes_any_order: ClassVar[bool] = True

    def resolve(self, space: Space) -> Self:
        if self.reference_points is not None and self.reference_points.shape[1] != space.n_obj:
            raise ValueError(
                f"reference_points has {self.reference_points.shape[1]} columns, for {space.n_obj} objectives."
            )
        return super().resolve(space)

    def init(self, first: Solutions, context: Context) -> RNSGA2State:
        return self._survive(first, context.space)

    def ask(self, state: RNSGA2State, context: Context) -> tuple[Array, RNSGA2State]:
        population = state.population
        return self.offspring(context, population, dominance_tournament, population, state.preference), state

    def tell(self, state: RNSGA2State, children: Solutions, context: Context) -> RNSGA2State:
        return self._survive(state.population.join(children), context.space)

    def _survive(self, both: Solutions, space: Space) -> RNSGA2State:
        fronts = nondominated_rank(both.f, both.violation, enough=self.pop_size)
        retained, m = fronts < both.size, space.n_obj
        ideal, nadir = lowest(both.f, fronts == 0), highest(both.f, fronts == 0)
        f, wishes = normalize(both.f, ideal, nadir), jnp.zeros((1, m), both.f.dtype)
        if self.reference_points is not None:
            wishes = normalize(
                self.reference_points * (1 if space.signs is None else space.signs), ideal, nadir
            )
        distances = squared_distance(wishes[:, None], f[None])
        preference = jax.vmap(rank_in_niche, (None, 0, None))(fronts, distances, retained).min(axis=0)

        last = fronts == jnp.where(retained, fronts, -1).max()
        near = squared_distance(f[:, None], f[None]) / m < jnp.square(self.epsilon)
        is_cleared = last & ~clear(near, rank(preference), last)
        preference = preference + jnp.where(is_cleared, (count(last) + 1) // 2, 0)
        kept = best(self.pop_size, fronts, preference)
        return RNSGA2State(both.take(kept), take(preference, kept))
