"""Algorithms with one fault each, which the contract must find. All are `Sound` but for that fault."""

import itertools
import time
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

import jaxmoea as jm
from jaxmoea._settings import setting
from jaxmoea.kernels import Solutions, crowding_distance, nondominated_rank
from jaxmoea.kernels.solutions import choose
from jaxmoea.kernels.xla.devices import compiling_for
from jaxmoea.testing.family import FIXED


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


FAULTS = (
    *(None, "draws_in_python", "shifts_first_values", "frees_the_fixed_variable"),
    *("drifts_alone", "random_children", "proposes_nan", "divides_by_members"),  # in ask
    *("takes_failures_for_zeros", "mixes_up_values", "shifts_values"),  # in tell
    *(
        "ignores_constraints",
        "ranks_failures",
        "collapses_below_zero",
        "keeps_one_corner",
        "only_seeks_feasibility",
    ),
)
_draws = itertools.count()


class Faulty(Sound):
    """`fault` is an index into `FAULTS`. It is traced, so that they all share one compiled program."""

    fault: float = 0.0
    offset: float = 0.0

    def has(self, fault):
        return self.fault == FAULTS.index(fault)

    def resolve(self, space):
        return super().resolve(space).replace(offset=next(_draws) if self.has("draws_in_python") else 0)

    def init(self, first, context):
        return State(first._replace(f=first.f + 5 * self.has("shifts_first_values")))

    def ask(self, state, context):
        x, state = super().ask(state, context._replace(step=context.step + self.offset.astype(int)))
        halved_alone = jax.custom_batching.custom_vmap(lambda x: x / 2)
        halved_alone.def_vmap(lambda size, batched, x: (x, batched[0]))
        x = jnp.where(self.has("drifts_alone"), halved_alone(x), x)
        x = jnp.where(self.has("random_children"), context.space.sample(context.key, len(x)), x)
        is_nan = self.has("proposes_nan") | (self.has("divides_by_members") & ~state.population.present.any())
        return x.at[0].multiply(jnp.where(is_nan, jnp.nan, 1)), state

    def tell(self, state, children, context):
        x, f, g, _ = children
        children = choose(self.has("takes_failures_for_zeros"), Solutions.of(x, f, g), children)
        f = jnp.where(
            self.has("mixes_up_values"), jnp.roll(f, 1, axis=0), f + 1e-3 * self.has("shifts_values")
        )
        return super().tell(state, children._replace(f=f), context)

    def order(self, both):
        both = choose(self.has("ignores_constraints"), both.unconstrained(), both)
        both = both._replace(
            violation=jnp.where(self.has("ranks_failures") & ~both.present, 0, both.violation)
        )
        fronts = nondominated_rank(both.f, both.violation)
        # To take the origin for the ideal point is a fault of many programs.
        collapses = self.has("collapses_below_zero") & (both.f < 0).any()
        faults = jnp.stack([collapses, self.has("keeps_one_corner"), self.has("only_seeks_feasibility")])
        costs = [jnp.square(both.f).sum(axis=1), both.f[:, 2], jnp.zeros_like(both.violation)]
        cost = jnp.select(list(faults), costs, -crowding_distance(both.f, fronts))
        return jnp.lexsort((cost, jnp.where(faults.any(), both.violation, fronts)))

    def report(self, state, context):
        x = state.population.x.at[:, FIXED].add(1.0 * self.has("frees_the_fixed_variable"))
        return jm.Report({"default": state.population._replace(x=x)})


def faulty(fault, **settings):
    return Faulty(fault=FAULTS.index(fault), **settings)


class StartsInFloat32(Faulty):
    def init(self, first, context):
        return super().init(first._replace(g=first.g.astype(jnp.float32)), context)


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
