"""Warnings about a result that looks fine and may not be: luck, edges, bad scales, huge values, and float32."""

from collections.abc import Mapping

import jax
import numpy as np

from jaxmoea._checks import warn
from jaxmoea.engine.compile.compiler import called
from jaxmoea.engine.spec.arguments import as_array, float64_advice
from jaxmoea.engine.spec.outline import has_users_code
from jaxmoea.engine.spec.request import Request
from jaxmoea.engine.step.confirmation import SINGLE_SAMPLES
from jaxmoea.engine.step.step import NOT_FINITE
from jaxmoea.kernels.geometry.outliers import robust_range
from jaxmoea.problems.benchmark import Benchmark
from jaxmoea.problems.problem import Problem
from jaxmoea.results.log import Log, worked
from jaxmoea.results.result import STOP_REASONS

Report = Mapping[str, np.ndarray]

# Objectives whose ranges differ by more than this crowd an algorithm on raw values into one corner.
_FAR_APART = 50
# A penalty is at least this large, and this many times as far out as the other values range.
_HUGE = 999
# Values that span fewer steps of their floating-point type than this are too coarse to search on.
_FEWEST_STEPS = 1000
# Kernels take a narrower range for none, and the sums of wider ones leave float32.
_OUR_RANGE = 1e-27, 1e34
_NOTABLE = 0.01  # of the first population's range
_RUNS_TO_LOOK_AT = 16
_EDGE, _OFTEN = 0.01, 0.02  # of a box's width, and of a front's points


def diagnose(request: Request, report: Report, log: Log | None = None) -> None:
    """Warn of whatever may have spoilt these runs. `log` is a Python function's."""
    if np.any(report.get("nan_proposed", False)):
        warn(NOT_FINITE.format(request.label))
        return  # a population of stand-ins would look like a fault of the problem
    _warn_of_single_samples(request, report)
    _warn_of_doubtful_means(request, report)
    _warn_if_on_the_edge(request, report)
    if not _warn_of_huge_values(request, report):
        _warn_if_badly_scaled(request, report)
    _warn_if_out_of_range(request, report)
    if request.problem.n_eq and "extras/nearly_feasible" in report:
        _warn_if_stuck_on_equality(request, report)
    if request.space.lower.dtype == np.float64:
        return
    names = request.domain.objective_names
    for name in np.compress(_merged(report, log) if log is not None else _coarse(report), names):
        constant = "" if log is not None else " (unless it is meant to be constant)"
        warn(
            f"The search runs in float32, which cannot tell the values of {name} apart{constant}. "
            f"Shift and rescale that objective.{float64_advice()}"
        )
    if (
        request.problem.n_eq
        and not all(request.domain.integer)
        and (log is not None or not request.in_python)
    ):
        errors = _logged_rounding(request, log) if log is not None else _traced_rounding(request, report)
        if errors.max() > request.problem.tolerance:
            warn(
                f"The search runs in float32, whose rounding moves equality {errors.argmax() + 1} by about "
                f"{errors.max():.1g}, more than its tolerance of {request.problem.tolerance:g}: points meet it only by "
                f"chance. Divide that equality by its typical size, or raise tolerance.{float64_advice()}"
            )


def _warn_of_single_samples(request: Request, report: Report) -> None:
    if "errors" not in report:
        return
    # After an error this is the lesser news, and must not keep the result from being made.
    is_lucky = (report["errors"] < 0).any(axis=(1, 2)) & (report["stopped_by"] != STOP_REASONS.index("error"))
    if (is_lucky & report["sets/default/valid"].any(axis=1)).any():
        has_none = request.search_evals == request.max_evals
        warn(
            SINGLE_SAMPLES.format("this budget leaves no room" if has_none else "the run has not come so far")
        )


