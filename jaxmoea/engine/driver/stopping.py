"""Reasons to stop before the budget is spent."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jaxmoea._checks import real_number, whole_number
from jaxmoea.indicators.volume import MOOCORE_MOST_OBJECTIVES, hypervolume
from jaxmoea.kernels.geometry.outliers import robust_range

# Progress is measured in a box at most this many times as wide as one that holds most solutions.
_WIDEST_BOX = 3
_MOST_EXACT_OBJECTIVES, _SAMPLES = 4, 2048


class Snapshot(NamedTuple):
    """One run as a stopping rule sees it: the NumPy `x`, `f` and `g` of the solutions that a result would show."""

    run: int
    evals: int
    seconds: float
    x: np.ndarray
    f: np.ndarray
    g: np.ndarray


@dataclass(frozen=True, kw_only=True)
class Stop:
    """When to stop before `max_evals`. The first condition that is met applies.

    Attributes:
        seconds: Stop all runs this long after the call began, compilation included.
        stagnation: Stop a run that has not improved in this many evaluations.
        tolerance: The relative gain in hypervolume, or fall in constraint violation, that counts as improving.
        rule: A Python function of a `Snapshot`; a run stops when it returns true.
        every: Evaluations between checks of `stagnation` and `rule`; by default, a quarter of `stagnation`. With a
            rule it is one population or, for a Python function, one step.
    """

    seconds: float | None = None
    stagnation: int | None = None
    tolerance: float = 1e-3
    rule: Callable[[Snapshot], bool] | None = None
    every: int | None = None

    def __post_init__(self) -> None:
        real_number("tolerance", self.tolerance, minimum=0)
        if self.seconds is not None:
            real_number("seconds", self.seconds, minimum=0)
        for name in ("stagnation", "every"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, whole_number(f"{name} (in evaluations)", getattr(self, name)))
        if self.rule is not None and not callable(self.rule):
            raise TypeError(f"rule must be a function of a Snapshot, got {self.rule!r}.")
        if self.every is not None and self.rule is None and self.stagnation is None:
            raise ValueError("every says how often to check stagnation or a rule, and there is neither.")


def as_stop(stop: Stop | Callable[[Snapshot], bool] | None) -> Stop:
    """A `Stop`, from itself, a rule or None."""
    if stop is Stop or not (stop is None or isinstance(stop, Stop) or callable(stop)):
        raise TypeError(f"stop must be a Stop, such as Stop(seconds=60), or a function; got {stop!r}.")
    return stop if isinstance(stop, Stop) else Stop(rule=stop)


def check_interval(stop: Stop, for_a_rule: int) -> int | None:
    """Evaluations between checks of single runs, or None if there is nothing to check."""
    if stop.rule is not None:
        return stop.every or for_a_rule
    return None if stop.stagnation is None else stop.every or max(stop.stagnation // 4, 1)


def best_so_far(f: np.ndarray, g: np.ndarray, valid: np.ndarray, evals: int) -> dict[str, np.ndarray]:
    """What a run must improve on, from its minimised objectives."""
    violation = np.where(valid, np.maximum(g, 0).sum(axis=-1), np.inf)
    return {"f": f, "feasible": violation == 0, "violation": violation.min(), "evals": np.asarray(evals)}


def improves(new: dict[str, np.ndarray], old: dict[str, np.ndarray], tolerance: float) -> bool:
    """Whether a `best_so_far` beats an earlier one: in violation until that is 0, and then in hypervolume."""
    if old["violation"] > 0 or new["violation"] > 0:
        return bool(new["violation"] < old["violation"] * (1 - tolerance))
    import moocore

    sides = [side["f"][side["feasible"]].astype(np.float64) for side in (new, old)]
    n_obj, measure = sides[0].shape[1], moocore.hypervolume
    if n_obj > MOOCORE_MOST_OBJECTIVES:
        measure = functools.partial(hypervolume, method="approximate", n_samples=_SAMPLES)
    else:
        sides = [f[moocore.is_nondominated(f)] for f in sides]
        if n_obj > _MOST_EXACT_OBJECTIVES:
            measure = functools.partial(moocore.hv_approx, nsamples=_SAMPLES, method="DZ2019-HW")
    low, width = _box(np.concatenate(sides))
    now, before = (measure(np.clip((f - low) / width, -0.1, 2), ref=np.full(len(low), 1.1)) for f in sides)
    return bool(now > before * (1 + tolerance))


def _box(f: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The corner and the sides of a box around most of `f`. A few far points would shrink the rest to a dot."""
    low, high = robust_range(f)
    # At least half of the points lie below this in every objective.
    most = np.quantile(f, 1 - 0.5 / f.shape[1], axis=0, method="higher") - low
    width = np.where(most > 0, np.minimum(high - low, _WIDEST_BOX * most), high - low)
    return low, np.where(width > 0, width, 1)
