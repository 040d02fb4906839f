"""Pareto dominance under constraints: less violation wins, and equal violation leaves it to the objectives."""

import functools
import itertools
import operator
from collections.abc import Callable

import jax.numpy as jnp
from jax import Array, lax

from jaxmoea.kernels.order import count, last_key, ordered, run_starts, sorted_by
from jaxmoea.kernels.solutions import columns, entry
from jaxmoea.kernels.xla.arithmetic import bits_of, clipped
from jaxmoea.kernels.xla.devices import by_device
from jaxmoea.kernels.xla.lanes import padded
from jaxmoea.kernels.xla.layout import computed_once, stored_on_cpu
from jaxmoea.kernels.xla.outline import named_in_outlines
from jaxmoea.kernels.xla.reductions import row_max, row_min
from jaxmoea.kernels.xla.serial import as_one_kernel
from jaxmoea.kernels.xla.shards import varying_as

# With more points, the matrix of all pairs outgrows a CPU's cache.
_MOST_PEELED = 1500
_STAGES = 4


def dominates(
    a: Array, b: Array, a_violation: Array | None = None, b_violation: Array | None = None
) -> Array:
    """Whether `a` dominates `b`. Objectives are `(..., m)`, violations `(...)`, and all broadcast."""
    worse, better = jnp.bool_(False), jnp.bool_(False)
    for ours, theirs in zip(columns(a), columns(b), strict=True):
        worse, better = worse | (ours > theirs), better | (ours < theirs)
    if a_violation is None or b_violation is None:
        return better & ~worse
    a_violation, b_violation = computed_once((a_violation, b_violation))
    return (a_violation < b_violation) | ((a_violation == b_violation) & better & ~worse)


def margins(f: Array, rivals: Array, mask: Array | None = None) -> Array:
    """For `(n, m)` points and `padded` `(k, m)` rivals, integers: positive where the rival dominates, and 0 where the
    two are equal. They are negative otherwise, and for rivals outside `mask`.

    They are the bits of all the differences together, so a lead below the smallest normal number is none.
    """
    mask = jnp.ones(len(rivals), bool) if mask is None else mask
    if not jnp.issubdtype(f.dtype, jnp.floating):
        leads = jnp.where(
            dominates(rivals[None], f[:, None]), 1, -(rivals != f[:, None]).any(axis=-1).astype(int)
        )
        return padded(jnp.where(mask, leads, -1), -1)
    theirs = padded(jnp.where(mask, _comparable(rivals.T), jnp.inf), jnp.inf)
    # Unless these are stored flat, XLA may leave them strided.
    theirs = stored_on_cpu(stored_on_cpu(theirs).ravel()).reshape(theirs.shape)
    return margins_of_columns([own[:, None] for own in comparable_columns(f)], list(theirs))


def margins_of_columns(f: list[Array], rivals: list[Array]) -> Array:
    """`margins` for any pairs, from `comparable_columns` that broadcast."""
    return functools.reduce(
        operator.or_, (bits_of(own - other) for own, other in zip(f, rivals, strict=True))
    )


def comparable_columns(f: Array) -> list[Array]:
    return list(stored_on_cpu(_comparable(f.T)))


def _comparable(f: Array) -> Array:
    """With no infinity and no negative zero, whose differences would have the wrong bits."""
    largest = float(jnp.finfo(f.dtype).max)
    return jnp.where(f == 0, 0, clipped(f, -largest, largest))


def dominated_by(f: Array, violation: Array, rivals: Array, rival_violation: Array) -> Array:
    """Which of the `(n, m)` points some of the `(k, m)` rivals dominates."""
    violation, rival_violation = map(ordered, computed_once((violation, rival_violation)))
    least = row_min(rival_violation)
    beaten = computed_once(row_max(margins(f, rivals, rival_violation == least))) > 0
    return (violation > least) | ((violation == least) & beaten)


@named_in_outlines
def nondominated(f: Array, violation: Array | None = None) -> Array:
    """Which of the `(n, m)` points nothing dominates. A point with infinite violation never counts."""
    f, violation = _with_violation(f, violation)
    return ~dominated_by(f, violation, f, violation) & (violation < jnp.inf)


def repeats(f: Array, mask: Array) -> Array:
    """Which rows of `f` equal an earlier row that is in `mask`."""
    leads = margins(f, f, mask)
    first = row_min(jnp.where(leads == 0, jnp.arange(leads.shape[1], dtype=jnp.int32), len(f)))
    return computed_once(first) < jnp.arange(len(f))


