"""A run that proposes a point whenever a worker is free, and takes in values in whatever order they come."""

from collections import deque
from collections.abc import Generator, Mapping
from concurrent.futures import Future
from typing import Any

import jax
import numpy as np

from jaxmoea.engine.blocks.block import Arrays, SavedBlock
from jaxmoea.engine.host import outage
from jaxmoea.engine.host.block import HostBlock, Start, repeats_of
from jaxmoea.engine.host.trial_log import TrialNumber
from jaxmoea.engine.step.step import Counters, RunState
from jaxmoea.results import log as logs

# After so many steps of known points the search tries random ones, and after as many of those the space is used up.
_PATIENCE = 50

_Child = Mapping[str, np.ndarray]  # its row of each of the algorithm's `_per_child` fields


class AsynchronousBlock(HostBlock):
    """One run. Its state is never stored: the trial log is all that it needs to go on.

    Until a first population has its values, the points are random. A point that comes up again costs nothing.
    """

    def _begin(self, start: Start) -> None:
        super()._begin(start._replace(evals=start.evals - len(self.pending)))
        self._number, self._n_noted = start.step, start.rows
        self._failures = self.trials.paid(self.runs[0], start.rows)[1]
        self._n_asked = self._n_told = self._n_sampled = 0
        self._first: deque[np.ndarray] | None = None  # the starting points that have not been handed out
        self._queue = deque[tuple[np.ndarray, _Child]]()
        self._children: dict[TrialNumber, _Child] = {}
        self._untold: list[tuple[int, _Child]] = []  # rows that the state has not seen
        self._calls: Generator[Any, None, None] | None = None
        self._is_used_up = False
        self._repeats = deque[np.ndarray]()  # the last points under noise

    @property
    def exhausts(self) -> bool:
        return self._is_used_up and self.evals < self.budget

    @property
    def finished(self) -> bool:
        return bool(self.stopped) or self.evals >= self.budget or (self._is_used_up and not self.pending)

    def prepare(self) -> list[Future[Any]]:
        """The caller waits for these, or else workers would."""
        parts = super().prepare()
        if len(self.starts) and self.state is None:
            self._first_state([self.trials.columns["x"][:0]], [np.zeros(0, int)])
        return parts

    def advance(self, until: int) -> None:
        """Keep the workers busy until one call has ended.

        Raises:
            Outage: The function has stopped working.
        """
        if not self.start.rows or not self.catch_up():  # the stopping rules look at a new start first
            self._calls = self._calls or self._evaluator.stream(self._next_call, self._goes_on)
            self._take_one()
            self.catch_up()
        is_last = self.evals >= self.budget
        if (self._calls is None or is_last) and outage.is_suspect(
            self.trials, self._python, at_the_end=is_last
        ):
            outage.check(self.trials, self._python, self._evaluator)

    def wind_down(self) -> None:
        while self._calls is not None:
            self._take_one()

    def hand_out(self, limit: int | None, withheld: set[TrialNumber]) -> list[TrialNumber]:
        trials = list[TrialNumber]()
        limit, out = limit or self._n_due(), self._pending_keys()
        while len(trials) < limit and (trial := self._propose(out)) is not None:
            trials.append(trial)
        return trials

    def hold(self, point: np.ndarray, is_repeat: bool = False) -> TrialNumber:
        """Make a point pending."""
        trial, self._number = (self.runs[0], self._number, -int(is_repeat)), self._number + 1
        self.pending[trial] = point
        return trial

    def record(self, trial: TrialNumber, f: np.ndarray, g: np.ndarray, *details: Any) -> None:
        super().record(trial, f, g, *details)
        self._note(self.trials.n_rows - 1, self._children.pop(trial, {}))

    def take_in(self, repeats: Mapping[int, int]) -> None:
        for row in range(self._n_noted, self.trials.n_rows):
            self._note(row, {})

    def catch_up(self) -> bool:
        size = self.request.algorithm.first_size
        if self.state is not None or len(self._given[0]) + len(self._untold) < size:
            return False
        self.state, self._untold = self._started()
        self._queue.clear()
        return True

    def rewind(self, row: int = 0) -> None:
        self.start_anew()

    def report(self) -> Arrays:
        return self._shown(self._latest()) | {
            "evals": np.array([self.evals], np.int32),
            "failures": np.array([self._failures], np.int32),
        }

    def snapshot(self) -> SavedBlock:
        return super().snapshot()._replace(state={})

    def restore(self, saved: SavedBlock, revision: int) -> None:
        self.stopped, self.best_so_far, self.history = saved.stopped, saved.best_so_far, saved.history
        self.start_anew(repeats_of(saved.counters, self.runs, self.trials.first(self.trials.n_rows)))

    def _counted(self) -> dict[str, Any]:
        return {"step": 0, "evals": self.evals, "start": self.start._replace(evals=self.evals)._asdict()}

    def _goes_on(self) -> bool:
        self.pause()
        return not (self.stopped or outage.is_suspect(self.trials, self._python))

    def _next_call(self) -> tuple[TrialNumber, np.ndarray, int] | None:
        trial = self._propose(self._pending_keys())
        return None if trial is None else (trial, self.pending[trial], self._seed(*trial[:2]))

    def _take_one(self) -> None:
        assert self._calls is not None
        try:
            trial, f, g, *details = next(self._calls)
        except StopIteration:
            self._calls, self.pending = None, {}  # any that are left were to be tried again
        else:
            self.record(trial, f[0], g[0], *details)
            self.keep()

    def _note(self, row: int, child: _Child) -> None:
        log = {name: column[row : row + 1] for name, column in self.trials.columns.items()}
        self._n_noted = row + 1
        if log["occasion"][0, 0] == self.runs[0]:
            self.counters = self.counters._replace(evals=self.counters.evals + 1)
            self._failures += int(logs.failed(log)[0])
        if logs.live(log)[0] and log["source"][0] != logs.REPEAT:
            self._untold.append((row, child))

    def _pending_keys(self) -> set[bytes]:
        return set(self._keys(np.array(list(self.pending.values())))) if self.pending else set()

    def _propose(self, out: set[bytes]) -> TrialNumber | None:
        """A new pending point, while the budget and the space last. Its key joins those that are `out`."""
        if self.evals + len(self.pending) >= self.budget or self._is_used_up:
            return None
        if self._is_confirming(spent := self.evals + len(self.pending)) and self.trials.last_good is not None:
            self._repeats = (
                self._repeats or self._planned_repeats(self._latest(), self.budget - spent, np.inf)[0]
            )
            return self.hold(self._repeats.popleft(), is_repeat=True)
        if self._first is None:
            lacking = max(self.request.algorithm.first_size - len(self._given[0]) - len(self.starts), 0)
            explorers = self._explorers(self._random_points())[0]
            wanted = np.vstack([self.starts, explorers, self._former_designs()[:lacking]])
            self._first = deque(self._settled(wanted[None])[1][0])
        while self._first:
            key = self._keys((point := self._first.popleft())[None])[0]
            if key not in out and not self.trials.has(key, self.start.rows):
                out.add(key)
                return self.hold(point)
        self.catch_up()
        if self.state is not None and self._untold and self.request.algorithm._may_drop_children:
            self._queue.clear()  # so that the next is bred from the latest values
        for attempt in range(2 * _PATIENCE):
            while self._queue:
                point, child = self._queue.popleft()
                if self._is_new(key := self._keys(point[None])[0], out, child):
                    out.add(key)
                    self._children[trial := self.hold(point)] = child
                    return trial
            self._queue.extend(
                self._sampled() if self.state is None or attempt >= _PATIENCE else self._asked()
            )
        self._is_used_up = True
        return None

    def _is_new(self, key: bytes, out: set[bytes], child: _Child) -> bool:
        row = self.trials.find(key, self.runs[0])
        if row is not None and self.trials.columns["occasion"][row, 0] not in (self.runs[0], logs.NO_RUN):
            self._untold.append((row, child))  # another run has paid for it
        return row is None and (self.request.domain.noisy or key not in out)

    def _sampled(self) -> list[tuple[np.ndarray, _Child]]:
        points = self._settled(self._random_points(self._n_sampled))[1][0]
        self._n_sampled += 1
        return [(point, {}) for point in points]

    def _asked(self) -> list[tuple[np.ndarray, _Child]]:
        assert self.state is not None
        (state, self._n_told), self._untold = self._told(self.state, self._untold), []
        x, self.state = self._ask(Counters.of(self._n_asked, self.evals), state)
        self._n_asked += 1
        fields = {name: np.asarray(getattr(self.state.state, name))[0] for name in self._per_child()}
        points = self._settled(x)[1][0, : self._n_due(x.shape[1])]
        return [(point, {name: rows[at] for name, rows in fields.items()}) for at, point in enumerate(points)]

    def _latest(self) -> RunState:
        """The state after all that has been evaluated."""
        return self._told(*(self._started() if self.state is None else (self.state, self._untold)))[0]

    def _started(self) -> tuple[RunState, list[tuple[int, _Child]]]:
        """The first state, and the rows that it has not seen."""
        lacking = max(self.request.algorithm.first_size - len(self._given[0]), 0)
        rows = np.array([*self._given[0], *(row for row, _ in self._untold[:lacking])], int)
        state = self._first_state([self.request.rounded(self.trials.columns["x"][rows])], [rows])
        return self._with_room(state, self.evals), self._untold[lacking:]

    def _told(self, state: RunState, untold: list[tuple[int, _Child]]) -> tuple[RunState, int]:
        """The state after these rows, a step's worth at a time; and the number of such steps so far."""
        size, n_told = self._n_children(), self._n_told
        for begin in range(0, len(untold), size):
            some, children = zip(*untold[begin : begin + size], strict=True)
            x = self.request.rounded(self.trials.columns["x"][np.resize(some, size)])
            fields = {}
            for name in self._per_child():
                fields[name] = np.full_like(getattr(state.state, name), -1)
                fields[name][0, : len(some)] = [child.get(name, fields[name][0, 0]) for child in children]
            if fields:
                state = state._replace(state=state.state._replace(**jax.device_put(fields, self.device)))
            rows = np.array([[*some, *[-1] * (size - len(some))]])
            state = self._tell(Counters.of(n_told, self.evals), state, x[None], rows)
            state, n_told = self._with_room(state, self.evals), n_told + 1
        return state, n_told
