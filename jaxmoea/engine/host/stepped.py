"""A block whose algorithm waits for all the points of a step. Its runs do not depend on timing."""

import contextlib
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from jaxmoea.engine.blocks.block import Arrays, SavedBlock
from jaxmoea.engine.host import outage
from jaxmoea.engine.host.block import HostBlock, Start
from jaxmoea.engine.host.trial_log import TrialNumber
from jaxmoea.engine.step.step import Counters, RunState
from jaxmoea.results.log import failed
from jaxmoea.results.ranking import MOST_ROWS

_Slot = tuple[int, int]  # a run's place in its block, and its child


class _Proposal(NamedTuple):
    """The points of the step under way."""

    x: np.ndarray  # (runs, children, n_var), as the search holds them
    points: np.ndarray  # the same in float64, as they are evaluated
    asked: RunState | None  # the state after asking; None for the first population
    rows: np.ndarray  # (runs, children): each point's row in the trial log, or -1
    # Each distinct point that has no row: its key and its slots.
    waiting: dict[TrialNumber, tuple[bytes, list[_Slot]]]
    is_repeat: bool = False  # whether they are a noisy run's finalists


class SteppedBlock(HostBlock):
    """`state` moves on only when a step is complete, and a step that is taken again finds its points and values in
    the trial log. So any earlier state and the trial log are all that a checkpoint needs.
    """

    def _begin(self, start: Start) -> None:
        super()._begin(start)
        self._proposed: _Proposal | None = None
        # The start of the trial log's streak of failures, and the state and counters from before it.
        self._before_streak: tuple[int, RunState | None, Counters] | None = None
        self._trusted_rows = 0  # the state has seen no row from here on
        self._seen_at_first: int | None = None
        self._repeats: list[np.ndarray] = []  # for each run, its last points under noise

    @property
    def budget(self) -> int:
        return min(self.request.max_evals, self._enough or self.request.max_evals)

    @property
    def exhausts(self) -> bool:
        return self._enough == self.budget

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
            numbers, x = zip(*self._missing().items(), strict=True)
            seeds = [
                self._seed(run, self.evals + max(child, ~child)) if python.takes_seed else 0
                for run, _, child in numbers
            ]
            with contextlib.closing(self._evaluator.outcomes(np.array(x), goes_on, seeds)) as outcomes:
                for rows, f, g, *details in outcomes:
                    for row, trial in enumerate(numbers[rows]):
                        self.record(trial, f[row], g[row], *details)
                    self.keep()
            is_last = not step.waiting and self.evals + self._count(step) >= self.budget
            if outage.is_suspect(trials, python, at_the_end=is_last):
                outage.check(trials, python, self._evaluator)
        self._complete_step()

    def hand_out(self, limit: int | None, withheld: set[TrialNumber]) -> list[TrialNumber]:
        new = [
            item
            for item in self._missing().items()
            if item[0] not in self.pending and item[0] not in withheld
        ]
        self.pending.update(new[:limit])
        return [trial for trial, _ in new[:limit]]

    def waiting(self) -> dict[TrialNumber, np.ndarray]:
        return self.pending | self._missing()

    def evaluated(self) -> np.ndarray:
        return (
            super().evaluated() if self._proposed is None else self._proposed.points[self._proposed.rows >= 0]
        )

    def record(self, trial: TrialNumber, f: np.ndarray, g: np.ndarray, *details: Any) -> None:
        if trial[1] < self.start.step:
            super().record(trial, f, g, *details)
            self.start_anew()
            return
        step = self._proposal()
        key, slots = step.waiting[trial]
        row = self.trials.record(trial, key, (step.points[slots[0]], f, g), *details)
        for slot in slots:
            step.rows[slot] = row
        for place, _ in slots[1:]:
            self.trials.find(key, self.runs[place])
        del step.waiting[trial]
        self.pending.pop(trial, None)

    def catch_up(self) -> bool:
        if self.finished or self._proposal().waiting:
            return False
        self._complete_step()
        return True

    def propose_again(self) -> None:
        self._proposed = None

    def restore(self, saved: SavedBlock, revision: int) -> None:
        self._begin(Start(**saved.counters.get("start", {})))
        super().restore(saved, revision)
        self._trusted_rows = self.trials.n_rows

    def rewind(self, row: int = 0) -> None:
        if self.start.rows > self.trials.n_rows:
            self._begin(self.start)
            self.start_anew()
        elif self._before_streak is not None and 0 < self._before_streak[0] == row < self._trusted_rows:
            _, self.state, self.counters = self._before_streak
            self._trusted_rows, self._before_streak = row, None
        elif self._trusted_rows > row or not row:
            self._begin(self.start)
        self._proposed, self._repeats = None, []
        self.trials.index_numbers()

    def report(self) -> Arrays:
        """What the runs hold now, with whatever has been evaluated of an unfinished step."""
        unfinished = self.state is None or self._proposed is not None
        return self._shown(self._told() if unfinished else self.state)

    @property
    def _enough(self) -> int | None:
        """The evaluations after which a run has seen every point of a small space."""
        distinct = self.request.distinct_points
        if distinct is None or self.start.rows > MOST_ROWS // 2:
            return None
        if self._seen_at_first is None:
            x = self.trials.columns["x"]
            self._seen_at_first = min(len({*self._keys(x[rows]), *self._left_out()}) for rows in self._given)
        return self.start.evals + distinct - self._seen_at_first

    def _out(self) -> dict[TrialNumber, np.ndarray]:
        return {trial: point for trial, point in self.pending.items() if trial[1] < self.start.step}

    def _left_out(self) -> dict[bytes, np.ndarray]:
        """The same by key."""
        points = list(self._out().values())
        return dict(zip(self._keys(np.array(points)), points, strict=True)) if points else {}

    def _missing(self) -> dict[TrialNumber, np.ndarray]:
        """The distinct points of this step that have no values yet."""
        if self.finished:
            return {}
        step = self._proposal()
        return {trial: step.points[slots[0]].copy() for trial, (_, slots) in step.waiting.items()}

    def _complete_step(self) -> None:
        step, start = self._proposal(), self.trials.streak_start
        seen = int(step.rows.max(initial=-1)) + 1
        if self._trusted_rows <= start < seen:
            self._before_streak = start, self.state, self.counters
        state, started, evals = self._told(), self.state is not None, self.evals + self._count(step)
        counters = Counters.of(self.counters.step + started, evals, self.counters.repair_undone)
        self.state, self.counters, self._proposed = self._with_room(state, evals), counters, None
        self._trusted_rows = max(self._trusted_rows, seen)
        # Another program may have been told of them.
        completed = range(self.start.step, self.start.step + int(self.counters.step) + 1)
        self.pending = {trial: x for trial, x in self.pending.items() if trial[1] not in completed}

    def _count(self, step: _Proposal) -> int:
        width = step.x.shape[1]
        due = width if step.asked is None else min(self._n_due(width), width)
        is_searching = step.asked is not None and not step.is_repeat
        end = min(self.budget, self.request.search_evals) if is_searching else self.budget
        return max(min(due, end - self.evals), 0)

    def _proposal(self) -> _Proposal:
        if self._proposed is None:
            number, is_repeat = self.start.step + 1 + int(self.counters.step), False
            if self.state is None:
                (x, points), asked, number = self._first_points(), None, self.start.step
            elif is_repeat := self._is_confirming(self.evals):
                points, asked = self._next_repeats(self.state, number), self.state
                x = self.request.rounded(points)
            else:
                x, asked = self._ask(self.counters, self.state)
                x, points = self._settled(x)
            step = _Proposal(x, points, asked, np.full(x.shape[:2], -1), {}, is_repeat)
            first: dict[Any, TrialNumber] = {}
            for place, run in enumerate(self.runs):
                if run not in self.stopped:
                    self._look_up(step, place, number, first)
            self._proposed = step
        return self._proposed

    def _next_repeats(self, state: RunState, number: int) -> np.ndarray:
        """The points `(runs, k, n_var)` of one step."""
        left = self.budget - self.evals
        self._repeats = self._repeats or [*map(np.array, self._planned_repeats(state, left, number))]
        plans = self._repeats + self._repeats[-1:] * (self.width - len(self.runs))
        return np.array([plan[-left:][: self._n_children()] for plan in plans])

    def _first_points(self) -> tuple[np.ndarray, np.ndarray]:
        """The starting points that have no row, and what else it takes to fill the first population."""
        random, out = self._random_points(), self._left_out()
        if not (self.start.rows or len(self.starts) or out):
            return self._settled(random)
        starts, former = (np.tile(x, (self.width, 1, 1)) for x in (self.starts, self._former_designs()))
        wanted = np.concatenate([starts, self._explorers(random)], axis=1)
        x, points = self._settled(np.concatenate([wanted, former, random], axis=1))
        are_new = np.array([self._are_new(self.trials.keys(own), out) for own in x])
        lacking = self.request.algorithm.first_size - min(map(len, self._given)) - len(out)
        count = max(lacking, are_new[:, : wanted.shape[1]].sum(axis=1).max())
        count = max(min(count, self.budget - self.evals), 0)
        order = np.argsort(~are_new, axis=1, kind="stable")[:, :count, None]
        return np.take_along_axis(x, order, axis=1), np.take_along_axis(points, order, axis=1)

    def _are_new(self, keys: list[bytes], out: Iterable[bytes]) -> list[bool]:
        seen, are_new = set(out), []
        for key in keys:
            are_new.append(key not in seen and not self.trials.has(key, self.start.rows))
            seen.update([] if self.request.domain.noisy else [key])
        return are_new

    def _look_up(self, step: _Proposal, place: int, number: int, first: dict[Any, TrialNumber]) -> None:
        """Find the row of each point of one run, or add it to those that wait."""
        run, count, is_noisy = self.runs[place], self._count(step), self.request.domain.noisy
        x, points = step.x[place, :count], step.points[place, :count]
        answered, out = self.trials.answered(run, number), {} if is_noisy else self._left_out()
        children = [~slot if step.is_repeat else slot for slot in range(count)]
        if answered or self.pending:
            # On another machine or in another release, a step that is taken again may propose other points.
            for slot, child in enumerate(children):
                if child in answered:
                    points[slot] = self.trials.columns["x"][answered[child]]
                elif (run, number, child) in self.pending:
                    points[slot] = self.pending[run, number, child]
            x[:] = self.request.rounded(points)
        for slot, (child, key) in enumerate(zip(children, self.trials.keys(x), strict=True)):
            row = answered[child] if child in answered else self.trials.find(key, run)
            if row is not None:
                step.rows[place, slot] = row
            elif key not in out:
                trial = run, number, child
                trial = trial if is_noisy else first.setdefault(key, trial)
                step.waiting.setdefault(trial, (key, []))[1].append((place, slot))

    def _told(self) -> RunState:
        step = self._proposal()
        if step.asked is not None and step.is_repeat:
            is_told = step.rows >= 0
            has_failed = is_told & failed(
                {part: self.trials.columns[part][step.rows.ravel()] for part in "fg"}
            ).reshape(is_told.shape)
            evals, failures = (mask.sum(axis=1, dtype=np.int32) for mask in (is_told, has_failed))
            return step.asked._replace(
                evals=np.add(step.asked.evals, evals), failures=np.add(step.asked.failures, failures)
            )
        if step.asked is not None:
            return self._tell(self.counters, step.asked, step.x, step.rows)
        columns, out = (
            self.trials.columns,
            np.reshape(list(self._left_out().values()), (-1, step.x.shape[-1])),
        )
        x, rows = [], []
        evals, failures = np.zeros((2, self.width), np.int32)
        for place, (run, given) in enumerate(zip(self.runs, self._given, strict=True)):
            x.append(
                np.vstack(
                    [self.request.rounded(columns["x"][given]), step.x[place], self.request.rounded(out)]
                )
            )
            rows.append(np.concatenate([given, step.rows[place], np.full(len(out), -1)]))
            fresh = step.rows[place][step.rows[place] >= 0]
            evals[place], failures[place] = self.trials.paid(run, self.start.rows)
            evals[place] += len(fresh) + (self.start.repeats[place] if self.start.repeats else 0)
            failures[place] += failed({part: columns[part][fresh] for part in "fg"}).sum()
        return self._first_state(x, rows)._replace(evals=evals, failures=failures)  # type: ignore[arg-type]
