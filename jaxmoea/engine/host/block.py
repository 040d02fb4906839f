"""A block of runs whose function is plain Python, or is evaluated elsewhere."""

import contextlib
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from jaxmoea.engine.blocks.block import Arrays, Block, SavedBlock
from jaxmoea.engine.blocks.programs import Programs
from jaxmoea.engine.host import outage
from jaxmoea.engine.host.repair import Repair
from jaxmoea.engine.host.trial_log import TrialLog, TrialNumber
from jaxmoea.engine.step.step import Counters, Evaluated, RunState, Step
from jaxmoea.problems.problem import PythonProblem
from jaxmoea.problems.python import Evaluator

_Slot = tuple[int, int]  # a run's place in its block, and its child


class _Proposal(NamedTuple):
    """The points of the step under way."""

    x: np.ndarray  # (runs, children, n_var), as the search holds them
    points: np.ndarray  # the same in float64, as they are evaluated
    asked: RunState | None  # the state after asking; None for the first population
    rows: np.ndarray  # (runs, children): each point's row in the trial log, or -1
    waiting: dict[
        TrialNumber, tuple[bytes, list[_Slot]]
    ]  # each distinct point with no row: its key and slots


class HostBlock(Block):
    """Runs whose points are evaluated on the host, a step at a time, through a trial log.

    `state` moves on only when a step is complete, and a step that is taken again finds its points and values in
    the trial log. So any earlier state and the trial log are all that a checkpoint needs.

    Attributes:
        pause: Called between evaluations and while waiting for them; it may raise.
        keep: Called as soon as evaluations are in the trial log.
        pending: Points that have been handed out, and so must stay as they are, by trial.
    """

    def __init__(self, programs: Programs, runs: np.ndarray, trials: TrialLog, evaluator: Evaluator) -> None:
        super().__init__(programs, runs)
        request = self.request
        assert isinstance(request.problem, PythonProblem)
        self.trials, self._python = trials, request.problem.python
        self._evaluator, self._repair = evaluator, programs.once(Repair, (), lambda: Repair(programs))
        self.pause: Callable[[], None] = lambda: None
        self.keep: Callable[[], None] = lambda: None
        self.pending: dict[TrialNumber, np.ndarray] = {}
        self._bounds = request.problem.lower, request.problem.upper
        self._proposed: _Proposal | None = None
        # The start of the trial log's streak of failures, and the state and counters from before it.
        self._before_streak: tuple[int, RunState | None, Counters] | None = None
        self._trusted_rows = 0  # the state has seen no row from here on

    def advance(self, until: int) -> None:
        """Evaluate and complete one step.

        Raises:
            Outage: The function has stopped working.
        """
        step, trials, python = self._proposal(), self.trials, self._python

        def goes_on() -> bool:
            self.pause()
            return not outage.is_suspect(trials, python)

        while step.waiting:
            numbers, x = self.missing()
            with contextlib.closing(self._evaluator.outcomes(x, goes_on)) as outcomes:
                for rows, f, g, *details in outcomes:
                    for row, trial in enumerate(numbers[rows]):
                        self.record(trial, f[row], g[row], *details)
                    self.keep()
            is_last = not step.waiting and self.evals + step.x.shape[1] >= self.request.max_evals
            if outage.is_suspect(trials, python, at_the_end=is_last):
                outage.check(trials, python, self._evaluator)
        self.complete_step()

    def missing(self) -> tuple[list[TrialNumber], np.ndarray]:
        """The distinct points of this step that have no values yet, in float64 and within the user's bounds."""
        step = self._proposal()
        points = np.array([step.points[slots[0]] for _, slots in step.waiting.values()])
        return list(step.waiting), points.reshape(-1, step.x.shape[-1])

    def evaluated(self) -> np.ndarray:
        """The points of this step that have their values."""
        step = self._proposal()
        return step.points[step.rows >= 0]

    def record(self, trial: TrialNumber, f: np.ndarray, g: np.ndarray, *details: Any) -> None:
        """Take the values of a missing point, with the `seconds`, `failure` and `outputs` of `TrialLog.record`."""
        step = self._proposal()
        key, slots = step.waiting[trial]
        row = self.trials.record(trial, key, (step.points[slots[0]], f, g), *details)
        for slot in slots:
            step.rows[slot] = row
        for place, _ in slots[1:]:
            self.trials.find(key, self.runs[place])
        del step.waiting[trial]

    def complete_step(self) -> None:
        """Hand the values of this step to the algorithm."""
        step, start = self._proposal(), self.trials.streak_start
        seen = int(step.rows.max(initial=-1)) + 1
        if self._trusted_rows <= start < seen:
            self._before_streak = start, self.state, self.counters
        state, started = self._told(), self.state is not None
        evals = min(self.evals + step.x.shape[1], self.request.max_evals)
        counters = Counters.of(self.counters.step + started, evals, self.counters.repair_undone)
        self.state, self.counters, self._proposed = self._with_room(state, evals), counters, None
        self._trusted_rows = max(self._trusted_rows, seen)

    def propose_again(self) -> None:
        """Look anew for this step's points in the trial log and among the pending, after either has changed."""
        self._proposed = None

    def restore(self, saved: SavedBlock, revision: int) -> None:
        super().restore(saved, revision)
        self._trusted_rows = self.trials.n_rows

    def rewind(self, row: int = 0) -> None:
        """Go back to a state that has seen no row of the trial log from `row` on: at worst, to the very start."""
        if self._trusted_rows > row or not row:
            is_kept = row and self._before_streak is not None and self._before_streak[0] == row
            _, self.state, self.counters = (is_kept and self._before_streak) or (0, None, Counters.of())
            self._trusted_rows, self._before_streak = row if is_kept else 0, None
        self._proposed = None
        self.trials.index_numbers()

    def catch_up(self) -> bool:
        """Complete one step, if the trial log has all its values."""
        if self.finished or self._proposal().waiting:
            return False
        self.complete_step()
        return True

    def report(self) -> Arrays:
        """What the runs hold now, with whatever has been evaluated of an unfinished step."""
        unfinished = self.state is None or self._proposed is not None
        return self.trials.as_given(self._report(self._told() if unfinished else self.state))

    def _proposal(self) -> _Proposal:
        if self._proposed is None:
            if self.state is None:
                x, asked, number = self._call(Step.sample), None, -1
            else:
                (x, asked), number = self._call(Step.ask, self.state), int(self.counters.step)
            x, undone = self._repair(x)
            self.counters = self.counters._replace(repair_undone=self.counters.repair_undone | undone)
            points = np.minimum(np.maximum(x, self._bounds[0]), self._bounds[1])
            step = _Proposal(x, points, asked, np.full(x.shape[:2], -1), {})
            first: dict[Any, TrialNumber] = {}
            for place, run in enumerate(self.runs):
                if run not in self.stopped:
                    self._look_up(step, place, number, first)
            self._proposed = step
        return self._proposed

    def _look_up(self, step: _Proposal, place: int, number: int, first: dict[Any, TrialNumber]) -> None:
        """Settle the points of one run, and find the row of each or add it to those that wait."""
        run, count = self.runs[place], min(step.x.shape[1], self.request.max_evals - self.evals)
        x, points = step.x[place, :count], step.points[place, :count]
        answered = self.trials.answered(run, number)
        if number < 0:
            self._restore_digits(x, points)
        if repairs := self._python.n_eq and self.request.algorithm.repair is not None:
            self._repair.last_digits(points)
        if answered or self.pending or repairs:
            # On another machine or in another release, a step that is taken again may propose other points.
            for child in range(count):
                if child in answered:
                    points[child] = self.trials.columns["x"][answered[child]]
                elif (run, number, child) in self.pending:
                    points[child] = self.pending[run, number, child]
            x[:] = self.request.rounded(points)
        is_noisy = self.request.domain.noisy
        for child, key in enumerate(self.trials.keys(x)):
            row = answered[child] if child in answered else self.trials.find(key, run)
            if row is not None:
                step.rows[place, child] = row
                continue
            trial = run, number, child
            trial = trial if is_noisy else first.setdefault(key, trial)
            step.waiting.setdefault(trial, (key, []))[1].append((place, child))

    def _restore_digits(self, x: np.ndarray, points: np.ndarray) -> None:
        """Evaluate a user's starting points as they were given, and not as the search rounds them."""
        initial = self.request.initial
        starts = np.clip(initial.x[len(initial.f) :], *self._bounds)
        rows = np.flatnonzero((self.request.rounded(starts) == x[: len(starts)]).all(axis=1))
        points[rows] = starts[rows]

    def _told(self) -> RunState:
        step = self._proposal()
        evaluated = self._evaluated(step.x, step.rows)
        if step.asked is None:
            return self._call(Step.init, evaluated)
        return self._call(Step.tell, step.asked, evaluated)

    def _evaluated(self, x: np.ndarray, rows: np.ndarray) -> Evaluated:
        counted = rows >= 0
        with np.errstate(over="ignore"):
            f, g = (self.trials.columns[part][rows].astype(x.dtype) for part in "fg")
        if not counted.all():
            f[~counted], g[~counted] = 0, 0
        return Evaluated(x, f, g, counted)
