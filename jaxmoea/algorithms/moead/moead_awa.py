"""MOEA/D-AWA. Qi, Ma, Liu, Jiao, Sun and Wu, "MOEA/D with Adaptive Weight Adjustment"."""

import math
from functools import partial
from typing import Any, ClassVar, NamedTuple, Self

import jax.numpy as jnp
from jax import Array, lax

from jaxmoea._settings import choice, number, size
from jaxmoea.algorithms.framework.allocation import Effort
from jaxmoea.algorithms.framework.base import Context, Report
from jaxmoea.algorithms.moead.moead_dra import MOEADDRA, MOEADDRAState
from jaxmoea.kernels.decomposition.weights import Neighbourhood, traced_neighbourhood
from jaxmoea.kernels.dominance import nondominated, repeats
from jaxmoea.kernels.geometry.association import squared_distance, total
from jaxmoea.kernels.geometry.magnitude import common_unit
from jaxmoea.kernels.geometry.normalization import highest, normalize, translate
from jaxmoea.kernels.geometry.scalarization import tchebycheff
from jaxmoea.kernels.order import argmax, argmin, first_k, indexed_keys, true_indices
from jaxmoea.kernels.solutions import Solutions, choose, entry, feasibility_first, take
from jaxmoea.kernels.survival.archive import empty_archive
from jaxmoea.kernels.survival.deletion import nearest_distances, thinned
from jaxmoea.variation.operators import SBX, Crossover, crossover_setting
from jaxmoea.variation.space import Space


class MOEADAWAState(NamedTuple):
    host: MOEADDRAState
    weights: Array  # (N, m)
    neighbourhood: Neighbourhood
    archive: Solutions  # non-dominated


class MOEADAWA(MOEADDRA):
    """MOEA/D-AWA: late in a run of MOEA/D-DRA, crowded subproblems give way to sparse points of an archive.

    Attributes:
        start: The share of the budget after which the archive is kept and the weights are adjusted.
        period: The generations between adjustments.
        n_adjusted: How many subproblems each replaces; by default a twentieth.
    """

    scalarization: str = choice("tchebycheff")
    crossover: Crossover = crossover_setting(SBX())
    start: float = number(0.8, maximum=1)
    period: int = size(20)
    n_adjusted: int = size(None)

    bytes_per_entry: ClassVar[int] = 4

    def resolve(self, space: Space) -> Self:
        algorithm = super().resolve(space)
        if self.max_replacements is None:
            algorithm = algorithm.replace(max_replacements=math.ceil(algorithm.pop_size / 100))
        return algorithm._at_most_population("n_adjusted", math.ceil(algorithm.pop_size / 20))

    def init(self, first: Solutions, context: Context) -> Any:
        archive = empty_archive(first, math.ceil(1.5 * self.pop_size))
        return MOEADAWAState(super().init(first, context), self.weights, self._neighbourhood, archive)

    def ask(self, state: Any, context: Context) -> tuple[Array, Any]:
        x, host = MOEADDRA.ask(self._on(state), state.host, context)
        return x, state._replace(host=host)

    def tell(self, state: Any, children: Solutions, context: Context) -> Any:
        state = state._replace(host=MOEADDRA.tell(self._on(state), state.host, children, context))
        is_late, period = context.progress >= self.start, self.period * self.pop_size
        is_due = is_late & ((context.evals + children.size) // period > context.evals // period)
        state = lax.cond(is_late, lambda: self._archived(state, children), lambda: state)
        return lax.cond(
            is_due & (context.evals + period < context.max_evals), self._adjusted, lambda same: same, state
        )

    def report(self, state: Any, context: Context) -> Report:
        return Report(
            {"default": state.host.population, "archive": state.archive}, {"weights": state.weights}
        )

    def largest_matrix_size(self) -> int:
        return (3 * self.pop_size) ** 2

    def _on(self, state: MOEADAWAState) -> Self:
        return self._with({"weights": state.weights, "_neighbourhood": state.neighbourhood})

    def _measured(self, f: Array, host: MOEADDRAState) -> Array:
        if self.normalize:
            return normalize(f, host.ideal, highest(host.population.f, host.population.feasible))
        return translate(f, host.ideal) / common_unit(host.population)

    def _archived(self, state: MOEADAWAState, children: Solutions) -> MOEADAWAState:
        both = state.archive.join(children)
        front = nondominated(both.f, both.violation) & both.feasible
        kept = _sparsest(
            self._measured(both.f, state.host), front & ~repeats(both.f, front), state.archive.size
        )
        slots, filled = true_indices(kept, state.archive.size)
        return state._replace(archive=both.take(slots).only(filled))

    def _adjusted(self, state: MOEADAWAState) -> MOEADAWAState:
        host, archive, n = state.host, state.archive, self.pop_size
        both = host.population.join(archive)
        f = self._measured(both.f, host)
        holders = argmin(feasibility_first(tchebycheff(f[None], state.weights[:, None]), both.violation))
        stays = _sparsest(take(f, holders), jnp.ones(n, bool), n - self.n_adjusted)

        def add(loop: tuple[Array, Array], slot: Array) -> tuple[tuple[Array, Array], None]:
            holders, filled = loop
            distances = squared_distance(f[n:, None], take(f, holders)[None])
            nearest, found = first_k(indexed_keys(distances, filled), f.shape[1])
            logs = jnp.log(jnp.take_along_axis(distances, nearest, axis=1) + 1e-30)
            sparsest = argmax(jnp.where(found, logs, 0).sum(axis=1), archive.present)
            return (holders.at[slot].set(n + sparsest), filled.at[slot].set(True)), None

        holders = lax.scan(add, (holders, stays), true_indices(~stays, self.n_adjusted)[0])[0][0]
        offsets = jnp.maximum(take(f, holders), 1e-12)
        weights = choose(stays, state.weights, offsets / offsets.sum(axis=1, keepdims=True))
        population = both.take(holders)
        effort = choose(stays, host.effort, Effort.of(population))
        host = host._replace(population=population, effort=effort)
        adjusted = MOEADAWAState(host, weights, traced_neighbourhood(weights, self.n_neighbours), archive)
        return choose(archive.present.any(), adjusted, state)


def _sparsest(points: Array, alive: Array, size: int) -> Array:
    """Which stay when the one with the smallest product of distances to its m nearest goes, again and again."""
    sparsity = partial(_sparsity, k=points.shape[1])
    return thinned(sparsity, squared_distance(points[:, None], points[None]), alive, size)


def _sparsity(member: Array, alive: Array, distances: Array, k: int) -> list[Array]:
    nearest = nearest_distances(entry(distances, member), alive & (jnp.arange(len(alive)) != member), k)
    return [total(jnp.log(distance + 1e-30) for distance in nearest)]
