"""C-TAEA. Li, Chen, Fu and Yao, "Two-Archive Evolutionary Algorithm for Constrained Multiobjective Optimization"."""

from typing import ClassVar, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxmoea.algorithms.framework.base import Context, Report
from jaxmoea.algorithms.framework.decomposition import Decomposition
from jaxmoea.kernels import random
from jaxmoea.kernels.decomposition.niching import rank_in_niche, retained_fronts
from jaxmoea.kernels.dominance import nondominated, nondominated_rank
from jaxmoea.kernels.geometry.association import associate_by_distance, squared_distance
from jaxmoea.kernels.geometry.magnitude import common_unit
from jaxmoea.kernels.geometry.normalization import highest, lowest, normalize, translate
from jaxmoea.kernels.geometry.scalarization import tchebycheff
from jaxmoea.kernels.order import best, count, minimum
from jaxmoea.kernels.solutions import Solutions, entry, take
from jaxmoea.kernels.survival.deletion import thinned
from jaxmoea.kernels.tournament import dominance_tournament
from jaxmoea.variation.operators import SBX, Crossover, crossover_setting


class CTAEAState(NamedTuple):
    population: Solutions  # the convergence archive
    diversity: Solutions
    ideal: Array  # (m,) the best values so far, feasible or not


class _Placed(NamedTuple):
    f: Array  # (n, m) from the ideal point
    region: Array  # (n,)
    cost: Array  # (n,) Tchebycheff, on the region's weight


class CTAEA(Decomposition):
    """C-TAEA: one archive seeks the feasible front. The other ignores constraints, and fills the regions it lacks.

    Attributes:
        normalize: Scale the objectives by their current ranges. The paper does not.
    """

    crossover: Crossover = crossover_setting(SBX(eta=30))
    normalize: bool = False

    takes_any_order: ClassVar[bool] = True

    def init(self, first: Solutions, context: Context) -> CTAEAState:
        return CTAEAState(first, first, lowest(first.f, first.present))

    def ask(self, state: CTAEAState, context: Context) -> tuple[Array, CTAEAState]:
        return self.offspring(
            context, state.population.join(state.diversity), self._restricted_mating, state
        ), state

    def tell(self, state: CTAEAState, children: Solutions, context: Context) -> CTAEAState:
        ideal = jnp.minimum(state.ideal, lowest(children.f, children.present))
        nadir = highest(state.population.f, state.population.present)

        def placed(solutions: Solutions) -> _Placed:
            f = translate(solutions.f, ideal) / common_unit(solutions)
            if self.normalize:
                f = normalize(solutions.f, ideal, nadir)
            region = associate_by_distance(f, self.weights)[0]
            return _Placed(f, region, tchebycheff(f, take(self.weights, region)))

        first, second = state.population.join(children), state.diversity.join(children)
        where = placed(first)
        kept = self._converged(first, where)
        held = jnp.where(take(first.present, kept), take(where.region, kept), -1)
        return CTAEAState(
            first.take(kept), second.take(self._complement(second, placed(second), held)), ideal
        )

    def report(self, state: CTAEAState, context: Context) -> Report:
        return Report({"default": state.population, "diversity": state.diversity}, {"weights": self.weights})

    def _restricted_mating(self, key: Array, shape: tuple[int, int], state: CTAEAState) -> Array:
        """The first parent is from the archive with more of the non-dominated, and the others by the first's share."""
        n, keys, both = self.pop_size, random.split(key, 3), state.population.join(state.diversity)
        leading = nondominated(both.f, both.unconstrained().violation)
        ours, theirs = count(leading[:n]), count(leading[n:])
        from_first = random.uniform(keys[0], shape) * (2 * n) < ours
        return jnp.where(
            from_first.at[0].set(ours > theirs),
            dominance_tournament(keys[1], shape, state.population),
            n + dominance_tournament(keys[2], shape, state.diversity),
        )

    def _converged(self, both: Solutions, placed: _Placed) -> Array:
        """Feasible ones by front, thinned in the fullest regions; then the others by fronts of violation and cost."""
        n, feasible = self.pop_size, both.feasible
        retained = retained_fronts(both.only(feasible), n)[0]
        distances = squared_distance(placed.f[:, None], placed.f[None])
        stays = thinned(_sparseness, (distances, placed.region, placed.cost), retained, n)
        aims = jnp.stack([jnp.where(both.present, both.violation, 0), placed.cost], axis=1)
        wanted = jnp.maximum(n - count(feasible), 0)
        fronts = nondominated_rank(aims, jnp.where(both.present & ~feasible, 0, jnp.inf), enough=wanted)
        return best(n, ~stays, fronts, both.violation)

    def _complement(self, both: Solutions, placed: _Placed, held: Array) -> Array:
        """In round t, a region with c members in the first archive takes up to t - c more of its best."""
        k = 1 + rank_in_niche(placed.region, placed.cost, both.present)
        rounds = count(placed.region[:, None] == held) + jnp.ceil((jnp.sqrt(8.0 * k + 1) - 1) / 2 - 1e-3)
        return best(self.pop_size, ~both.present, rounds, placed.region, k)


def _sparseness(member: Array, alive: Array, data: tuple[Array, Array, Array]) -> list[Array]:
    """Least for the costlier of the closest pair in a fullest region."""
    distances, region, cost = data
    mates = alive & (region == entry(region, member)) & (jnp.arange(len(alive)) != member)
    return [-count(mates), minimum(entry(distances, member), mates), -entry(cost, member)]
