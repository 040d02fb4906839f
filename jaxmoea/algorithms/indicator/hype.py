"""HypE. Bader and Zitzler, "HypE: An Algorithm for Fast Hypervolume-Based Many-Objective Optimization"."""

from typing import ClassVar, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxmoea._settings import number, size
from jaxmoea.algorithms.framework.base import Algorithm, Context
from jaxmoea.kernels import random
from jaxmoea.kernels.decomposition.niching import retained_fronts
from jaxmoea.kernels.fitness.coverage import (
    coverage,
    credit,
    sample_box,
    thinned_by_expected_loss,
)
from jaxmoea.kernels.geometry.normalization import highest, lowest
from jaxmoea.kernels.order import count, true_indices
from jaxmoea.kernels.solutions import Solutions
from jaxmoea.kernels.tournament import tournament


class HypEState(NamedTuple):
    population: Solutions


class HypE(Algorithm):
    """HypE: the solution whose loss is expected to cost the least hypervolume goes, as estimated by sampling.

    Attributes:
        n_samples: The Monte Carlo samples of a generation. All its deletions share them.
        margin: How far the reference point lies beyond the parents' worst values, as a share of their ranges.
    """

    n_samples: int = size(10_000)
    margin: float = number(0.5)

    takes_any_order: ClassVar[bool] = True

    def init(self, first: Solutions, context: Context) -> HypEState:
        return HypEState(first)

    def ask(self, state: HypEState, context: Context) -> tuple[Array, HypEState]:
        """Tournaments on the fitness with k = N, under which a sample is shared equally by its dominators."""
        population = state.population
        sample_key, breed_key = random.split(context.key)
        samples = self._samples(sample_key, population, population)
        covered, dominators = coverage(population.f, population.feasible, samples)
        fitness = credit(covered, 1 / jnp.maximum(dominators, 1).astype(population.f.dtype))
        context = context._replace(key=breed_key)
        return self.offspring(context, population, tournament, population.violation, -fitness), state

    def tell(self, state: HypEState, children: Solutions, context: Context) -> HypEState:
        both = state.population.join(children)
        return HypEState(self._survive(both, self._samples(context.key, both, state.population)))

    def _samples(self, key: Array, candidates: Solutions, parents: Solutions) -> Array:
        # Not the children's worst values: one wild child would leave the front without samples.
        low, high = lowest(candidates.f, candidates.feasible), highest(parents.f, parents.feasible)
        return sample_box(key, self.n_samples, low, high, self.margin)

    def _survive(self, both: Solutions, samples: Array) -> Solutions:
        retained, last = retained_fronts(both, self.pop_size)
        excess = count(retained) - self.pop_size
        left = thinned_by_expected_loss(*coverage(both.f, last, samples), last, excess)
        slots, filled = true_indices((retained & ~last) | left, self.pop_size)
        return both.take(slots).only(filled)

    def largest_matrix_size(self) -> int:
        # A bit for each solution and sample.
        return 2 * self.pop_size * max(2 * self.pop_size, self.n_samples // 32) + 4 * self.n_samples