def _warn_of_doubtful_means(request: Request, report: Report) -> None:
    if "errors" not in report:
        return
    are_means = report["sets/default/valid"] & (report["errors"] >= 0).all(axis=-1)
    is_feasible: Report = {
        name: np.all(report[f"sets/{name}/g"] <= 0, axis=-1) for name in ("default", "all")
    }
    if are_means.any() and not report["errors"][are_means].any() and is_feasible["default"][are_means].all():
        warn(
            f"{request.problem.name} is said to be noisy, but no objective varied when designs were evaluated again. "
            "Noise must come from the key of a JAX function; and a Python function gets a seed only if that parameter "
            "has no default."
        )
    seemed_feasible = (is_feasible["all"] & report["sets/all/valid"]).any(axis=1, keepdims=True)
    if (are_means & seemed_feasible & ~is_feasible["default"]).sum() > are_means.sum() / 2:
        warn(
            "Most of the best designs met a constraint only by luck, and broke it when they were evaluated again. "
            "Average more in the model, or use Auto with a large budget: it keeps a margin."
        )


def _warn_if_on_the_edge(request: Request, report: Report) -> None:
    """Warn if the box that stands in for a problem's missing bounds has held the search back."""
    if request.domain.tree is None:
        return
    space, x = request.space, report["sets/default/x"][report["sets/default/valid"]]
    near = _EDGE * (space.upper - space.lower)
    is_on_edge = (np.isinf(request.domain.lower) & (x <= space.lower + near)) | (
        np.isinf(request.domain.upper) & (x >= space.upper - near)
    )
    if len(x) and is_on_edge.any(axis=1).mean() >= _OFTEN:
        index = is_on_edge.sum(axis=0).argmax()
        advice = "An objective seems to improve without end: give bounds"
        if request.algorithm._needs_box:
            advice = "Better designs may lie beyond it. Raise scale, give lower and upper, or use Auto"
        warn(
            f"The front ends on the edge of the box that {request.label} was given in place of bounds: "
            f"{request.domain.variable_names[index]} could go from {space.lower[index]:.3g} to "
            f"{space.upper[index]:.3g}. {advice}."
        )


def _warn_of_huge_values(request: Request, report: Report) -> bool:
    if request.algorithm.withstands_outliers:
        return False
    f = report["sets/default/f"]
    feasible = report["sets/default/valid"] & (report["sets/default/g"] <= 0).all(axis=-1)
    suspects = np.argwhere(((np.abs(f) >= _HUGE) & feasible[..., None]).any(axis=1))
    for run, objective in suspects[: _RUNS_TO_LOOK_AT * f.shape[-1]]:
        # A population can fill up with copies of one penalty.
        values = np.unique(f[run, feasible[run], objective]).astype(np.float64)
        (low,), (high,) = robust_range(values[:, None])
        beyond = np.maximum(values - high, low - values)
        if beyond.max() > _HUGE * (high - low) and abs(huge := values[beyond.argmax()]) >= _HUGE:
            warn(
                f"{request.domain.objective_names[objective]} is {huge:.3g} for a few solutions and between {low:.3g} "
                f"and {high:.3g} for the rest. Such huge values set the scale by which {request.label} spreads its "
                "front. If they are a penalty that marks a failed point, return NaN instead."
            )
            return True
    return False


def _warn_if_badly_scaled(request: Request, report: Report) -> None:
    """Warn if the algorithm compares raw objectives whose ranges are far apart, both at first and at the end."""
    if not request.algorithm.compares_raw_objectives():
        return
    (first, at_first), (last, at_last) = map(_spread_of, (report["first_range"], _last_range(report)))
    # A population that has shrunk to a point has no ranges, which is what raw objectives can lead to.
    ratios = np.where(last > 0, np.minimum(first, last), first)
    are_apart = at_first & (at_last | ~(last > 0))
    if are_apart.mean() < 0.5 or _has_an_even_front(request.problem):
        return
    warn(
        f"The objectives' ranges differ by a factor of about {np.median(ratios[are_apart]):.0f}, and "
        f"{request.label} compares raw values, as its paper does. Set normalize=True for an even front."
    )


