"""Evaluating stored points again, to see whether a problem still gives their values."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxmoea._checks import warn
from jaxmoea.engine.compile.compiler import called
from jaxmoea.engine.spec.arguments import as_array
from jaxmoea.problems.problem import Problem, PythonProblem
from jaxmoea.results.log import SEARCH, worked

# A model that takes this long for one point is never called just to look.
_COSTLY_SECONDS = 1.0
_JAX_POINTS = 128
# Another compiler may round each operation differently. This covers a long formula, in units of the last place.
_ROUNDINGS = 64
_NUDGES = (-4, -1, 1, 4)


class Probe(NamedTuple):
    """One evaluation of a Python function, and the usual seconds of a call; NaN where they are not known."""

    x: list[float]
    values: list[float]  # the objectives, then the constraints
    seconds: float

    @property
    def is_cheap(self) -> bool:
        return self.seconds < _COSTLY_SECONDS


def chosen_probe(problem: Problem, log: Mapping[str, Any]) -> Probe | None:
    """An early evaluation of a log with as few special values as any; None if all have failed."""
    x, values = np.asarray(log["x"], float), np.concatenate([log["f"], log["g"]], axis=1)
    rows = np.flatnonzero(worked(log) & (log["source"] == SEARCH))
    if not len(rows):
        return None
    seconds = log["seconds"][rows]
    usual = float(np.median(seconds[np.isfinite(seconds)])) if np.isfinite(seconds).any() else np.nan
    # At a special value a term can vanish, and hide that its factor or its exponent has changed.
    special = (problem.lower, problem.upper, (problem.lower + problem.upper) / 2, 0, 1)
    first = rows[np.sum([np.isclose(x[rows], one, atol=0) for one in special], axis=(0, 2)).argmin()]
    return Probe(x[first].tolist(), values[first].tolist(), usual)


def asked_again(problem: Problem, probe: Probe) -> Probe | None:
    """What the function gives at the probe's point now; None, with a warning, if it fails there."""
    if not probe.is_cheap:
        warn(
            f"One stored point is evaluated again, outside the budget, to see that {problem.name} is the same."
        )
    try:
        assert isinstance(problem, PythonProblem)
        values = np.concatenate(problem.python.evaluate(np.array([probe.x])), axis=1)[0]
        reason = f"it gave {values.tolist()}"
    except Exception as error:
        values, reason = np.array([np.nan]), repr(error)
    if np.isfinite(values).all():
        return probe._replace(values=values.tolist())
    warn(f"{problem.name} now fails at a stored point ({reason}), so it could not be checked for changes.")
    return None


def agrees(stored: Probe, now: Probe) -> bool:
    """Whether two evaluations of one point differ by no more than rounding."""
    return first_difference(stored, now) is None


def first_difference(stored: Probe, now: Probe) -> int | None:
    """The place of the first value that differs by more than rounding."""
    before, after = np.array(stored.values), np.array(now.values)
    with np.errstate(over="ignore"):
        # A model that computes in float32 rounds differently for one point than for many.
        coarse = (before.astype(np.float32) == before) & (after.astype(np.float32) == after)
    tolerance = np.where(coarse & (before != np.round(before)), 1e-5, 1e-9)
    return next(iter(np.flatnonzero(~(np.abs(after - before) <= tolerance * np.abs(before))).tolist()), None)


def gives_values(problem: Problem, x: np.ndarray, f: np.ndarray, g: np.ndarray, params: Any = None) -> bool:
    """Whether a JAX problem gives `f` and `g` at the points `x`, but for rounding."""
    if not len(x):
        return True
    rows = np.linspace(0, len(x) - 1, _JAX_POINTS).astype(int)
    x, stored = as_array(x[rows]), np.concatenate([f, g], axis=1)[rows].astype(float)
    # How far a value moves when its point moves by a rounding error shows how much rounding can do to it.
    place = np.where(problem.domain.integer, 0, np.spacing(np.abs(x)))
    nudged = [np.clip(x + count * place, problem.lower, problem.upper) for count in _NUDGES]
    arguments = jax.tree.map(
        as_array, (np.concatenate([x, *nudged]), problem.params if params is None else params)
    )
    values = called(lambda x, params: problem.evaluate(x, params=params), *arguments)
    now, *nearby = np.split(np.concatenate(values, axis=1).astype(float), 1 + len(nudged))
    with np.errstate(invalid="ignore"):
        moved = np.nan_to_num(np.abs(np.array(nearby) - now), nan=0, posinf=0).max(axis=0)
        size = np.maximum(np.abs(stored), np.median(np.abs(stored), axis=0))
        tolerance = _ROUNDINGS * np.finfo(x.dtype).eps * size + 8 * np.maximum(
            moved, np.quantile(moved, 0.9, axis=0)
        )
        return bool((np.abs(now - stored) <= tolerance).all())
