"""What blocks of a Python function's runs share: they can start anew from the trial log at any time."""

import functools
import itertools
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxmoea._checks import warn
from jaxmoea.engine.blocks.block import Arrays, Block, SavedBlock
from jaxmoea.engine.blocks.programs import Programs
from jaxmoea.engine.host import confirmation
from jaxmoea.engine.host.repair import Repair
from jaxmoea.engine.host.trial_log import NO_STEP, TrialLog, TrialNumber
from jaxmoea.engine.step.step import NOT_FINITE, Counters, Evaluated, RunState, Step
from jaxmoea.problems.problem import PythonProblem
from jaxmoea.problems.python import Evaluator
from jaxmoea.problems.seeds import seed_of
from jaxmoea.results import log as logs
from jaxmoea.results import means
from jaxmoea.results.ranking import MOST_ROWS, best_rows

# A first population that is larger than the algorithm's own is padded to one of these, so that few are compiled.
_SIZES = (64, 256, MOST_ROWS)
_MOST_EXPLORERS = 8


class Start(NamedTuple):
    """Where the algorithm last started from the trial log."""

    step: int = -1  # of its first population, in trial numbers, which are never used twice
    rows: int = 0  # that the trial log had
    evals: int = 0  # that were spent or pending
    repeats: Sequence[int] = ()  # for each run, how many of them went to points that had their row already


def repeats_of(saved: Mapping[str, Any], runs: Sequence[int], log: Arrays) -> dict[int, int]:
    """`Start.repeats` as they are now, by run, from the counters of a block's snapshot."""
    start = Start(**saved.get("start", {}))
    run, step, _ = log["occasion"][start.rows :].T
    completed = run[(step >= start.step) & (step <= start.step + saved["step"])]
    return {
        one: before + max(saved["evals"] - start.evals - int((completed == one).sum()), 0)
        for one, before in zip(runs, start.repeats or [0] * len(runs), strict=True)
    }