def _has_an_even_front(problem: Problem) -> bool:
    """Whether the true ranges are known, and alike."""
    if (
        not isinstance(problem, Benchmark)
        or (ideal := problem.ideal) is None
        or (nadir := problem.nadir) is None
    ):
        return False
    return bool(_spread_of(np.abs(nadir - ideal)[None])[0][0] <= _FAR_APART)


def _spread_of(ranges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For `(runs, n_obj)` ranges, the widest over the narrowest; and whether that shows different units.

    A population covers less of each further objective, so among many it takes a wide gap or a still wider spread.
    """
    ranges = np.sort(np.where(ranges > 0, ranges, np.nan).astype(np.float64), axis=1)
    with np.errstate(invalid="ignore"):
        gaps = np.nan_to_num(ranges[:, 1:] / ranges[:, :-1], nan=1, posinf=np.inf)
    spread = np.where(ranges[:, 0] > 0, gaps.prod(axis=1), 0)
    by_chance = 2.0 ** min(ranges.shape[1] - 1, 100)
    return spread, (gaps.max(axis=1) > _FAR_APART) | (spread > max(_FAR_APART, by_chance))


def _warn_if_out_of_range(request: Request, report: Report) -> None:
    """Warn of an objective that is too small or too large to compute with, both at first and at the end."""
    low, high = _OUR_RANGE
    if has_users_code(request.algorithm):  # which may well square it
        limits = np.finfo(request.space.lower.dtype)
        low, high = max(low, 1e3 * float(limits.tiny) ** 0.5), min(high, 1e-3 * float(limits.max) ** 0.5)
    ranges = np.maximum(report["first_range"], _last_range(report))
    is_out = ((ranges > 0) & (ranges < low)) | (np.minimum(report["first_range"], _last_range(report)) > high)
    for objective in np.flatnonzero(is_out.mean(axis=0) > 0.5)[:1]:
        warn(
            f"{request.domain.objective_names[objective]} varies by about {np.median(ranges[:, objective]):.0e}, "
            f"and the search is reliable only from {low:.0e} to {high:.0e}. Return it in another unit."
        )


def _warn_if_stuck_on_equality(request: Request, report: Report) -> None:
    """Warn if points that all but met the equalities reached far beyond the ends of the feasible front."""
    feasible = report["sets/default/valid"] & (report["sets/default/g"] <= 0).all(axis=-1)
    f = report["sets/default/f"] * request.space.signs
    with np.errstate(invalid="ignore"):
        low = f.min(axis=1, where=feasible[..., None], initial=np.inf)
        missed = low - report["extras/nearly_feasible"]
        is_stuck = (
            (missed > _last_range(report) / 2)
            & (missed > _NOTABLE * report["first_range"])
            & feasible.any(axis=1, keepdims=True)
        )
    if is_stuck.any(axis=1).mean() >= 0.5:
        warn(
            "An equality seems to have left the search with a small part of the front: points that nearly met it "
            "reached much better values. Solve it for one variable, state a sum as Shares, give a repair, or raise "
            "tolerance."
        )


def _last_range(report: Report) -> np.ndarray:
    """`(runs, n_obj)`; negative where a run holds nothing."""
    f, valid = report["sets/default/f"], report["sets/default/valid"][..., None]
    with np.errstate(over="ignore"):
        return f.max(axis=1, where=valid, initial=-np.inf) - f.min(axis=1, where=valid, initial=np.inf)


def _coarse(report: Report) -> np.ndarray:
    """Which objectives of a JAX problem span only a few steps of float32, in most runs; `(n_obj,)`."""
    size = np.abs(report["sets/default/f"]).max(axis=1)
    first, last = report["first_range"], _last_range(report)
    enough = _FEWEST_STEPS * np.spacing(size)
    is_narrow = (size > 0) & (last >= 0) & (last < enough)
    is_sampled = (report["evals"] > 2) & (report["failures"] < report["evals"] / 2)
    always = is_narrow & (first < enough) & is_sampled[:, None]
    # Narrow values are right for a population that has converged to a point, but not beside a wide trade-off.
    is_wide = (last > enough) & (last > 0.1 * first)
    in_steps = is_narrow & (last > 0) & (last < enough / 10) & is_wide.any(axis=1, keepdims=True)
    return (always | (in_steps & (size > first))).mean(axis=0) >= 0.5


def _merged(report: Report, log: Log) -> list[bool]:
    """Which objectives of a Python function have values that float32 merges: all those seen, or the final ones."""

    def is_blurred(values: np.ndarray) -> bool:
        rounded = as_array(values)
        is_narrow = len(values) > 1 and np.ptp(values) < _FEWEST_STEPS * np.spacing(np.abs(rounded).max())
        return bool(is_narrow and len(np.unique(rounded)) < len(np.unique(values)))

    final = report["sets/default/f"][report["sets/default/valid"]]
    return [
        not np.isfinite(as_array(seen)).all() or is_blurred(seen) or is_blurred(kept)
        for seen, kept in zip(log["f"][worked(log)].T, final.T, strict=True)
    ]


def _logged_rounding(request: Request, log: Log) -> np.ndarray:
    """How far rounding the variables moves each equality that a Python function often misses; `(n_eq,)`."""
    problem, rows = request.problem, worked(log)
    x, misses = log["x"][rows], log["g"][rows, -problem.n_eq :] + problem.tolerance
    if not len(x):
        return np.zeros(1)
    step, widths = np.finfo(np.float32).eps / 2, problem.upper - problem.lower
    free = (widths > 0) & ~np.array(request.domain.integer)
    if request.algorithm.repair is None:
        # Random points miss by about as much as the equality varies over the box.
        offset = np.median(np.abs(x[:, free]).max(axis=0) / widths[free]) if free.any() else 0
        errors = step * offset * np.median(misses[: request.algorithm.first_size], axis=0)
    else:
        # Repaired points miss by the rounding itself, if the repair is meant for this equality.
        usual = np.quantile(misses, 0.75, axis=0)
        errors = np.where(usual < 100 * step * np.abs(x[:, free]).sum(axis=1).max(), usual, 0)
    return np.where((misses > problem.tolerance).mean(axis=0) > 0.1, errors, 0)


def _traced_rounding(request: Request, report: Report) -> np.ndarray:
    """How far rounding the variables moves each equality of a JAX problem, at one solution; `(n_eq,)`."""
    problem, valid = request.problem, report["sets/default/valid"][0]
    x, g = (report[f"sets/default/{part}"][0][valid] for part in "xg")
    h = g[:, -problem.n_eq :]
    # An equality that is met at values other than exactly 0 is resolved, and nothing need be compiled.
    if not len(x) or ((h <= 0) & (h > -np.float32(problem.tolerance))).any(axis=0).all():
        return np.zeros(1)
    point, nudge = x[h.sum(axis=1).argmin()], 1e-3
    signs = np.vstack([np.ones(len(point)), np.random.default_rng(0).choice([-1, 1], (7, len(point)))])
    moves = (
        np.vstack([np.zeros(len(point)), signs, -signs]) * nudge * point * ~np.array(request.domain.integer)
    )
    params = request.instance_params(0)
    near = request.rounded(point + moves)
    values = called(lambda x: problem.evaluate(x, params=params, key=jax.random.key(0))[1], near)
    values = np.asarray(values)[:, slice(-problem.n_eq, None)]
    changes = np.abs(values[1:] - values[0])
    return changes.max(axis=0, where=np.isfinite(changes), initial=0) / nudge * np.finfo(np.float32).eps / 2
