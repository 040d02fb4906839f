"""Two_Arch2. Wang, Jiao and Yao, "Two_Arch2: An Improved Two-Archive Algorithm for Many-Objective Optimization"."""

from typing import ClassVar, NamedTuple, Self

import jax.numpy as jnp
from jax import Array

from jaxmoea._settings import number, size
from jaxmoea.algorithms.framework.base import Algorithm, Context, Report
from jaxmoea.kernels import random
from jaxmoea.kernels.dominance import nondominated, repeats
from jaxmoea.kernels.fitness.epsilon_fitness import epsilon_survivors
from jaxmoea.kernels.geometry.magnitude import common_unit
from jaxmoea.kernels.geometry.normalization import highest, lowest, normalize
from jaxmoea.kernels.order import argmax, argmin, count, true_indices
from jaxmoea.kernels.solutions import Solutions, take
from jaxmoea.kernels.survival.spread import farthest_by_fractional_norm
from jaxmoea.kernels.tournament import dominance_tournament
from jaxmoea.variation.mating import random_parents
from jaxmoea.variation.operators import SBX, Crossover, PolynomialMutation, crossover_setting
from jaxmoea.variation.space import Space


class TwoArch2State(NamedTuple):
    convergence: Solutions
    diversity: Solutions  # non-dominated


class TwoArch2(Algorithm):
    """Two_Arch2: one archive converges as IBEA does, and one spreads by a fractional distance and is the result.

    A step has `pop_size` children by crossover between the archives, and as many by mutation in the first.

    Attributes:
        convergence_size: The size of the first archive; by default 100, or `pop_size` if that is smaller.
        kappa: IBEA's scaling factor.
        normalize: Measure distances in units of the front's ranges. The authors' program does not.
    """

    crossover: Crossover = crossover_setting(SBX(eta=15))
    convergence_size: int = size(None, minimum=2)
    kappa: float = number(0.05, minimum=1e-6)
    normalize: bool = False

    takes_any_order: ClassVar[bool] = True

    def resolve(self, space: Space) -> Self:
        algorithm = super().resolve(space)
        return algorithm.fill(convergence_size=min(100, algorithm.pop_size))

    def init(self, first: Solutions, context: Context) -> TwoArch2State:
        slots = jnp.arange(max(self.convergence_size, first.size))
        padded = first.take(slots).only(slots < first.size)
        return TwoArch2State(self._converged(padded), self._spread(first))

    def ask(self, state: TwoArch2State, context: Context) -> tuple[Array, TwoArch2State]:
        keys, n, (convergence, diversity) = random.split(context.key, 5), self.pop_size, state
        pairs = (n + 1) // 2
        leaders = take(convergence.x, dominance_tournament(keys[0], (1, pairs), convergence))
        mates = take(
            diversity.x, random_parents(keys[1], (self.crossover.n_parents - 1, pairs), diversity.present)
        )
        crossing = self.replace(mutation=PolynomialMutation(rate=0))
        crossed = crossing.breed(keys[2], [*leaders, *mates], context.space, twins=True)[:n]
        chosen = take(convergence.x, random.below(keys[3], convergence.size, (n,)))
        mutated = self.replace(crossover=SBX(rate=0)).breed(keys[4], [chosen, chosen], context.space)
        return jnp.concatenate([crossed, mutated]), state

    def tell(self, state: TwoArch2State, children: Solutions, context: Context) -> TwoArch2State:
        convergence, diversity = (archive.join(children) for archive in state)
        return TwoArch2State(self._converged(convergence), self._spread(diversity))

    def report(self, state: TwoArch2State, context: Context) -> Report:
        return Report({"default": state.diversity, "convergence": state.convergence})

    def largest_matrix_size(self) -> int:
        return (max(self.pop_size, self.convergence_size) + 2 * self.pop_size) ** 2

    def _converged(self, candidates: Solutions) -> Solutions:
        return candidates.take(epsilon_survivors(candidates, self.convergence_size, self.kappa)[0])

    def _spread(self, candidates: Solutions) -> Solutions:
        f, front = candidates.f, nondominated(candidates.f, candidates.violation)
        front &= ~repeats(f, front)
        ends = jnp.concatenate([argmin(f.T, front), argmax(f.T, front)])[: self.pop_size]
        points = (
            normalize(f, lowest(f, front), highest(f, front))
            if self.normalize
            else f / common_unit(candidates)
        )
        chosen = farthest_by_fractional_norm(points.T, ends, front, jnp.minimum(count(front), self.pop_size))
        slots, filled = true_indices(chosen, self.pop_size)
        return candidates.take(slots).only(filled)
