"""SMS-EMOA. Emmerich, Beume and Naujoks, "An EMO Algorithm Using the Hypervolume Measure as Selection Criterion"."""

from typing import ClassVar, NamedTuple, Self

import jax.numpy as jnp
from jax import Array, lax

from jaxmoea._settings import size
from jaxmoea.algorithms.framework.base import Algorithm, Context
from jaxmoea.kernels.decomposition.niching import retained_fronts
from jaxmoea.kernels.fitness.coverage import coverage, sample_box, thinned_by_exclusive_samples
from jaxmoea.kernels.geometry.normalization import highest, lowest, normalize
from jaxmoea.kernels.order import best, count, minimum
from jaxmoea.kernels.solutions import Solutions, entry
from jaxmoea.kernels.survival.deletion import thinned
from jaxmoea.kernels.tournament import dominance_tournament
from jaxmoea.variation.operators import SBX, Crossover, crossover_setting
from jaxmoea.variation.space import Space

# In units of the last front's ranges. So far out, the ends of the front are kept.
_REFERENCE = 11.0
_SAMPLED_MARGIN = 0.1


class SMSEMOAState(NamedTuple):
    population: Solutions


class SMSEMOA(Algorithm):
    """SMS-EMOA: of the last front, the solution that alone dominates the least hypervolume goes.

    That volume is exact for two and three objectives, and sampled for more.

    Attributes:
        children_per_step: By default `pop_size`, as in pymoo. The paper has 1.
        n_samples: The Monte Carlo samples of a step, with four or more objectives.
    """

    crossover: Crossover = crossover_setting(SBX(rate=0.9))
    children_per_step: int = size(None)
    n_samples: int = size(10_000)

    bytes_per_entry: ClassVar[int] = 1
    takes_any_order: ClassVar[bool] = True

    def resolve(self, space: Space) -> Self:
        algorithm = super().resolve(space)
        return algorithm.fill(children_per_step=algorithm.pop_size)

    def init(self, first: Solutions, context: Context) -> SMSEMOAState:
        return SMSEMOAState(first)

    def ask(self, state: SMSEMOAState, context: Context) -> tuple[Array, SMSEMOAState]:
        population = state.population
        return self.offspring(
            context, population, dominance_tournament, population, n=self.children_per_step
        ), state

    def tell(self, state: SMSEMOAState, children: Solutions, context: Context) -> SMSEMOAState:
        both = state.population.join(children)
        retained, last = retained_fronts(both, self.pop_size)
        low, high, room = lowest(both.f, last), highest(both.f, last), self.pop_size - count(retained & ~last)
        if both.f.shape[1] <= 3:
            stays = thinned(_exclusive_volume, normalize(both.f, low, high).T, last, room)
        else:
            samples = sample_box(context.key, self.n_samples, low, high, _SAMPLED_MARGIN)
            stays = thinned_by_exclusive_samples(*coverage(both.f, last, samples), last, count(last) - room)
        return SMSEMOAState(both.take(best(self.pop_size, ~(stays | (retained & ~last)), both.violation)))

    def largest_matrix_size(self) -> int:
        n = self.pop_size + self.children_per_step
        return n * max(n, self.n_samples // 32)


def _exclusive_volume(member: Array, alive: Array, f: Array) -> list[Array]:
    """What only `member` dominates, among the `(m, n)` points. It walks up the few slices of that region."""
    others = alive & (jnp.arange(len(alive)) != member)
    x, y, *rest = (jnp.maximum(column - entry(column, member), 0) for column in f)
    ends = [_REFERENCE - entry(column, member) for column in f]

    def least(values: Array, mask: Array, axis: int) -> Array:
        return jnp.minimum(minimum(values, mask), ends[axis])

    def area(mask: Array) -> tuple[Array, Array, Array]:
        """Under the staircase of the points in `mask`; and its width and height."""

        def descend(loop: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            covered, left, top = loop
            right = least(x, mask & (y < top), 0)
            lower = jnp.where(right < ends[0], least(y, mask & (x <= right), 1), 0)
            return covered + (right - left) * top, right, lower

        height = least(y, mask & (x <= 0), 1)
        zero = jnp.zeros_like(height)
        covered, width, _ = lax.while_loop(lambda loop: loop[2] > 0, descend, (zero, zero, height))
        return covered, width, height

    if not rest:
        return [area(others)[0]]

    def climb(loop: tuple[Array, Array]) -> tuple[Array, Array]:
        volume, floor = loop
        covered, width, height = area(others & (rest[0] <= floor))
        ceiling = least(rest[0], others & (rest[0] > floor) & (x < width) & (y < height), 2)
        return volume + covered * (ceiling - floor), jnp.where(ceiling < ends[2], ceiling, jnp.inf)

    return [lax.while_loop(lambda loop: loop[1] < jnp.inf, climb, (jnp.zeros_like(ends[0]),) * 2)[0]]
