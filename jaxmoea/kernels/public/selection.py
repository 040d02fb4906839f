"""Dominance, survival, matching and tournaments."""

import jax.numpy as jnp
from jax import Array

from jaxmoea.kernels import dominance, order, solutions
from jaxmoea.kernels.decomposition import matching, niching
from jaxmoea.kernels.fitness import crowding
from jaxmoea.kernels.public.arguments import (
    cost_keys,
    floats,
    how_many,
    keys_of,
    labels,
    mask_of,
    nan_as_inf,
    paired,
    points,
    shaped,
    sound,
    spread_over,
    under_any_rules,
)
from jaxmoea.kernels.solutions import Solutions
from jaxmoea.kernels.tournament import dominance_tournament as plain_dominance_tournament
from jaxmoea.kernels.tournament import tournament as plain_tournament
from jaxmoea.kernels.xla.outline import named_in_outlines


@under_any_rules
def dominates(
    a: Array, b: Array, a_violation: Array | None = None, b_violation: Array | None = None
) -> Array:
    """Whether `a` dominates `b`. Objectives are `(..., m)` and broadcast; each has violations `(...)`, by default 0.

    A point with a NaN is worse than any other.
    """
    a, b = paired(a=a, b=b)
    if a_violation is None and b_violation is None:
        return dominance.dominates(_worst_if_nan(a), _worst_if_nan(b))
    violations = (
        jnp.where(
            jnp.isnan(f).any(axis=-1),
            jnp.inf,
            nan_as_inf(spread_over(name, 0.0 if violation is None else violation, f.shape[:-1])),
        )
        for name, f, violation in (("a_violation", a, a_violation), ("b_violation", b, b_violation))
    )
    return dominance.dominates(_worst_if_nan(a), _worst_if_nan(b), *violations)


@under_any_rules
@named_in_outlines
def nondominated(f: Array, violation: Array | None = None) -> Array:
    """Which of the `(n, m)` points nothing dominates. A point with infinite violation or a NaN never counts."""
    return dominance.nondominated(*_with_violation(f, violation))


@under_any_rules
@named_in_outlines
def nondominated_rank(
    f: Array, violation: Array | None = None, *, enough: Array | int | None = None
) -> Array:
    """The front of each point: 0 for the non-dominated, 1 for those that only they dominate, and so on.

    Args:
        f: `(n, m)` objectives, minimised.
        violation: `(n,)` constraint violation, 0 when feasible.
        enough: Stop after the front that brings the number of ranked points up to this.

    Returns:
        `(n,)` ranks. Points with infinite violation or a NaN, and those left over by `enough`, get `n`.
    """
    enough = None if enough is None else shaped("enough", enough)
    return dominance.nondominated_rank(*_with_violation(f, violation), enough=enough)


@under_any_rules
def feasibility_first(score: Array, violation: Array) -> Array:
    """One cost that puts feasible solutions first, by `score`; then the others, by `violation`; absent is +inf.

    Scores take the lower half of the range of exponents (up to 2e19 in float32), and violations the upper.
    """
    score = floats(jnp.asarray(score))
    return solutions.feasibility_first(score, nan_as_inf(spread_over("violation", violation, score.shape)))


@under_any_rules
@named_in_outlines
def best(k: int, *criteria: Array) -> Array:
    """The indices `(k,)` of the `k` lowest by the first of the `(n,)` criteria, then by the next, best first.

    Ties go to the lower index. Survival by front is `best(k, nondominated_rank(f, violation), tie_break)`.
    """
    keys = keys_of("criteria", criteria)
    return order.best(how_many("k", k, len(keys[0])), *keys)


@under_any_rules
@named_in_outlines
def crowding_distance(f: Array, fronts: Array | None = None) -> Array:
    """Within each front, the sum over objectives of the normalised gap between a point's two neighbours.

    `f` is `(n, m)` and `fronts` is `(n,)`, from 0 to `n`, as from `nondominated_rank`; by default all points are
    one front. The ends of a front get infinity, except along an objective that is constant on it. A point with a
    NaN or an infinity gets 0, and is nobody's neighbour.
    """
    f = floats(points("f", f))
    n, failed = len(f), ~jnp.isfinite(f).all(axis=-1)
    fronts = jnp.zeros(n, jnp.int32) if fronts is None else labels("fronts", fronts, n)
    # One more row makes room for one more front, which takes the failed points.
    fronts = jnp.pad(jnp.where(failed, n + 1, fronts), (0, 1), constant_values=n + 1)
    f = jnp.pad(jnp.where(failed[:, None], 0, f), ((0, 1), (0, 0)))
    return jnp.where(failed, 0, crowding.crowding_distance(f, fronts)[:n])


@under_any_rules
@named_in_outlines
def crowded_survivors(solutions: Solutions, k: int) -> tuple[Array, Array]:
    """The indices of the best `k` by front, then by crowding distance; and those `k` distances."""
    solutions = sound("solutions", solutions)
    return crowding.crowded_survivors(solutions, how_many("k", k, solutions.size))


