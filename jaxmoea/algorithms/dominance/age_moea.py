"""AGE-MOEA and AGE-MOEA-II.

Panichella, "An Adaptive Evolutionary Algorithm Based on Non-Euclidean Geometry for Many-Objective Optimization",
and "An Improved Pareto Front Modeling Algorithm for Large-Scale Many-Objective Optimization".
"""

import math
from typing import ClassVar, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxmoea.algorithms.framework.base import Algorithm, Context
from jaxmoea.kernels.dominance import nondominated_rank
from jaxmoea.kernels.geometry.association import power, projection, total
from jaxmoea.kernels.geometry.normalization import highest, intercepts, lowest, normalize, span, translate
from jaxmoea.kernels.order import argmin, best, count
from jaxmoea.kernels.solutions import Solutions, entry, take
from jaxmoea.kernels.survival.spread import turns_by_survival_score
from jaxmoea.kernels.tournament import tournament
from jaxmoea.variation.operators import SBX, Crossover, crossover_setting

_FLATTEST, _MOST_CURVED = 0.1, 20.0  # the range of p
_NEWTON_STEPS = 16


class AGEMOEAState(NamedTuple):
    population: Solutions  # by front, and then by falling survival score


class AGEMOEA(Algorithm):
    """AGE-MOEA: NSGA-II that fits an L_p sphere to the first front, and measures spread and progress by that norm."""

    crossover: Crossover = crossover_setting(SBX(rate=0.9))

    bytes_per_entry: ClassVar[int] = 2
    takes_any_order: ClassVar[bool] = True

    def init(self, first: Solutions, context: Context) -> AGEMOEAState:
        return self._survive(first)

    def ask(self, state: AGEMOEAState, context: Context) -> tuple[Array, AGEMOEAState]:
        return self.offspring(context, state.population, tournament, jnp.arange(self.pop_size)), state

    def tell(self, state: AGEMOEAState, children: Solutions, context: Context) -> AGEMOEAState:
        return self._survive(state.population.join(children))

    def _survive(self, candidates: Solutions) -> AGEMOEAState:
        fronts = nondominated_rank(candidates.f, candidates.violation, enough=self.pop_size)
        first, m = fronts == 0, candidates.f.shape[1]
        f, extremes = _scaled(candidates.f, first)
        inner = first & (count(extremes == jnp.arange(len(f))[:, None]) == 0)
        p = self._curvature(f, inner)
        p = jnp.where((p > _FLATTEST) & (count(first) > m), jnp.minimum(p, _MOST_CURVED), 1)
        lengths = _norm(list(f.T), p)
        turns = turns_by_survival_score(
            f.T, lengths, p, extremes, first, size=self.pop_size, distances=self._distances
        )
        return AGEMOEAState(candidates.take(best(self.pop_size, fronts, turns, lengths)))

    def _curvature(self, f: Array, inner: Array) -> Array:
        """The p of the sphere through the point nearest to the diagonal."""
        m = f.shape[1]
        centre = take(f, argmin(projection(f, jnp.ones(m, f.dtype))[1], inner))
        return math.log(m) / -jnp.log(centre.mean())

    @staticmethod
    def _distances(columns: list[Array], lengths: Array, p: Array, member: Array) -> Array:
        return _norm([column - entry(column, member) for column in columns], p)


class AGEMOEA2(AGEMOEA):
    """AGE-MOEA-II: AGE-MOEA that solves for the sphere by Newton's method, and measures distances along it."""

    def _curvature(self, f: Array, inner: Array) -> Array:
        """The root of `log(sum(c ** p))`, for the point c nearest to the ideal point."""
        logs = jnp.log(jnp.maximum(take(f, argmin(jnp.square(f).sum(axis=1), inner)), 1e-30))

        def improve(_: Array, p: Array) -> Array:
            powers = jnp.exp(p * logs)
            return p - jnp.log(powers.sum()) * powers.sum() / (powers * logs).sum()

        return lax.fori_loop(0, _NEWTON_STEPS, improve, jnp.ones((), f.dtype))

    @staticmethod
    def _distances(columns: list[Array], lengths: Array, p: Array, member: Array) -> Array:
        """From each point's image on the sphere, through that of the midpoint, to that of `member`."""
        points = [column / jnp.maximum(lengths, 1e-30) for column in columns]
        own = [entry(column, member) for column in points]
        middle = [a + b for a, b in zip(points, own, strict=True)]
        length = jnp.maximum(_norm(middle, p), 1e-30)
        legs = (zip(end, middle, strict=True) for end in (points, own))
        return total(jnp.sqrt(total(jnp.square(a - b / length) for a, b in leg)) for leg in legs)


def _scaled(f: Array, first: Array) -> tuple[Array, Array]:
    """Objectives in units of the intercepts of the first front's plane; and its extremes, the nearest to each axis."""
    ideal, nadir = lowest(f, first), highest(f, first)
    # Extremes are sought in the front's own box, so that no objective's unit decides them.
    boxed, m = normalize(f, ideal, nadir), f.shape[1]
    extremes = argmin(projection(boxed[None], jnp.eye(m, dtype=f.dtype)[:, None])[1], first)
    widths = intercepts(take(translate(f, ideal), extremes), span(ideal, nadir), 1e-3 * span(ideal, nadir))
    return normalize(f, ideal, ideal + widths), extremes


def _norm(columns: list[Array], p: Array) -> Array:
    # By the largest entry, since a high power of a small distance leaves the range of float32.
    largest = jnp.maximum(jnp.abs(jnp.stack(columns)).max(axis=0), 1e-30)
    return largest * power(total(power(jnp.abs(column) / largest, p) for column in columns), 1 / p)
