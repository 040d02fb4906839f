"""MOEA/AD. Wu, Li, Kwong and Zhang, "Evolutionary Many-Objective Optimization Based on Adversarial Decomposition".

Numbers of equations and algorithms are the paper's.
"""

from collections.abc import Callable, Mapping
from typing import ClassVar, NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxmoea._settings import choice, number, size
from jaxmoea.algorithms.framework.base import Context, Report
from jaxmoea.algorithms.framework.decomposition import SteadyState
from jaxmoea.algorithms.framework.scalarizing import check_scalarization, own_function, scored_by
from jaxmoea.kernels import random
from jaxmoea.kernels.decomposition.preference import (
    claim_nearest_first,
    matched_solutions,
    nearest_lines,
)
from jaxmoea.kernels.decomposition.replacement import settle
from jaxmoea.kernels.dominance import dominated_by, nondominated
from jaxmoea.kernels.geometry.association import nearest_line
from jaxmoea.kernels.geometry.hypervolume import sampled_hypervolume
from jaxmoea.kernels.geometry.normalization import highest, lowest, normalize
from jaxmoea.kernels.geometry.scalarization import Scalarization, augmented_asf, pbi
from jaxmoea.kernels.order import argmax, argmin, count
from jaxmoea.kernels.solutions import Solutions, choose, feasibility_first, take
from jaxmoea.variation.mating import parent_rows, random_entry
from jaxmoea.variation.operators import SBX, Crossover, crossover_setting
from jaxmoea.variation.space import Space

# Below this range on any axis, the nadir falls back to the diversity population's worst values.
_SMALLEST_RANGE = 1e-3


class Scale(NamedTuple):
    """The ideal and nadir points, and what the authors' program remembers in order to keep them."""

    ideal: Array  # (m,)
    nadir: Array  # (m,)
    landmarks: Array  # (2m, m) the solutions that hold each ideal coordinate, then each nadir coordinate
    undominated: (
        Array  # (2N + 2m,) flags of Sd, Sc and the landmarks: feasible, and dominated by no child so far
    )


class MOEAADState(NamedTuple):
    diversity: Solutions  # Sd
    convergence: Solutions  # Sc
    scale: Scale
    closest: Array  # (N,) closestP of each solution of Sc
    close: Array  # (N,) whether its closeness is at most m
    partner: Array  # (N,) M: the slot of Sc that is paired with each slot of Sd
    collaborative: Array  # (N,) R: whether that pair was matched at the first level
    diversity_before: Array  # (N, m) each slot's objectives at its previous turn
    convergence_before: Array  # (N, m)