@named_in_outlines
def nondominated_rank(
    f: Array, violation: Array | None = None, *, enough: Array | int | None = None
) -> Array:
    """Each point's front, from 0; `n` if it is absent, or left over once `enough` are ranked."""
    f, violation = _with_violation(f, violation)
    arguments = varying_as((f, violation, jnp.asarray(len(f) if enough is None else enough)))
    return by_device(_fronts_in_order, _peeled, *arguments) if len(f) > _MOST_PEELED else _peeled(*arguments)


def _peeled(f: Array, violation: Array, enough: Array) -> Array:
    return peeled_fronts(margins(f, f) > 0, violation, enough)


def _fronts_in_order(f: Array, violation: Array, enough: Array) -> Array:
    """In dictionary order a point comes after all that dominate it, so one pass ranks all, and stores no pairs."""
    n, present = len(f), violation < jnp.inf
    order, keys = sorted_by(violation, *columns(f))
    fronts = as_one_kernel(_walk)(run_starts(keys[0]), run_starts(*keys), keys[2:])
    fronts = jnp.where(present, jnp.zeros(n, jnp.int32).at[order].set(fronts), n)
    sizes = jnp.zeros(n + 1, jnp.int32).at[fronts].add(1)
    return computed_once(jnp.where((jnp.cumsum(sizes) - sizes)[fronts] < enough, fronts, n))


def _walk(less_violating: Array, earlier: Array, objectives: list[Array]) -> Array:
    """Point i loses to the first `less_violating[i]`, and to those of the first `earlier[i]` that are no worse."""
    n, fronts = len(earlier), varying_as(jnp.zeros(0, jnp.int32), less_violating, earlier, objectives)

    def rank_one(point: Array, fronts: Array) -> Array:
        index = jnp.arange(len(fronts), dtype=jnp.int32)
        beats = index < entry(earlier, point)
        for keys in objectives:
            beats &= keys[: len(fronts)] <= entry(keys, point)
        front = jnp.where(beats | (index < entry(less_violating, point)), fronts, -1).max() + 1
        return lax.dynamic_update_index_in_dim(fronts, front, point, 0, allow_negative_indices=False)

    # Lengths are static, so the early points are spared the late ones in a few stages.
    for start, stop in itertools.pairwise(n * stage // _STAGES for stage in range(_STAGES + 1)):
        fronts = lax.fori_loop(start, stop, rank_one, jnp.pad(fronts, (0, stop - start)))
    return fronts


def peeled_fronts(beaten_by: Array, violation: Array, enough: Array | int | None = None) -> Array:
    """`nondominated_rank` for any relation without cycles, which decides where violations are equal: whether column j
    of the `(n, n)` matrix beats row i. Its columns may be `padded`."""
    n, present = len(violation), violation < jnp.inf
    spare = jnp.maximum(count(present) - (n if enough is None else enough), 0)

    def within_levels(beaten_by: Array, keys: Array, spare: Array) -> Array:
        """Only the least violating take part in a round, which spares the matrix that comparison."""
        return _peel(beaten_by, keys, spare, lambda waiting: stored_on_cpu(waiting == row_min(waiting)))

    def across_levels(beaten_by: Array, keys: Array, spare: Array) -> Array:
        beaten_by = jnp.where(keys == keys[:n, None], beaten_by, keys < keys[:n, None])
        return _peel(beaten_by, keys, spare, lambda waiting: waiting < last_key(waiting))

    keys = ordered(violation, present)
    keys = jnp.pad(keys, (0, beaten_by.shape[1] - n), constant_values=last_key(keys))
    return computed_once(
        jnp.where(present, by_device(within_levels, across_levels, beaten_by, keys, spare), n)
    )


def _peel(beaten_by: Array, keys: Array, spare: Array, take_part: Callable[[Array], Array]) -> Array:
    """A point waits, with the key of its violation, until none that takes part beats it."""
    n, done, beaten_by = len(beaten_by), last_key(keys), computed_once(beaten_by.astype(jnp.uint8))

    def peel(loop: tuple[Array, Array]) -> tuple[Array, Array]:
        ranks, waiting = loop
        rivals = take_part(waiting).astype(jnp.uint8)
        stays = jnp.pad(row_max(beaten_by & rivals), (0, len(waiting) - n)) >= rivals
        waiting = jnp.where(stays, waiting, done)
        return ranks + (waiting < done), waiting

    start = varying_as((jnp.zeros(len(keys), jnp.int32), keys), beaten_by, spare)
    ranks, waiting = lax.while_loop(lambda loop: count(loop[1] < done) > spare, peel, start)
    return jnp.where(waiting == done, ranks, n)[:n]


def _with_violation(f: Array, violation: Array | None) -> tuple[Array, Array]:
    f = jnp.asarray(f)
    violation = jnp.zeros(len(f)) if violation is None else jnp.asarray(violation)
    return f, jnp.where(jnp.isnan(f).any(axis=-1) | jnp.isnan(violation), jnp.inf, violation)
