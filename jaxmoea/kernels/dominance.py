"""Pareto dominance under constraints: less violation wins, and equal violation leaves it to the objectives."""

import itertools

import jax.numpy as jnp
from jax import Array, lax

from jaxmoea.kernels.order import count, run_starts, sorted_by
from jaxmoea.kernels.solutions import column_pairs, columns, entry
from jaxmoea.kernels.xla.devices import by_device
from jaxmoea.kernels.xla.layout import computed_once
from jaxmoea.kernels.xla.outline import named_in_outlines
from jaxmoea.kernels.xla.reductions import row_max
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


def dominated_by(f: Array, violation: Array, rivals: Array, rival_violation: Array) -> Array:
    """Which of the `(n, m)` points some of the `(k, m)` rivals dominates."""
    return (
        computed_once(count(dominates(rivals[None], f[:, None], rival_violation[None], violation[:, None])))
        > 0
    )


@named_in_outlines
def nondominated(f: Array, violation: Array | None = None) -> Array:
    """Which of the `(n, m)` points nothing dominates. A point with infinite violation never counts."""
    f, violation = _with_violation(f, violation)
    return ~dominated_by(f, violation, f, violation) & (violation < jnp.inf)


def repeats(f: Array, mask: Array) -> Array:
    """Which rows of `f` equal an earlier row that is in `mask`."""
    index = jnp.arange(len(f), dtype=jnp.int32)
    listed, differs = computed_once(jnp.where(mask, index, len(f))), jnp.bool_(False)
    for own, theirs in column_pairs(f):
        differs |= theirs != own
    return computed_once(count((listed < index[:, None]) & ~differs)) > 0


@named_in_outlines
def nondominated_rank(
    f: Array, violation: Array | None = None, *, enough: Array | int | None = None
) -> Array:
    """Each point's front, from 0; `n` if it is absent, or left over once `enough` are ranked."""
    f, violation = _with_violation(f, violation)
    arguments = varying_as((f, violation, jnp.asarray(len(f) if enough is None else enough)))
    return by_device(_fronts_in_order, _peeled, *arguments) if len(f) > _MOST_PEELED else _peeled(*arguments)


def _peeled(f: Array, violation: Array, enough: Array) -> Array:
    beaten_by = dominates(f[None], f[:, None], violation[None], violation[:, None])
    return peeled_fronts(beaten_by, violation < jnp.inf, enough)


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


def peeled_fronts(beaten_by: Array, present: Array, enough: Array | int | None = None) -> Array:
    """`nondominated_rank` for any relation without cycles: whether column j of the `(n, n)` matrix beats row i."""
    n, beaten_by = len(present), computed_once(beaten_by.astype(jnp.uint8))
    spare = jnp.maximum(count(present) - (n if enough is None else enough), 0)

    def peel(loop: tuple[Array, Array]) -> tuple[Array, Array]:
        ranks, waiting = loop
        waiting = waiting & row_max(beaten_by & waiting[None, :])
        return ranks + waiting, waiting

    start = varying_as((jnp.zeros(n, jnp.int32), present.astype(jnp.uint8)), beaten_by, spare)
    ranks, waiting = lax.while_loop(lambda loop: count(loop[1]) > spare, peel, start)
    return computed_once(jnp.where(present & (waiting == 0), ranks, n))


def _with_violation(f: Array, violation: Array | None) -> tuple[Array, Array]:
    f = jnp.asarray(f)
    violation = jnp.zeros(len(f)) if violation is None else jnp.asarray(violation)
    return f, jnp.where(jnp.isnan(f).any(axis=-1) | jnp.isnan(violation), jnp.inf, violation)