class MOEAAD(SteadyState):
    """MOEA/AD: two populations, one pulled to the ideal point by PBI and one pushed from the nadir by an ASF.

    A result shows the population with the larger estimated hypervolume; `"diversity"` and `"convergence"`
    select either, and `"all"` both.

    Attributes:
        theta: The penalty of PBI in eq. (6).
        alpha: The augmentation of the ASF in eq. (7).
        max_replacements: The most slots of the convergence population that one child may take (nr_c).
        zero_weight: What a zero weight counts as in the ASF. The paper prints 1e-6, but its tables need the
            1e-5 of its authors' weight files.
        child: Which of crossover's two children is kept: `"random"` as in the paper, or the one that takes
            after the `"mate"` as in the authors' program.
        pairing: `"stable"`, or `"random"` for the ablation v1.
        collaborate: False for the ablation v2, which mates within one population.
        break_ties: False for the ablation v3, which picks at random between equal improvements.
        diversity_scalarization: A JAX function `cost(f, weights)` of `(..., n_obj)` arrays that broadcast, in
            place of PBI. `f` is 0 at the ideal point and 1 at the nadir.
        convergence_scalarization: The same in place of the ASF. `f` is -1 at the ideal point and 0 at the nadir.
    """

    crossover: Crossover = crossover_setting(SBX(eta=30))
    theta: float = number(5.0)
    alpha: float = number(1e-6)
    max_replacements: int = size(20)
    zero_weight: float = number(1e-5, minimum=1e-6, maximum=1)
    child: str = choice("random", "mate")
    pairing: str = choice("stable", "random")
    collaborate: bool = True
    break_ties: bool = True
    diversity_scalarization: Scalarization | None = own_function()
    convergence_scalarization: Scalarization | None = own_function()

    _pop_sizes: ClassVar[Mapping[int, int]] = {**SteadyState._pop_sizes, 8: 157, 10: 276, 15: 136}

    def resolve(self, space: Space) -> Self:
        check_scalarization("diversity_scalarization", self.diversity_scalarization, space.n_obj)
        check_scalarization("convergence_scalarization", self.convergence_scalarization, space.n_obj, sign=-1)
        return super().resolve(space)

    def init(self, first: Solutions, context: Context) -> MOEAADState:
        """Algorithm 1, lines 1-5."""
        slots, yes = jnp.arange(self.pop_size, dtype=jnp.int32), jnp.ones(self.pop_size, bool)
        front = nondominated(first.f, first.violation) & first.feasible
        holders = jnp.concatenate([argmin(first.f.T, first.feasible), argmax(first.f.T, first.feasible)])
        scale = Scale(
            lowest(first.f, first.feasible),
            highest(first.f, first.feasible),
            take(first.f, holders),
            jnp.concatenate([front, front, take(front, holders)]),
        )
        return MOEAADState(first, first, scale, slots, yes, slots, yes, first.f, first.f)

    def ask(self, state: MOEAADState, context: Context) -> tuple[Array, MOEAADState]:
        """Algorithm 1, lines 9-10."""
        principal_key, mate_key, child_key, breed_key = random.split(context.key, 4)
        pairs = self._turns(context)
        partners = take(state.partner, pairs)
        from_diversity = self._principal_is_diverse(principal_key, state, pairs)
        principal = jnp.where(from_diversity, pairs, self.pop_size + partners)
        mates = [
            self._mate(key, state, principal) for key in random.split(mate_key, self.crossover.n_parents - 1)
        ]
        parents = jnp.stack([principal, *mates])
        if len(mates) == 1:
            after_mate = (self.child == "mate") | (random.uniform(child_key, pairs.shape) < 0.5)
            parents = jnp.where(after_mate, parents[::-1], parents)
        x = parent_rows(jnp.concatenate([state.diversity.x, state.convergence.x]), parents)
        return self.breed(breed_key, x, context.space), state._replace(
            diversity_before=state.diversity_before.at[pairs].set(take(state.diversity.f, pairs)),
            convergence_before=state.convergence_before.at[partners].set(take(state.convergence.f, partners)),
        )

    def tell(self, state: MOEAADState, children: Solutions, context: Context) -> MOEAADState:
        """Algorithm 1, lines 11-13."""
        scale, child_flags = _update_scale(state, children)
        state = self._update_populations(state._replace(scale=scale), children, child_flags)
        if self.children_per_step == self.pop_size:
            partner, collaborative = self._match(context.key, state)
        else:
            partner, collaborative = lax.cond(
                self._ends_generation(context),
                lambda: self._match(context.key, state),
                lambda: (state.partner, state.collaborative),
            )
        return state._replace(partner=partner, collaborative=collaborative)

    def report(self, state: MOEAADState, context: Context) -> Report:
        both = state.diversity.join(state.convergence)
        front = nondominated(both.f, both.violation) & both.feasible
        f = normalize(both.f, lowest(both.f, front), highest(both.f, front))
        origin = jnp.zeros(f.shape[1], f.dtype)
        # The two volumes can be 0.2% apart, and the estimate needs more rays for that as objectives are added.
        rays = 1024 * min(f.shape[1], 8) ** 2
        volumes = jax.vmap(lambda f, valid: sampled_hypervolume(f, valid, origin, origin + 2, rays))(
            f.reshape(2, self.pop_size, -1), both.feasible.reshape(2, -1)
        )
        costs = feasibility_first(-volumes, both.violation.reshape(2, -1).min(axis=-1))
        better = choose(costs[0] <= costs[1], state.diversity, state.convergence)
        sets = {
            "default": better,
            "diversity": state.diversity,
            "convergence": state.convergence,
            "all": both,
        }
        return Report(
            sets, {"weights": self.weights, "partner": state.partner, "first_level": state.collaborative}
        )

    def _diversity_score(self, f: Array, weights: Array) -> Array:
        """Eq. (6)."""
        if self.diversity_scalarization is not None:
            return scored_by(self.diversity_scalarization)(f, weights)
        return pbi(f, weights, self.theta)

    def _convergence_score(self, f: Array, weights: Array) -> Array:
        """Eq. (7)."""
        return self._from_nadir_score(f - 1, weights)

    def _from_nadir_score(self, f: Array, weights: Array) -> Array:
        weights = jnp.where(weights > 0, weights, self.zero_weight)
        if self.convergence_scalarization is not None:
            return scored_by(self.convergence_scalarization)(f, weights)
        return augmented_asf(f, weights, self.alpha)

    def _update_populations(self, state: MOEAADState, children: Solutions, child_flags: Array) -> MOEAADState:
        """Algorithm 2."""
        n, m = self.weights.shape
        f, diverse, converged = (_scaled(s.f, state) for s in (children, state.diversity, state.convergence))

        # Lines 1-5: a child challenges only its closest subproblem of Sd.
        slot = nearest_line(f, self.weights)
        offered = feasibility_first(self._diversity_score(f, take(self.weights, slot)), children.violation)
        held = feasibility_first(self._diversity_score(diverse, self.weights), state.diversity.violation)
        d_winner, d_replaced = settle(slot, offered, children.present & (offered <= take(held, slot)), n)

        # Lines 6-15: it walks all subproblems of Sc, nearest first as seen from the nadir.
        held = feasibility_first(
            self._convergence_score(converged, self.weights), state.convergence.violation
        )
        c_winner, c_replaced, closest, closeness = claim_nearest_first(
            f - 1, children.violation, held, self.weights, self._from_nadir_score, self.max_replacements
        )

        flags = jnp.concatenate(
            [take(child_flags, d_winner), take(child_flags, c_winner), jnp.zeros(2 * m, bool)]
        )
        replaced = jnp.concatenate([d_replaced, c_replaced, jnp.zeros(2 * m, bool)])
        return state._replace(
            diversity=choose(d_replaced, children.take(d_winner), state.diversity),
            convergence=choose(c_replaced, children.take(c_winner), state.convergence),
            closest=jnp.where(c_replaced, closest, state.closest),
            close=jnp.where(c_replaced, closeness <= m, state.close),
            scale=state.scale._replace(undominated=jnp.where(replaced, flags, state.scale.undominated)),
        )

    def _match(self, key: Array, state: MOEAADState) -> tuple[Array, Array]:
        """Algorithm 3: the subproblems of Sd propose, and each solution of Sc first hears only its m nearest."""
        n, m = self.weights.shape
        if self.pairing == "random":
            return random.permutation(key, n), jnp.ones(n, bool)
        f = _scaled(state.convergence.f, state)
        last = nearest_lines(f, self.weights, min(m, n))[:, -1]
        # Eqs. (8) and (9), which know of no constraints.
        return matched_solutions(f, f, jnp.zeros(n, f.dtype), self.weights, last, self._diversity_score)

    def _principal_is_diverse(self, key: Array, state: MOEAADState, pairs: Array) -> Array:
        """Algorithm 4: whether each pair's principal parent is its solution of Sd."""
        partners = take(state.partner, pairs)

        def improvement(
            score: Callable[[Array, Array], Array], slots: Array, before: Array, now: Array
        ) -> Array:
            before, now, weights = take((before, now, self.weights), slots)
            old, new = score(_scaled(jnp.stack([before, now]), state), weights[None])
            # Exactly 0 for an unchanged slot, so that rounding cannot break a tie.
            return jnp.where((before == now).all(axis=-1), 0, (old - new) / jnp.abs(old))

        d_gain = improvement(
            self._diversity_score, pairs, state.diversity_before, state.diversity.f
        )  # eq. (10)
        c_gain = improvement(self._convergence_score, partners, state.convergence_before, state.convergence.f)
        c_gain = jnp.abs(c_gain)  # eq. (11)
        on_tie = random.uniform(key, pairs.shape) < 0.5
        if self.break_ties:
            undominated, close = take(state.scale.undominated, pairs), take(state.close, partners)
            on_tie = jnp.where(undominated != close, undominated, on_tie)
        return (d_gain > c_gain) | (~(d_gain < c_gain) & on_tie)

    def _mate(self, key: Array, state: MOEAADState, principal: Array) -> Array:
        """Algorithms 5 and 6: a mate for each principal parent. Both are slots of Sd followed by Sc."""
        n = self.pop_size
        scope_key, local_key, global_key = random.split(key, 3)
        from_diversity, slot = principal < n, principal % n
        neighbours = take(self._neighbourhood.indices[:, 1:], slot)
        if not self.collaborate:
            pool, allowed = (principal - slot)[:, None] + neighbours, jnp.ones(neighbours.shape, bool)
            anyone = principal - slot + random.below(global_key, n - 1, slot.shape)
        else:
            elsewhere = take(state.closest, neighbours) != take(state.closest, slot)[:, None]
            own_allowed = elsewhere | (from_diversity | (count(elsewhere) == 0))[:, None]
            with_self = jnp.concatenate([slot[:, None], neighbours], axis=-1)
            pool = jnp.concatenate(
                [(principal - slot)[:, None] + neighbours, n + take(state.partner, with_self)], -1
            )
            allowed = jnp.concatenate(
                [own_allowed, from_diversity[:, None] & take(state.collaborative, with_self)], -1
            )
            anyone = random.below(global_key, 2 * n - 1, slot.shape)
        entry = random_entry(local_key, (allowed))
        neighbour = jnp.take_along_axis(pool, entry[:, None], axis=-1, mode="clip")[:, 0]
        local = random.uniform(scope_key, slot.shape) < self.delta
        return jnp.where(local, neighbour, anyone + (anyone >= principal))

    def largest_matrix_size(self) -> int:
        return 4 * self.pop_size**2


