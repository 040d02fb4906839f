"""CCMO.

Tian, Zhang, Xiao, Zhang and Jin, "A Coevolutionary Framework for Constrained Multiobjective Optimization Problems".
"""

from typing import ClassVar, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxmoea.algorithms.framework.base import Algorithm, Context, Report
from jaxmoea.kernels import random
from jaxmoea.kernels.fitness.strength import strength_survivors
from jaxmoea.kernels.geometry.magnitude import common_unit
from jaxmoea.kernels.geometry.normalization import within_front
from jaxmoea.kernels.solutions import Solutions
from jaxmoea.kernels.tournament import tournament


class Side(NamedTuple):
    members: Solutions
    fitness: Array  # (N,) SPEA2's; lower is better


class CCMOState(NamedTuple):
    main: Side
    helper: Side  # which ignores the constraints


class CCMO(Algorithm):
    """CCMO: two SPEA2 populations share their children. One ignores the constraints, and leads the other past them.

    The paper starts each population at random. Here the first step's children are those further random points.

    Attributes:
        normalize: Measure distances in units of the front's ranges. The paper does not.
    """

    normalize: bool = False

    bytes_per_entry: ClassVar[int] = 20
    takes_any_order: ClassVar[bool] = True

    def init(self, first: Solutions, context: Context) -> CCMOState:
        return CCMOState(self._survive(first, True), self._survive(first, False))

    def ask(self, state: CCMOState, context: Context) -> tuple[Array, CCMOState]:
        *keys, sample_key = random.split(context.key, 3)
        sizes = self.pop_size - self.pop_size // 2, self.pop_size // 2
        halves = [
            self.offspring(context._replace(key=key), side.members, tournament, side.fitness, n=n)
            for key, side, n in zip(keys, state, sizes, strict=True)
        ]
        fresh = context.space.sample(sample_key, self.pop_size)
        return jnp.where(context.step == 0, fresh, jnp.concatenate(halves)), state

    def tell(self, state: CCMOState, children: Solutions, context: Context) -> CCMOState:
        main, helper = (side.members.join(children) for side in state)
        return CCMOState(self._survive(main, True), self._survive(helper, False))

    def report(self, state: CCMOState, context: Context) -> Report:
        return Report({"default": state.main.members, "helper": state.helper.members})

    def _survive(self, candidates: Solutions, is_constrained: bool) -> Side:
        seen = candidates if is_constrained else candidates.unconstrained()
        kept, fitness = strength_survivors(
            seen, within_front(seen) if self.normalize else seen.f / common_unit(candidates), self.pop_size
        )
        return Side(candidates.take(kept), fitness)
