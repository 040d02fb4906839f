"""The progress bar. For a single run it also says how the front is doing."""

import time
from typing import Any

import numpy as np

from jaxmoea.engine.driver.batch import Batch
from jaxmoea.results import log as logs

_LOOK_SECONDS, _LOOK_SHARE = 0.2, 0.01


class Progress:
    """A context in which the bar is shown."""

    def __init__(self, batch: Batch, leave: bool) -> None:
        from tqdm import tqdm

        self._batch, request = batch, batch.request
        self._front, self._n_rows, self._failures = np.zeros((0, request.space.n_obj)), 0, 0
        self._improved, self._next_look = (0, time.time()), 0.0  # the evaluations and the time, then
        self._bar = tqdm(
            desc=f"{request.label} on {request.problem.name}",
            total=request.n_runs * request.max_evals,
            initial=self._spent(),
            unit="eval",
            unit_scale=request.n_runs * request.max_evals >= 10_000,
            leave=leave,
        )

    def __enter__(self) -> None:
        self._bar.__enter__()

    def __exit__(self, *error: Any) -> None:
        if error[0] is None:
            self.show(is_due=True)
        self._bar.__exit__(*error)

    def show(self, *, is_due: bool = False) -> None:
        """Bring it up to date, unless it has just been. A single run must be between steps."""
        if (began := time.monotonic()) < self._next_look and not is_due:
            return
        spent = self._spent()
        if self._batch.request.n_runs == 1:
            self._bar.set_postfix_str(self._remark(spent), refresh=False)
        if not self._bar.update(spent - self._bar.n):
            self._bar.refresh()
        self._next_look = time.monotonic() + max(_LOOK_SECONDS, (time.monotonic() - began) / _LOOK_SHARE)

    def _spent(self) -> int:
        spent, trials = sum(block.evals * len(block.runs) for block in self._batch.blocks), self._batch.trials
        if trials is None or self._batch.request.n_runs > 1:
            return spent
        return max(spent, trials.paid(0, trials.n_rows)[0])  # with the step under way

    def _remark(self, spent: int) -> str:
        import moocore

        f, evals_ago, times = self._new_feasible()
        both = np.vstack([self._front, f * self._batch.request.space.signs])
        is_kept = moocore.is_nondominated(both) if len(both) else np.zeros(0, bool)
        for last in np.flatnonzero(is_kept[len(self._front) :])[-1:]:
            self._improved = max(spent - int(evals_ago[last]), 0), float(times[last])
        # A JAX problem's front is no larger than its population.
        self._front = both[is_kept][-self._batch.request.algorithm.pop_size * (self._batch.trials is None) :]
        evals, seconds = spent - self._improved[0], self._bar.format_interval(time.time() - self._improved[1])
        news = f"improved {evals:,} evals ({seconds}) ago" if len(self._front) else "none feasible yet"
        return f"front {len(self._front):,}, {self._failures:,} failed, {news}"

    def _new_feasible(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The objectives of those that it may not have seen; how many evaluations ago each was found, and when."""
        (block,), trials = self._batch.blocks, self._batch.trials
        if trials is not None:
            log = {name: column[self._n_rows : trials.n_rows] for name, column in trials.columns.items()}
            self._n_rows, self._failures = trials.n_rows, trials.paid(0, trials.n_rows)[1]
            rows = np.flatnonzero(logs.worked(log) & (log["g"] <= 0).all(axis=1))
            return log["f"][rows], len(log["f"]) - 1 - rows, np.fmin(log["ended"][rows], time.time())
        f = self._front[:0]
        if block.state is not None:
            report = block.report()
            f, g, valid = (report[f"sets/default/{part}"][0] for part in ("f", "g", "valid"))
            f, self._failures = f[valid & (g <= 0).all(axis=1)], int(report["failures"][0])
        return f, np.zeros(len(f)), np.full(len(f), time.time())
