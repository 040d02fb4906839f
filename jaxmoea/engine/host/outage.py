"""Telling a simulator that is down from a model that fails in a large region."""

import math

from jaxmoea.engine.host.trial_log import TrialLog
from jaxmoea.problems.python import Evaluator, PythonFunction
from jaxmoea.results.log import NOT_FINITE

_SHORTEST_STREAK, _LONGEST_STREAK = 20, 100
_CHANCE = 1e-4  # of a streak that is looked into, at the rate at which points failed before it


class Outage(Exception):
    """The latest failures are not their points' fault."""


def is_suspect(trials: TrialLog, python: PythonFunction, *, at_the_end: bool = False) -> bool:
    """Whether the latest failures are too many for chance. At the end of a run, half as many are."""
    streak = trials.streak
    if trials.last_good is None:
        return python.gives_up_after is not None and streak >= python.gives_up_after
    streak *= 1 + at_the_end
    if streak < _SHORTEST_STREAK:
        return False
    rate = (trials.n_failed - trials.streak) / trials.streak_start
    return streak >= _LONGEST_STREAK or math.pow(rate, streak) < _CHANCE


def check(trials: TrialLog, python: PythonFunction, evaluator: Evaluator) -> None:
    """Evaluate a point that once worked, outside the budget. If it still does, the latest failures stand.

    Raises:
        Outage: It fails too, or no point has ever worked.
    """
    streak, row = trials.streak, trials.last_good
    if row is None:
        raise Outage(f"The first {streak} calls of {python.name} all failed; result.log has the reasons.")
    try:
        (outcome,) = evaluator.outcomes(trials.columns["x"][row : row + 1])
        has_worked = all(map(math.isfinite, [*outcome.f[0], *outcome.g[0]]))
        reason = "" if has_worked else outcome.failure or NOT_FINITE
    except Exception as error:
        reason = f"{type(error).__name__}: {error}"
    if reason:
        raise Outage(
            f"{python.name} failed {streak} times in a row, and then at a point where it had worked ({reason}). "
            "It seems to be down."
        )
    trials.end_streak()
