"""Saying once that workers wait for each step's slowest call."""

import numpy as np

from jaxmoea._checks import warn
from jaxmoea.engine.host.trial_log import TrialLog
from jaxmoea.engine.spec.request import Request
from jaxmoea.problems.problem import PythonProblem

_LONG_SECONDS = 10.0
_FEWEST_STEPS = 3


class Idleness:
    """The time of the steps of one call, and how much of it went into evaluations."""

    def __init__(self, request: Request, trials: TrialLog) -> None:
        assert isinstance(request.problem, PythonProblem)
        self._request, self._trials, self._row = request, trials, trials.n_rows
        self._is_watching = request.workers > 1 and not request.problem.python.vectorized
        self._busy, self._seconds, self._steps = 0.0, 0.0, 0

    def look(self) -> None:
        """After each step."""
        rows, self._row = slice(self._row, self._trials.n_rows), self._trials.n_rows
        if not self._is_watching or rows.start >= rows.stop:
            return
        seconds, ended = (self._trials.columns[name][rows] for name in ("seconds", "ended"))
        self._busy += float(seconds.sum())
        self._seconds += float(np.max(ended) - np.min(ended - seconds))
        self._steps += 1
        share = self._busy / (self._request.workers * max(self._seconds, 1e-9))
        if self._seconds >= _LONG_SECONDS and self._steps >= _FEWEST_STEPS and share < 0.5:
            self._is_watching = False
            other = (
                ""
                if self._request.algorithm.takes_any_order
                else ", and an algorithm that allows it, such as auto"
            )
            warn(
                f"The {self._request.workers} workers have been busy for {share:.0%} of the time, as each step waits "
                f"for its slowest call. With asynchronous=True{other}, none would wait."
            )