class HostBlock(Block):
    """Runs whose points are evaluated on the host, through a trial log.

    Attributes:
        pause: Called between evaluations and while waiting for them; it may raise.
        keep: Called as soon as evaluations are in the trial log.
        pending: Points that have been handed out, and so must stay as they are, by trial.
        starts: The user's starting points, in float64.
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
        self.starts, self._bounds = request.given.starts, (request.problem.lower, request.problem.upper)
        self._seeds = np.asarray(self._per_run.seed)
        self._begin(Start())

    def hand_out(self, limit: int | None, withheld: set[TrialNumber]) -> list[TrialNumber]:
        """Make up to `limit` new points pending; by default, those of a step."""
        raise NotImplementedError

    def waiting(self) -> dict[TrialNumber, np.ndarray]:
        """The points whose values it can `record`."""
        return dict(self.pending)

    def evaluated(self) -> np.ndarray:
        """Recent points that have their values, and which a told one must not be mistaken for."""
        return self.trials.columns["x"][:0]

    def record(self, trial: TrialNumber, f: np.ndarray, g: np.ndarray, *details: Any) -> None:
        """Take the values of a waiting point, with the `seconds`, `failure` and `outputs` of `TrialLog.record`."""
        point = self.pending[trial]
        self.trials.record(trial, self._keys(point[None])[0], (point, f, g), *details)
        del self.pending[trial]

    def withdraw(self, pending: Sequence[TrialNumber], rows: Sequence[int]) -> None:
        """Take back pending trials and rows of the trial log, and start anew without them."""
        repeats = self.repeats()
        for trial in pending:
            self.trials.record_untold(trial, self.pending.pop(trial))
        if rows:
            self.trials.withdraw(rows)
        self.start_anew(repeats)

    def join_pending(self, others: Mapping[TrialNumber, np.ndarray]) -> bool:
        """After a merge, add another program's pending points, and drop those that have ended.

        Returns whether every one has kept its number.
        """
        log, is_noisy = self.trials.first(self.trials.n_rows), self.request.domain.noisy
        numbers = list(map(tuple, log["occasion"].tolist()))
        seen, taken, is_plain = set(zip(numbers, self._keys(log["x"]), strict=True)), set(numbers), True
        both, self.pending, out = [*self.pending.items(), *others.items()], {}, set[bytes]()
        for trial, point in both:
            key = self._keys(point[None])[0]
            if (trial, key) in seen or (not is_noisy and (key in out or self.trials.has(key))):
                continue
            seen.add((trial, key))
            while trial in taken:
                trial, is_plain = (trial[0], NO_STEP, trial[2] + 1), False
            self.pending[trial] = point
            taken.add(trial)
            out.add(key)
        return is_plain

    def catch_up(self) -> bool:
        """Move on as far as one step, if that needs no evaluation; and return whether it did."""
        raise NotImplementedError

    def propose_again(self) -> None:
        """Look anew for this step's points in the trial log and among the pending, after either has changed."""

    def take_in(self, repeats: Mapping[int, int]) -> None:
        """Learn of rows that it has not asked for. `repeats` are from before them."""
        self.start_anew(repeats)

    def rewind(self, row: int = 0) -> None:
        """Go back to a state that has seen no row of the trial log from `row` on."""
        raise NotImplementedError

    def wind_down(self) -> None:
        """Wait for the calls under way."""

    def repeats(self) -> dict[int, int]:
        return repeats_of(self._counted(), self.runs, self.trials.first(self.trials.n_rows))

    def start_anew(self, repeats: Mapping[int, int] | None = None) -> None:
        """Forget the algorithm's state. Its next first population is the best of the trial log."""
        repeats = repeats or self.repeats()
        counts, rows = [repeats[run] for run in self.runs], self.trials.n_rows
        spent = max(
            self.trials.paid(run, rows)[0] + count for run, count in zip(self.runs, counts, strict=True)
        )
        last = max(
            [self.trials.first(rows)["occasion"][:, 1].max(initial=NO_STEP), *(t[1] for t in self.pending)]
        )
        self._begin(Start(int(last) + 1, rows, spent + len(self.pending), counts))
        self.observed, self.history = None, [record for record in self.history if record["evals"] < spent]

    def snapshot(self) -> SavedBlock:
        saved = super().snapshot()
        return saved._replace(counters=saved.counters | self._counted())

    def _counted(self) -> dict[str, Any]:
        return {"step": int(self.counters.step), "evals": self.evals, "start": self.start._asdict()}

    def _begin(self, start: Start) -> None:
        self.start, self.state, self.counters = start, None, Counters.of(0, start.evals)
        self._per_run = self._seeded(start.rows)
        self._own_seeds = np.asarray(self._per_run.seed).tolist()
        vars(self).pop("_given", None)
        if len(self.starts) and (untold := logs.untold(log := self.trials.first(start.rows))).any():
            withdrawn = set(self._keys(log["x"][untold]))
            self.starts = self.starts[[key not in withdrawn for key in self._keys(self.starts)]]

    def _seeded(self, offset: int) -> Any:
        """The runs with other random numbers, so that a new start does not propose the same points again."""
        seeds = (self._seeds.astype(np.int64) + offset * 0x9E3779B1 % 2**32).astype(np.uint32)
        return self._per_run._replace(seed=jax.device_put(seeds, self.device))

    @functools.cached_property
    def _given(self) -> list[np.ndarray]:
        """For each run, the rows that it started from."""
        log = self.trials.first(self.start.rows)
        room = max(MOST_ROWS - len(self.starts) - len(self.pending), self.request.algorithm.first_size)
        own = (logs.live(log) & np.isin(log["occasion"][:, 0], (run, logs.NO_RUN)) for run in self.runs)
        return [best_rows(log, np.flatnonzero(rows), room, self.request.space.signs) for rows in own]

    def _former_designs(self) -> np.ndarray:
        """The best of those whose values no longer hold. They fill a first population before random points do."""
        log = self.trials.first(self.start.rows)
        rows = np.isin(log["status"], (logs.UNFIT, logs.OUTDATED)) & ~np.isnan(log["x"][:, 0])
        known = {part: np.nan_to_num(log[part]) for part in "fg"}
        size, signs = self.request.algorithm.first_size, self.request.space.signs
        return log["x"][best_rows(known, np.flatnonzero(rows), size, signs)]

    def _explorers(self, random: np.ndarray) -> np.ndarray:
        """Good designs `(runs, k, n_var)` with `random` values where the trials span less than half of a range.

        Breeding would hardly leave the value that a new variable was, or reach a bound that has been widened.
        """
        log, space, size = (
            self.trials.first(self.start.rows),
            self.request.space,
            self.request.algorithm.first_size,
        )
        if min(map(len, self._given)) < size:  # random points fill the first population
            return random[:, :0]
        x = np.vstack([log["x"][logs.live(log)], *self.pending.values()])
        is_narrow = np.ptp(x, axis=0) < (space.upper - space.lower) / 2
        for group in itertools.starmap(slice, (*space.permutations, *space.shares)):
            is_narrow[group] = not np.ptp(x[:, group], axis=0).any()
        if not is_narrow.any():
            return random[:, :0]
        count = min(size // 2, _MOST_EXPLORERS)
        best = [log["x"][best_rows(log, rows, count, space.signs)] for rows in self._given]
        return np.where(is_narrow, random[:, :count], np.resize(best, random[:, :count].shape))

    def _ask(self, counters: Counters, state: RunState | None) -> tuple[Any, RunState]:
        """`Step.ask`. Evaluations are costly, so the first NaN is told of at once."""
        x, asked = self.programs.call(Step.ask, self._per_run, counters, state)
        if asked.not_finite is not None and not np.isfinite(asked.not_finite).all():
            self.programs.once(NOT_FINITE, (), lambda: warn(NOT_FINITE.format(self.request.label)))
        return x.x, asked

    def _tell(self, counters: Counters, state: RunState, x: np.ndarray, rows: np.ndarray) -> RunState:
        """`Step.tell`, for points `(runs, k, n_var)` with their rows, of which -1 is one with no values."""
        return self.programs.call(Step.tell, self._per_run, counters, state, self._evaluated(x, rows))

    def _random_points(self, batch: int = 0) -> np.ndarray:
        """A first population for each run; another one for each `batch`."""
        per_run = self._seeded(self.start.rows + (batch << 20))
        return np.asarray(self.programs.call(Step.sample, per_run, self.programs.initial))

    def _finalists(self, state: RunState) -> tuple[np.ndarray, np.ndarray]:
        return jax.device_get(self._call(Step.finalists, state))

    def _n_children(self) -> int:
        return self._step_programs(self._like_state())[0].output[0].x.shape[1]

    def _n_due(self, n_children: int = 0) -> int:
        """How many of them are evaluated. Their number, where it is known, saves a trace."""
        return self.request.algorithm._children_due(self.evals) or n_children or self._n_children()

    def _per_child(self) -> tuple[str, ...]:
        return self.request.algorithm._per_child

    def _out(self) -> dict[TrialNumber, np.ndarray]:
        """The pending points that are no part of the step under way."""
        return self.pending

    def _is_confirming(self, evals: int) -> bool:
        """Whether the evaluation after so many goes to a finalist."""
        return self.request.search_evals <= evals < self.budget

    def _planned_repeats(self, state: RunState, left: int, before_step: float) -> list[deque[np.ndarray]]:
        """For each run, the points of its `left` evaluations. They follow its trials of earlier steps."""
        (x, worthy), plans = self._finalists(state), []
        for run, points, count in zip(self.runs, self._settled(x)[1], worthy, strict=False):
            rows = means.repeats_by_design(self.trials.arrays(), run, self.request.search_evals, before_step)
            begun = [*self.trials.columns["x"][[*itertools.chain(*rows.values())]]]
            begun += [
                point for trial, point in self.pending.items() if trial[2] < 0 and trial[1] < before_step
            ]
            plans.append(confirmation.planned(begun, points[: max(count, 1)], left, len(points)))
        return plans

    def _shown(self, state: RunState | None) -> Arrays:
        """The report of a state, with the function's own values or, under noise, their means."""
        report = self.trials.as_given(self._report(state))
        if not self.request.domain.noisy:
            return report
        return means.with_means(
            report, self.trials.first(self.trials.n_rows), self.runs, self.request.search_evals
        )

    def _seed(self, run: int, evals: int) -> int:
        """For the model, in the evaluation that a run makes after so many."""
        return seed_of(self._own_seeds[self.runs.index(run)], evals)

    def _keys(self, points: np.ndarray) -> list[bytes]:
        return self.trials.keys(self.request.rounded(points))

    def _settled(self, wanted: Any) -> tuple[np.ndarray, np.ndarray]:
        """Points `(runs, k, n_var)` after the repair: as the search holds them, and in float64 to be evaluated."""
        wanted = np.asarray(wanted)
        rounded = wanted if wanted.dtype == self.request.space.lower.dtype else self.request.rounded(wanted)
        x, undone = self._repair(rounded)
        self.counters = self.counters._replace(repair_undone=self.counters.repair_undone | undone)
        # A user's starting points are evaluated as they were given, and not as the search rounds them.
        exact = x if rounded is wanted else np.where((x == rounded).all(axis=-1, keepdims=True), wanted, x)
        points = np.minimum(np.maximum(exact, self._bounds[0]), self._bounds[1])
        if self._python.n_eq and self.request.algorithm.repair is not None:
            self._repair.last_digits(points.reshape(-1, points.shape[-1]))
            x = self.request.rounded(points)
        return x, points

    def _first_state(self, x: Sequence[np.ndarray], rows: Sequence[np.ndarray]) -> RunState:
        """From each run's points and their rows, of which -1 is one with no values."""
        count, least = max(map(len, rows)), self.request.algorithm.first_size
        size = (
            least
            if count <= least
            else min(size for size in (*_SIZES, max(count, MOST_ROWS)) if size >= count)
        )
        points = np.broadcast_to(
            self.request.space.lower, (self.width, size, self.request.space.n_var)
        ).copy()
        places = np.full((self.width, size), -1)
        for place, (own, found) in enumerate(zip(x, rows, strict=True)):
            points[place] = np.resize(own, points.shape[1:]) if len(own) else points[place]
            places[place, : len(found)] = found
        is_random = not (self.start.rows or len(self.starts)) and count <= least
        return self._call(Step.init if is_random else Step.init_from, self._evaluated(points, places))

    def _evaluated(self, x: np.ndarray, rows: np.ndarray) -> Evaluated:
        counted = rows >= 0
        with np.errstate(over="ignore"):
            f, g = (self.trials.columns[part][rows].astype(x.dtype) for part in "fg")
        if not counted.all():
            f[~counted], g[~counted] = 0, 0
        return Evaluated(x, f, g, counted)
