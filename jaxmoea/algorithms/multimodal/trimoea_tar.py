"""TriMOEA-TA&R.

Liu, Yen and Gong, "A Multimodal Multiobjective Evolutionary Algorithm Using Two-Archive and Recombination
Strategies". The authors' program does not count the evaluations of its analysis and its recombination. This does.
"""

from typing import ClassVar, NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxmoea._settings import number, setting, size, table
from jaxmoea.algorithms.framework.base import Algorithm, Context, Report
from jaxmoea.algorithms.multimodal import variable_analysis as analysis
from jaxmoea.kernels import random
from jaxmoea.kernels.decomposition.niching import rank_in_niche
from jaxmoea.kernels.decomposition.weights import spread_weights
from jaxmoea.kernels.dominance import nondominated_rank
from jaxmoea.kernels.geometry.association import associate_by_angle
from jaxmoea.kernels.geometry.magnitude import common_unit
from jaxmoea.kernels.geometry.normalization import highest, lowest, normalize, translate
from jaxmoea.kernels.order import best, count, rank
from jaxmoea.kernels.solutions import Solutions, choose, feasibility_first, take
from jaxmoea.kernels.survival.archive import empty_archive
from jaxmoea.kernels.survival.greedy import clear, clearing_rounds, within
from jaxmoea.kernels.survival.spread import farthest_first
from jaxmoea.kernels.tournament import tournament
from jaxmoea.variation.mating import parent_rows
from jaxmoea.variation.space import Space


class Archives(NamedTuple):
    convergence: Solutions  # by rank, and then by mean
    ranks: Array  # (N,) the round of clearing that accepted each
    diversity: Solutions
    fronts: Array  # (N,)
    ideal: Array  # (m,)
    n_peaks: Array  # they lead the convergence archive


class TriMOEATARState(NamedTuple):
    archives: Archives
    probes: Solutions  # the analysis' points, in whole steps
    base_values: Array
    converges: Array  # (n_var,)
    joined: Solutions  # (max_peaks * N,) each peak with each member of the diversity archive


