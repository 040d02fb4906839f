"""Algorithms with one fault each, which the contract must find. All are `Sound` but for that fault."""

import time
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

import jaxmoea as jm
from jaxmoea._settings import setting
from jaxmoea.kernels import Solutions, crowding_distance, nondominated_rank
from jaxmoea.kernels.xla.devices import compiling_for


class State(NamedTuple):
    population: Solutions
    memory: Any = None


class Sound(jm.Algorithm):
    """Little more than passes the contract, and so quick to compile: NSGA-II's survival, and mating in turn."""

    def init(self, first, context):
        return State(first)

    def ask(self, state, context):
        parents = [jnp.roll(state.population.x, role * (1 + context.step), axis=0) for role in range(2)]
        return self.breed(context.key, parents, context.space), state

    def tell(self, state, children, context):
        both = state.population.join(children)
        return state._replace(population=both.take(self.order(both)[: self.pop_size]))

    def order(self, both):
        fronts = nondominated_rank(both.f, both.violation)
        return jnp.lexsort((-crowding_distance(both.f, fronts), fronts))


class RandomChildren(Sound):
    def ask(self, state, context):
        return context.space.sample(context.key, self.pop_size), state


class IgnoresConstraints(Sound):
    def order(self, both):
        return super().order(both._replace(violation=jnp.where(both.present, 0, jnp.inf)))


class CollapsesBelowZero(Sound):
    """Takes the origin for the ideal point, as many programs do."""

    def order(self, both):
        nearest_to_origin = jnp.lexsort((jnp.square(both.f).sum(axis=1), both.violation))
        return jnp.where((both.f < 0).any(), nearest_to_origin, super().order(both))


class KeepsOneCorner(Sound):
    def order(self, both):
        return jnp.lexsort((both.f[:, 2], both.violation))


class LeavesTheBounds(Sound):
    def report(self, state, context):
        return jm.Report({"default": state.population._replace(x=1.01 * state.population.x)})


class MixesUpValues(Sound):
    def report(self, state, context):
        population = state.population
        return jm.Report({"default": population._replace(x=jnp.roll(population.x, 1, axis=0))})


class TakesFailuresForZeros(Sound):
    def tell(self, state, children, context):
        return super().tell(state, Solutions.of(children.x, children.f, children.g), context)


class CountsOnTheHost(Sound):
    """Keeps some of its state outside the state, where neither a seed nor a checkpoint reaches it."""

    def ask(self, state, context):
        result = jax.ShapeDtypeStruct((), np.int32)
        number = jax.pure_callback(
            lambda _: np.int32(time.perf_counter_ns() // 1000 % 1000), result, context.step
        )
        return super().ask(state, context._replace(step=number))


class CompilesItsRate(Sound):
    rate: float = setting(0.5)

    def ask(self, state, context):
        children, state = super().ask(state, context)
        return self.rate * children, state


class DriftsInBatches(Sound):
    def ask(self, state, context):
        halved_in_batches = jax.custom_batching.custom_vmap(lambda x: x)
        halved_in_batches.def_vmap(lambda size, batched, x: (x / 2, batched[0]))
        children, state = super().ask(state, context)
        return halved_in_batches(children), state


class DriftsInUsersJit(Sound):
    def ask(self, state, context):
        children, state = super().ask(state, context)
        return children if compiling_for.value else children / 2, state


class HasAnotherField(Sound):
    def init(self, first, context):
        return State(first, context.step)


class KeepsFloat32(Sound):
    def init(self, first, context):
        return State(first, first.f.astype(jnp.float32))


class NeverSelects(Sound):
    def order(self, both):
        return jnp.arange(both.size)


class DropsStartingPoints(Sound):
    def arrange_first(self, first):
        return first.take(jnp.full(first.size, first.size - 1))


class SkipsRepair(Sound):
    def resolve(self, space):
        return super().resolve(space).replace(repair=None)


class GrowsWhenResolved(Sound):
    def resolve(self, space):
        algorithm = super().resolve(space)
        return algorithm.replace(pop_size=algorithm.pop_size + 1)


class MultipliesCoarsely(Sound):
    def order(self, both):
        return super().order(both._replace(f=both.f @ jnp.eye(3)))
