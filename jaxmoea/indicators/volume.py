"""The hypervolume indicator."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxmoea._checks import is_traced, one_of, warn, whole_number
from jaxmoea.indicators.exact_volume import interruptible_hypervolume
from jaxmoea.indicators.sets import corner, matched, objective_sets, width_of
from jaxmoea.kernels.geometry.hypervolume import sampled_hypervolume, union_share
from jaxmoea.results import Front, Result

# The most points that moocore measures exactly in about half a second, by number of objectives.
_EXACT_UP_TO = {4: 20_000, 5: 3_000, 6: 400, 7: 120, 8: 60, 9: 45, 10: 32}
_ALWAYS_EXACT = 12
MOOCORE_MOST_OBJECTIVES = 31

# An approximation averages independent estimates until their standard error is small enough.
_SAMPLES_PER_ESTIMATE = 2**14
_FEWEST_ESTIMATES, _MOST_ESTIMATES = 6, 48
_RELATIVE_ERROR = 4e-4
_SAMPLES_UNDER_JIT = 2**16

_union_share = jax.jit(union_share, static_argnums=1)


def hypervolume(
    points: Any,
    ref: Any,
    *,
    ideal: Any = None,
    nadir: Any = None,
    maximize: Any = None,
    valid: Any = None,
    method: str = "auto",
    n_samples: int | None = None,
) -> Any:
    """The volume that the points dominate, up to a reference point. Higher is better.

    Points that are not better than `ref` in every objective add nothing, and an empty set gives 0.
    `jaxmoea.indicators` describes the arguments that all indicators share.

    Args:
        points: An array, `Front`, `Result` or `History`.
        ref: One number, or one per objective, in the user's signs. With `ideal` and `nadir` it is on their
            scale, where 1.1 is a tenth beyond the nadir, and the volume is too.
        method: `"exact"`, `"approximate"`, or `"auto"`, which is what `hypervolume_method(points)` says.
            An exact value that would take more than a day is refused, and Ctrl-C ends any other.
        n_samples: The size of an approximation. By default, it grows until the standard error is 0.04%, up
            to 786,432; under `jit` it is 65,536.

    Example:
        >>> hypervolume([[1, 3], [2, 2], [3, 1]], ref=4)
        6.0
    """
    one_of("method", method, ("auto", "exact", "approximate"))
    if n_samples is not None:
        n_samples = whole_number("n_samples", n_samples, maximum=2**24)
    points, ref, ideal, nadir, maximize = matched(
        points, ref=ref, ideal=ideal, nadir=nadir, maximize=maximize
    )
    sets = objective_sets(points, ideal, nadir, maximize, valid, width_of(ref))
    ref = corner("ref", ref, sets.width, "objective")
    if ideal is None:
        ref = sets.mapped(ref)
    if method == "exact" and is_traced(sets.points, sets.valid, sets.scale, ref):
        raise ValueError("The exact hypervolume does not work under jit or vmap. Use method='approximate'.")
    if method == "exact" and sets.width > MOOCORE_MOST_OBJECTIVES:
        raise ValueError(
            f"The exact hypervolume takes at most {MOOCORE_MOST_OBJECTIVES} objectives, and these points "
            f"have {sets.width}. Is each row one point? If so, use method='approximate'."
        )
    if method == "auto":
        method = _method(*sets.points.shape[-2:])

    def under_jit(f: jax.Array, valid: jax.Array, ref: jax.Array) -> jax.Array:
        return sampled_hypervolume(f, valid, -jnp.inf, ref, n_samples or _SAMPLES_UNDER_JIT)

    on_host = _exact if method == "exact" else functools.partial(_approximate, n_samples=n_samples)
    volumes = sets.measure(on_host, under_jit, ref)
    if (
        isinstance(points, Result | Front)
        and not is_traced(volumes)
        and sets.valid.any()
        and not np.any(volumes)
    ):
        warn(
            "The hypervolume is 0, as no solution is better than ref in every objective. Unless ideal and nadir "
            "are given, ref is in the objectives' own units."
        )
    return volumes


def hypervolume_method(points: Any) -> str:
    """What `hypervolume(points, ...)` does by default: `"exact"` where that is quick, or `"approximate"`.

    It depends on the numbers of slots and objectives alone, so all runs of a result are measured alike.
    Under `jit` or `vmap` the hypervolume is always approximate.
    """
    f = getattr(points, "f", points)
    if is_traced(f):
        return "approximate"
    return _method(*np.shape(f)[-2:]) if np.ndim(f) > 1 else "exact"


def hypervolume_error(
    points: np.ndarray, ref: Any, *, ideal: Any = None, nadir: Any = None, maximize: Any = None
) -> float:
    """The standard error of `hypervolume(..., method="approximate")` for one array `(points, n_obj)`."""
    sets = objective_sets(points, ideal, nadir, maximize, None)
    estimates = _estimates(sets.mapped(sets.points), sets.mapped(ref) if ideal is None else ref, None)
    return _standard_error(estimates) if len(estimates) > 1 else 0.0


def _method(slots: int, n_obj: int) -> str:
    quick = n_obj <= 3 or slots <= _EXACT_UP_TO.get(n_obj, _ALWAYS_EXACT)
    return "exact" if quick and n_obj <= MOOCORE_MOST_OBJECTIVES else "approximate"


def _exact(f: np.ndarray, ref: np.ndarray) -> float:
    import moocore

    f = f[(f < ref).all(axis=1)]
    if _method(*f.shape) != "exact":
        f = f[moocore.is_nondominated(f)]
    if _method(*f.shape) != "exact":
        return interruptible_hypervolume(f, ref)
    return float(moocore.hypervolume(f, ref)) if len(f) else 0.0


def _approximate(f: np.ndarray, ref: np.ndarray, n_samples: int | None) -> float:
    return float(np.mean(_estimates(f, ref, n_samples)))


def _estimates(f: np.ndarray, ref: np.ndarray, n_samples: int | None) -> np.ndarray:
    """Independent estimates: one of `n_samples` rays, or as many as their mean needs to be precise."""
    # Sorting makes the estimate independent of the order of the points, and of duplicates.
    sides = np.unique(ref - f[(f < ref).all(axis=1)], axis=0)
    if not len(sides):
        return np.zeros(1)
    # A few padded sizes keep compilations few; scaling first keeps any units within float32.
    padded = np.pad(sides / sides.max(axis=0), ((0, _padded_size(len(sides)) - len(sides)), (0, 0)))
    shifts = np.random.default_rng(0).integers(2**32, size=(_MOST_ESTIMATES, f.shape[1]), dtype=np.uint32)
    shares: list[float] = []
    with jax.core.eval_context():
        for shift in shifts:
            shares.append(float(_union_share(padded, n_samples or _SAMPLES_PER_ESTIMATE, shift)))
            enough = len(shares) >= _FEWEST_ESTIMATES and _standard_error(
                shares
            ) <= _RELATIVE_ERROR * np.mean(shares)
            if n_samples or enough:
                break
    return np.array(shares) * sides.prod(axis=1).sum()


def _standard_error(estimates: Any) -> float:
    return float(np.std(estimates, ddof=1) / np.sqrt(len(estimates)))


def _padded_size(count: int) -> int:
    step = max(32, 2 ** (count.bit_length() - 4))
    return -(-count // step) * step