class TriMOEATAR(Algorithm):
    """TriMOEA-TA&R: one archive finds the optima of the convergence variables, one spreads, and the end joins them.

    The set `"all"` holds every joined design, and the result `pop_size` of them, spread in decision space.

    Attributes:
        radius: Designs are near if no variable differs by more than this share of its range.
        peak_tolerance: How far from the best mean objective an optimum may be.
        max_peaks: The most optima that are joined. Each takes one generation of the budget.
        analyse: Whether to look for convergence variables; by default, if that takes at most a quarter of the
            budget and no variable is a permutation, a bit string or shares.
        normalize: Scale the objectives by their current ranges. The paper does not.
    """

    radius: float = number(0.1)
    peak_tolerance: float = number(0.01)
    max_peaks: int = size(16)
    analyse: bool = setting(None)
    normalize: bool = False
    _directions: Array = table()

    bytes_per_entry: ClassVar[int] = 24

    def for_budget(self, space: Space, max_evals: int, workers: int) -> Self:
        is_plain = not (space.permutations or space.bit_strings or space.shares)
        return self.fill(
            analyse=is_plain and 4 * (analysis.n_probes(space.n_var) + self.pop_size) <= max_evals
        )

    def with_tables(self, space: Space) -> Self:
        return self.replace(_directions=spread_weights(min(100, self.pop_size), space.n_obj))

    def init(self, first: Solutions, context: Context) -> TriMOEATARState:
        n, space = self.pop_size, context.space
        x, base_values = analysis.probes(context.key, first, space) if self.analyse else (first.x, first.f)
        rows = jnp.arange(-(-len(x) // n) * n) % len(x)
        probes, converges = (
            empty_archive(first, len(rows))._replace(x=take(x, rows)),
            jnp.zeros(space.n_var, bool),
        )
        archives = self._archives(first, first, lowest(first.f, first.feasible), converges, space)
        joined = empty_archive(first, (self.max_peaks if self.analyse else 1) * n)
        return TriMOEATARState(archives, probes, base_values, converges, joined)

    def ask(self, state: TriMOEATARState, context: Context) -> tuple[Array, TriMOEATARState]:
        n, archives = self.pop_size, state.archives
        keys, shape = random.split(context.key, 4), (self.crossover.n_parents, (n + 1) // 2)
        own = tournament(keys[0], shape, archives.convergence.violation, archives.ranks)
        other = n + tournament(keys[1], shape, archives.fronts)
        parents = jnp.where(random.uniform(keys[2], shape) < 0.5, own, other)
        rows = parent_rows(archives.convergence.join(archives.diversity).x, parents)
        x = self.breed(keys[3], rows, context.space, twins=True)[:n]
        peak, is_joining = self._peak(state, context)
        joined = jnp.where(state.converges, take(archives.convergence.x, peak), archives.diversity.x)
        probes = take(state.probes.x, context.step * n + jnp.arange(n))
        return jnp.where(
            context.step < self._n_analysing(state), probes, jnp.where(is_joining, joined, x)
        ), state

    def tell(self, state: TriMOEATARState, children: Solutions, context: Context) -> TriMOEATARState:
        def analyse() -> TriMOEATARState:
            probes = _with_rows(state.probes, children, context.step)
            return state._replace(
                probes=probes, converges=analysis.convergence_variables(probes, state.base_values)
            )

        def search() -> TriMOEATARState:
            old, (peak, is_joining) = state.archives, self._peak(state, context)
            ideal = jnp.minimum(old.ideal, lowest(children.f, children.feasible))
            candidates = old.convergence.join(children), old.diversity.join(children)
            archives = choose(
                is_joining, old, self._archives(*candidates, ideal, state.converges, context.space)
            )
            return state._replace(
                archives=archives, joined=_with_rows(state.joined, children, peak).only(is_joining)
            )

        return (
            lax.cond(context.step < self._n_analysing(state), analyse, search) if self.analyse else search()
        )

    def report(self, state: TriMOEATARState, context: Context) -> Report:
        diversity, slots = state.archives.diversity, jnp.arange(state.joined.size)
        padded = diversity.take(slots).only(slots < diversity.size)
        everyone = choose(state.joined.feasible.any(), state.joined.only(state.joined.feasible), padded)
        x = normalize(everyone.x, context.space.lower, context.space.upper)
        picks, found = farthest_first(x, everyone.present, self.pop_size, 0)
        return Report({"default": everyone.take(picks).only(found), "all": everyone, "diversity": diversity})

    def _n_analysing(self, state: TriMOEATARState) -> int:
        return state.probes.size // self.pop_size if self.analyse else 0

    def _peak(self, state: TriMOEATARState, context: Context) -> tuple[Array, Array]:
        """The peak whose turn it is, and whether the run is so near its end that there is one."""
        steps_left = (context.max_evals - context.evals - 1) // self.pop_size
        return steps_left, state.converges.any() & (steps_left < state.archives.n_peaks)

    def _archives(
        self, one: Solutions, other: Solutions, ideal: Array, converges: Array, space: Space
    ) -> Archives:
        def measured(f: Array) -> Array:
            return (
                normalize(f, ideal, highest(other.f, other.feasible))
                if self.normalize
                else translate(f, ideal) / common_unit(other)
            )

        def near(x: Array, variables: Array) -> Array:
            return within(jnp.where(variables, normalize(x, space.lower, space.upper), 0), self.radius)

        n, mean = self.pop_size, feasibility_first(measured(one.f).mean(axis=1), one.violation)
        ranks = clearing_rounds(near(one.x, converges), best(one.size, mean))
        kept = best(n, one.violation, ranks, mean)
        is_peak = one.feasible & (ranks == 0) & (mean <= mean.min() + self.peak_tolerance)

        fronts = nondominated_rank(other.f, other.violation, enough=n)
        retained = fronts < other.size
        last = fronts == jnp.where(retained, fronts, -1).max()
        niche, angle = associate_by_angle(measured(other.f), self._directions)
        accepted = clear(near(other.x, ~converges) & (niche[:, None] == niche), rank(angle), last)
        stage = jnp.where(retained, jnp.where(last, jnp.where(accepted, 1, 2), 0), 3)
        spread = best(n, stage, rank_in_niche(niche, rank(stage, angle), retained), angle)
        n_peaks = jnp.minimum(count(is_peak), min(self.max_peaks, n))
        return Archives(
            one.take(kept), take(ranks, kept), other.take(spread), take(fronts, spread), ideal, n_peaks
        )


def _with_rows(rows: Solutions, children: Solutions, block: Array) -> Solutions:
    return jax.tree.map(
        lambda old, new: lax.dynamic_update_slice_in_dim(old, new, block * children.size, 0), rows, children
    )