@under_any_rules
@named_in_outlines
def retained_fronts(solutions: Solutions, k: int) -> tuple[Array, Array]:
    """Which solutions lie in the fewest leading fronts that hold `k`, and which in the last of those."""
    return niching.retained_fronts(sound("solutions", solutions), shaped("k", k))


@under_any_rules
@named_in_outlines
def rank_in_niche(niche: Array, cost: Array, mask: Array) -> Array:
    """How many in `mask` share each entry's niche and cost less; ties go to the lower index. `n` outside `mask`."""
    niche = shaped("niche", niche, "members")
    cost, mask = shaped("cost", cost, len(niche)), mask_of("mask", mask, len(niche))
    return niching.rank_in_niche(cost_keys(niche), order.ordered(cost_keys(cost), mask), mask)


@under_any_rules
@named_in_outlines
def fill_niches(
    key: Array,
    niche: Array,
    distance: Array,
    retained: Array,
    last: Array,
    k: int,
    *,
    n_niches: int | None = None,
) -> Array:
    """NSGA-III's `k` survivors: the earlier fronts, then from the `last` one whoever has the emptiest niche.

    Args:
        key: Orders the candidates within a niche, and niches that are equally full.
        niche: `(n,)`, each candidate's niche.
        distance: `(n,)`, from its niche's line. An empty niche takes its nearest candidate.
        retained: `(n,)`, as from `retained_fronts`.
        last: `(n,)`, likewise.
        k: The number of survivors.
        n_niches: By default `k`.
    """
    niche = labels("niche", niche, "candidates")
    n = len(niche)
    return niching.fill_niches(
        key,
        niche,
        nan_as_inf(shaped("distance", distance, n)),
        mask_of("retained", retained, n),
        mask_of("last", last, n),
        how_many("k", k, n, minimum=1),
        n_niches=None if n_niches is None else how_many("n_niches", n_niches, minimum=1),
    )


@under_any_rules
@named_in_outlines
def deferred_acceptance(proposer_cost: Array, receiver_cost: Array, acceptable: Array | None = None) -> Array:
    """The proposer-optimal stable matching. Lower costs are preferred, and ties go to the lower index.

    Args:
        proposer_cost: `(P, R)`, what each proposer thinks of each receiver.
        receiver_cost: `(R, P)`, what each receiver thinks of each proposer.
        acceptable: `(P, R)`, the pairs that may be matched; by default, all.

    Returns:
        `(P,)`, each proposer's receiver, or -1.
    """
    wishes, offers = (cost_keys(jnp.asarray(cost)) for cost in (proposer_cost, receiver_cost))
    return matching.deferred_acceptance(wishes, offers, acceptable)


@under_any_rules
@named_in_outlines
def two_level_matching(proposer_cost: Array, receiver_cost: Array, acceptable: Array) -> tuple[Array, Array]:
    """Match the `acceptable` pairs stably, then those left over on their complete lists.

    Arguments are those of `deferred_acceptance`. Returns each proposer's receiver (-1 only if the receivers
    ran out), and whether it was matched at the first level.
    """
    wishes, offers = (cost_keys(jnp.asarray(cost)) for cost in (proposer_cost, receiver_cost))
    return matching.two_level_matching(wishes, offers, acceptable)


@under_any_rules
@named_in_outlines
def tournament(key: Array, shape: tuple[int, ...], *costs: Array, entrants: int = 2) -> Array:
    """The winners of tournaments among `entrants` distinct random members each.

    The lowest of the first of the `(n,)` costs wins; a tie goes to the next cost, and at last to chance.
    With `population.violation` first, feasible members beat the others, and failed ones lose to all.
    """
    keys = keys_of("costs", costs)
    _refuse_no_members(len(keys[0]))
    return plain_tournament(key, shape, *keys, entrants=how_many("entrants", entrants, minimum=1))


@under_any_rules
@named_in_outlines
def dominance_tournament(key: Array, shape: tuple[int, ...], population: Solutions, *costs: Array) -> Array:
    """The winners of binary tournaments by constrained Pareto dominance, and then as in `tournament`."""
    population = sound("population", population)
    _refuse_no_members(population.size)
    return plain_dominance_tournament(key, shape, population, *keys_of("costs", costs, population.size))


def _refuse_no_members(n: int) -> None:
    if not n:
        raise ValueError("A tournament needs at least one member, and there are none.")


def _worst_if_nan(f: Array) -> Array:
    if not jnp.issubdtype(f.dtype, jnp.floating):
        return f
    return jnp.where(jnp.isnan(f).any(axis=-1, keepdims=True), jnp.inf, f)


def _with_violation(f: Array, violation: Array | None) -> tuple[Array, Array | None]:
    f = points("f", f)
    return f, None if violation is None else floats(shaped("violation", violation, len(f)))