def _scaled(f: Array, state: MOEAADState) -> Array:
    return normalize(f, state.scale.ideal, state.scale.nadir)


def _update_scale(state: MOEAADState, children: Solutions) -> tuple[Scale, Array]:
    """Algorithm 1, line 11, as in the authors' program; and which children are undominated.

    The nadir is the maximum over the undominated members and landmarks. A child counts at once only if it sets
    an ideal coordinate.
    """
    scale, m = state.scale, children.f.shape[1]
    known = jnp.concatenate([state.diversity.f, state.convergence.f, scale.landmarks])
    everyone = jnp.concatenate([known, children.f])
    exclusion = jnp.where(jnp.concatenate([scale.undominated, children.feasible]), 0, jnp.inf).astype(
        known.dtype
    )
    child_exclusion = exclusion[len(known) :]
    child_flags = children.feasible & ~dominated_by(children.f, child_exclusion, everyone, exclusion)
    flags = scale.undominated & ~dominated_by(known, exclusion[: len(known)], children.f, child_exclusion)

    holder = argmin(children.f.T, children.feasible)
    ideal = jnp.minimum(scale.ideal, lowest(children.f, children.feasible))
    # A record too slight for the scores to see makes no landmark: the search could never dominate its holder,
    # which would then stay in the nadir however poor it is.
    unseen = scale.ideal - ideal <= 8 * jnp.finfo(ideal.dtype).eps * (scale.nadir - scale.ideal)
    improved = (ideal < scale.ideal) & ~unseen
    low = choose(improved, take((children.f, child_flags), holder), (scale.landmarks[:m], flags[-2 * m : -m]))
    known, flags = (known.at[-2 * m : -m].set(low[0]), flags.at[-2 * m : -m].set(low[1]))

    high = take((known, flags), argmax(known.T, flags))
    nadir = highest(known, flags)
    collapsed = ~(nadir - ideal >= _SMALLEST_RANGE).all()
    nadir = jnp.where(collapsed, highest(state.diversity.f, state.diversity.feasible), nadir)
    return Scale(ideal, nadir, jnp.concatenate([low[0], high[0]]), flags.at[-m:].set(high[1])), child_flags
