"""The settings that algorithms built on weight vectors share."""

from typing import Any, ClassVar, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmoea._checks import real_array
from jaxmoea._settings import number, size, table
from jaxmoea.algorithms.framework.base import Algorithm, Context, Report
from jaxmoea.algorithms.framework.labelled import per_objective
from jaxmoea.kernels.decomposition.matching import deferred_acceptance
from jaxmoea.kernels.decomposition.weights import Neighbourhood, neighbourhood, spread_weights
from jaxmoea.kernels.geometry.association import projection
from jaxmoea.kernels.geometry.normalization import highest, lowest, normalize
from jaxmoea.kernels.solutions import Solutions
from jaxmoea.variation.space import Space


def _checked_weights(name: str, value: Any) -> np.ndarray:
    weights = real_array(name, value)
    if weights.ndim != 2 or len(weights) < 2:
        raise ValueError(
            f"weights must have shape (pop_size, n_obj) and two rows or more, got {weights.shape}."
        )
    for row in np.flatnonzero(
        ~(np.isfinite(weights) & (weights >= 0)).all(axis=1) | (weights == 0).all(axis=1)
    ):
        raise ValueError(
            f"Row {row} of weights is {weights[row]}. Each must be finite, >= 0 and not all zero."
        )
    sums = weights.sum(axis=1, keepdims=True)
    weights = weights / np.where(np.isclose(sums, 1, rtol=1e-12, atol=0), 1, sums)
    weights.flags.writeable = False
    return weights


class Decomposition(Algorithm):
    """An algorithm with one weight vector per slot.

    Attributes:
        weights: `(pop_size, n_obj)`, or columns by the objectives' names; each row is scaled to sum to 1. By default,
            `kernels.spread_weights`.
    """

    weights: Any = per_objective(_checked_weights)

    # False if the weights only mark niches, so that the population may have another size.
    _one_slot_per_weight: ClassVar[bool] = True

    def resolve(self, space: Space) -> Self:
        if self.weights is None:
            return super().resolve(space)
        algorithm = super(Decomposition, self.fill(pop_size=len(self.weights))).resolve(space)
        n_weights = algorithm.pop_size if self._one_slot_per_weight else len(self.weights)
        if self.weights.shape != (n_weights, space.n_obj):
            raise ValueError(
                f"weights has shape {self.weights.shape}, but pop_size is {algorithm.pop_size} and the problem has "
                f"{space.n_obj} objectives. Give one column per objective, and leave pop_size out."
            )
        return algorithm

    def report(self, state: Any, context: Context) -> Report:
        return Report({"default": state.population}, {"weights": self.weights})

    def with_tables(self, space: Space) -> Self:
        return (
            self
            if self.weights is not None
            else self.replace(weights=spread_weights(self.pop_size, space.n_obj))
        )

    def largest_matrix_size(self) -> int:
        n_weights = 0 if self.weights is None else len(self.weights)
        return max(super().largest_matrix_size(), 2 * self.pop_size * n_weights)

    def arrange_first(self, first: Solutions) -> Solutions:
        if len(self.weights) != self.pop_size:
            return first
        f = normalize(first.f, lowest(first.f, first.feasible), highest(first.f, first.feasible))
        distance = projection(f[None], self.weights[:, None])[1]
        return first.take(deferred_acceptance(distance, distance.T))


class Neighbouring(Decomposition):
    """An algorithm whose subproblems mate within neighbourhoods.

    Attributes:
        n_neighbours: The size T of a neighbourhood; by default 20, or the population if that is smaller.
        delta: The probability of mating within the neighbourhood, not the whole population.
    """

    n_neighbours: int = size(None, minimum=2)
    delta: float = number(0.9, maximum=1)
    _neighbourhood: Neighbourhood = table()

    def resolve(self, space: Space) -> Self:
        algorithm = super().resolve(space)
        return algorithm._at_most_population("n_neighbours", max(algorithm._default_n_neighbours(), 2))

    def _default_n_neighbours(self) -> int:
        return 20

    def _at_most_population(self, name: str, default: int) -> Self:
        """Fill in a size that may not exceed the population."""
        value = getattr(self, name)
        if value is not None and value > self.pop_size:
            raise ValueError(
                f"{name} is {value}, above pop_size = {self.pop_size}. Lower it, or leave it out."
            )
        return self.fill(**{name: min(default, self.pop_size)})

    def with_tables(self, space: Space) -> Self:
        algorithm = super().with_tables(space)
        return algorithm.replace(_neighbourhood=neighbourhood(algorithm.weights, self.n_neighbours))


class SteadyState(Neighbouring):
    """An algorithm whose paper makes one child, updates, and repeats.

    Attributes:
        children_per_step: How many children are made from one state and compete for slots together. 1 is the
            paper's order; the default is the fastest value that keeps the paper's quality.
    """

    children_per_step: int = size(None)

    def resolve(self, space: Space) -> Self:
        algorithm = super().resolve(space)
        return algorithm._at_most_population(
            "children_per_step", max(algorithm._default_children_per_step(), 1)
        )

    def _default_children_per_step(self) -> int:
        # A generation, up to the size at which its matrices would stop fitting in a cache.
        return 300

    def _turns(self, context: Context) -> Array:
        """The subproblems `(children_per_step,)` whose turn it is to breed, going round in order."""
        first = context.step % self.pop_size * self.children_per_step
        return (first + jnp.arange(self.children_per_step, dtype=jnp.int32)) % self.pop_size

    def _ends_generation(self, context: Context) -> Array:
        """Whether the last subproblem has its turn in this step."""
        return self._turns(context)[0] + self.children_per_step >= self.pop_size

    def largest_matrix_size(self) -> int:
        # The table of neighbours takes a byte for each pair of subproblems.
        return self.children_per_step * self.pop_size + self.pop_size**2 // 16
