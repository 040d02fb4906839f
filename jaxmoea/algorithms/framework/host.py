"""`Host`: how an algorithm normalises, assigns and compares. Its own selection and ADA's are both built on this."""

from typing import Any, ClassVar, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxmoea.algorithms.framework.base import Context
from jaxmoea.algorithms.framework.decomposition import Decomposition
from jaxmoea.kernels.geometry.association import nearest_direction
from jaxmoea.kernels.geometry.normalization import highest, lowest, normalize
from jaxmoea.kernels.solutions import Solutions


class Box(NamedTuple):
    """The default frame, `(n_obj,)` each. Both are infinite until a point is feasible."""

    ideal: Array
    nadir: Array


class HostState(NamedTuple):
    population: Solutions
    frame: Any


class Host(Decomposition):
    """An algorithm that `ADA` can wrap. A subclass writes `score`, and may replace the other three methods.

    A *frame* is any pytree of fixed shapes that holds what normalisation needs. All four methods are pure JAX
    functions for one run. They see objectives only: the caller puts feasible solutions first.

    Attributes:
        dominance_first: Class constant. Whether Pareto dominance decides a comparison before `score` does.
        reassigns: Class constant. Whether members are assigned afresh at every step, not only when they are born.
    """

    dominance_first: ClassVar[bool] = False
    reassigns: ClassVar[bool] = False

    def start_frame(self, first: Solutions) -> Any:
        """The frame of the first population; by default, its lowest and highest feasible values."""
        return Box(lowest(first.f, first.feasible), highest(first.f, first.feasible))

    def update_frame(self, frame: Any, population: Solutions, children: Solutions, context: Context) -> Any:
        """The frame in which this step's children are judged; by default, from the best ever to the worst now."""
        lowest_child = lowest(children.f, children.feasible)
        # In the papers a child widens the box only for itself. So one wild child must not widen it for all.
        nadir = jnp.maximum(
            highest(population.f, population.feasible),
            jnp.where(lowest_child < jnp.inf, lowest_child, -jnp.inf),
        )
        return Box(jnp.minimum(frame.ideal, lowest_child), nadir)

    def assign(self, frame: Any, f: Array, context: Context) -> Array:
        """The subproblem `(n,)` of each row of the raw `(n, n_obj)` objectives; by default, the nearest line."""
        return nearest_direction(normalize(f, frame.ideal, frame.nadir), self.weights)

    def score(self, frame: Any, f: Array, subproblems: Array, context: Context) -> Array:
        """The cost of raw objectives `(..., n_obj)` on `subproblems` `(...)`, which broadcast. Lower is better."""
        raise TypeError(f"{type(self).__name__} must define score(frame, f, subproblems, context).")

    def init(self, first: Solutions, context: Context) -> HostState:
        return HostState(first, self.start_frame(first))

    def ask(self, state: HostState, context: Context) -> tuple[Array, HostState]:
        name = type(self).__name__
        raise TypeError(f"{name} has no selection of its own. Run ADA({name}()), or define ask and tell.")
