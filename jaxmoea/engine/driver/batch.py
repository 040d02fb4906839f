"""`Batch`: the blocks of one request, with the history and the stopping rules that watch them."""

import itertools
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

import jax
import numpy as np

from jaxmoea._checks import warn
from jaxmoea.engine.blocks.block import Arrays, Block
from jaxmoea.engine.blocks.joining import add_record, concatenate, whole_history
from jaxmoea.engine.blocks.programs import Programs
from jaxmoea.engine.device.block import DeviceBlock
from jaxmoea.engine.driver.assembly import assemble
from jaxmoea.engine.driver.diagnostics import diagnose
from jaxmoea.engine.driver.stopping import Snapshot, Stop, best_so_far, check_interval, improves
from jaxmoea.engine.host.asynchronous import AsynchronousBlock
from jaxmoea.engine.host.block import HostBlock
from jaxmoea.engine.host.stepped import SteppedBlock
from jaxmoea.engine.host.trial_log import TrialLog
from jaxmoea.engine.resume.checkpoint import Checkpoint
from jaxmoea.engine.resume.reuse import refuse_if_none_is_left, say_what_goes_on, take_known
from jaxmoea.engine.resume.setup import DESCRIPTION
from jaxmoea.engine.spec.planning import Placement
from jaxmoea.engine.spec.recording import Marks, next_mark, record_of
from jaxmoea.engine.spec.request import Request
from jaxmoea.engine.step.repair import UNDONE
from jaxmoea.problems.problem import PythonProblem
from jaxmoea.problems.python import Evaluator
from jaxmoea.results import log as logs
from jaxmoea.results.means import SINGLE_SAMPLE, averaged
from jaxmoea.results.result import STOP_REASONS, Result


class Batch:
    """The whole state of a call.

    Attributes:
        trials: A Python function's evaluations, which all its runs share; None for a JAX problem.
    """

    def __init__(
        self,
        request: Request,
        placement: Placement,
        stop: Stop,
        callback: Callable[[Snapshot], Any] | None = None,
    ) -> None:
        self.request, self.placement, self.stop, self._callback = request, placement, stop, callback
        problem, blocks = request.problem, request.blocks(placement.width)
        programs = [Programs(request, placement, device) for device in placement.devices[: len(blocks)]]
        placed = [(programs[number % len(programs)], runs) for number, runs in enumerate(blocks)]
        self.trials, self.evaluator = None, None
        if isinstance(problem, PythonProblem):
            self.trials, self.evaluator = TrialLog(request), Evaluator(problem.python)
            kind = _host_block(request)
            self.blocks: list[Block] = [kind(*each, self.trials, self.evaluator) for each in placed]
        else:
            self.blocks = [DeviceBlock(*each) for each in placed]
        self._check_every = check_interval(stop, 1 if request.in_python else request.algorithm.pop_size)
        every = 1 if request.algorithm._modelled_trials else request.algorithm.pop_size
        self._call_every = None if callback is None else every

    def prepare(self) -> list[Future[Any]]:
        """Start compiling for each device."""
        waiting = {block.device: block for block in self.blocks if not block.finished}
        return [part for block in waiting.values() for part in block.prepare()]

    def resume(self, checkpoint: Checkpoint) -> None:
        """Go on from what the file holds, if the problem is still the same."""
        if not checkpoint.restore(self.blocks, self.trials):
            return
        if isinstance(problem := self.request.problem, PythonProblem) and (trials := self.trials):
            is_spent = all(block.finished or block.evals >= block.budget for block in self.blocks)
            has_ended = problem.python.gives_up_after is not None or is_spent
            if trials.last_good is None and trials.streak and has_ended:
                # Nothing has ever worked, so there is nothing to lose, and the fault may have been mended.
                for block in self.blocks:
                    block.stopped, block.best_so_far = {}, {}
                self.take_back_failures()
        self._release()
        checkpoint.check_problem(self.blocks, self.trials)
        if checkpoint.changes and self.trials is not None:
            if all(block.evals >= self.request.max_evals for block in self.blocks):
                refuse_if_none_is_left(checkpoint.path, self.request, self.trials)
            # Sizes and starting points follow the description.
            changes = [DESCRIPTION] if DESCRIPTION in checkpoint.changes else checkpoint.changes
            say_what_goes_on(checkpoint.path, changes, self.trials)

    def take_known(self) -> None:
        """Start from the evaluations that the user has brought, unless they are in the trial log already."""
        if self.trials is None:
            return
        has_changed, starts = take_known(self.request, self.trials)
        problem = self.request.problem
        assert isinstance(problem, PythonProblem)
        assert self.evaluator is not None
        if name := problem.python.number_name:
            self.evaluator.numbers = itertools.count(logs.next_number(self.trials.arrays(), name))
        for block in self.blocks if has_changed else ():
            assert isinstance(block, HostBlock)
            block.starts, block.stopped, block.best_so_far = starts, {}, {}
            block.start_anew()

    def next_mark(self, block: Block) -> int:
        """The number of evaluations at which `block` must next be looked at."""
        upcoming = (next_mark(marks, block.evals) for marks in self._marks if marks)
        return int(min([self.request.max_evals, *upcoming]))

    def observe(self, block: Block, seconds: float) -> None:
        """Record history, call back and apply the stopping rules, if the block has started or passed a mark."""
        if block.state is None and not (self.request.asynchronous and block.finished and not block.stopped):
            return
        records, checks, calls = (
            marks and (block.observed is None or block.evals >= next_mark(marks, block.observed))
            for marks in self._marks
        )
        checks = checks and not block.finished
        calls = calls or (self._callback and block.finished and block.observed != block.evals)
        report = self._report(block) if records or checks or calls else {}
        for row, run in enumerate(block.runs if calls else ()):
            if self._callback is not None and run not in block.stopped:
                self._callback(_snapshot(run, report, row, seconds))
        for row, run in enumerate(block.runs if checks else ()):
            own = {name: array[row : row + 1] for name, array in report.items()}
            if run not in block.stopped and (reason := self._reason_to_stop(block, run, own, seconds)):
                block.stopped[run] = own | {"stopped_by": np.array([STOP_REASONS.index(reason)], np.int32)}
                if self.request.asynchronous:
                    self._wind_down(block, run)
        # Last, so that a check that the user's rule broke off is made again on resuming.
        if records:
            add_record(block.history, self._record(report, block.evals))
        block.observed = block.evals

    def take_back_failures(self) -> None:
        """Go back to before the latest streak of failures, so that its part of the budget can be spent again."""
        assert self.trials is not None
        self.trials.withdraw_streak()
        for block in self.blocks:
            assert isinstance(block, HostBlock)
            block.rewind(self.trials.n_rows)
            while block.catch_up():
                pass
            block.observed = None if block.state is None else block.evals
            block.history = [record for record in block.history if record["evals"] <= block.evals]

    def result(self, reason: str) -> Result:
        """What has been found. `reason` is why the runs that are not finished have stopped."""
        reports, histories = [], []
        for block in self.blocks:
            if block.state is None and self.trials is None:
                block.advance(0)
            is_over = block.finished and not getattr(block, "pending", None)
            reports.append(
                self._report(block, reason if not is_over else "exhausted" if block.exhausts else "budget")
            )
            if self.request.history:
                earlier = [record for record in block.history if record["evals"] < block.evals]
                histories.append([*earlier, self._record(reports[-1], block.evals)])
        report = concatenate(reports)
        log = None if self.trials is None else self._log(self.trials)
        diagnose(self.request, report, log)
        if any(block.counters.repair_undone for block in self.blocks):
            warn(UNDONE)
        history = whole_history(histories, self.request.history) if self.request.history else None
        if log is None:
            # The results of several accelerators, and a long history, need not fit on one of them.
            put: Any = jax.device_put if self.placement.devices[0].platform == "cpu" else _in_main_memory
            report, history = put(report), put(history)
        return assemble(self.request, report, self.placement.width, history, log)

    def _log(self, trials: TrialLog) -> Arrays:
        log = trials.log()
        if self.request.domain.noisy:
            log["averaged"] = averaged(
                trials.first(trials.n_rows), self.request.n_runs, self.request.search_evals
            )
            log["averaged"] = np.pad(log["averaged"], (0, len(log["x"]) - trials.n_rows))
        return log

    def _wind_down(self, block: Block, run: int) -> None:
        """The calls that were under way when a rule stopped the run are paid for, so it keeps them."""
        assert isinstance(block, HostBlock)
        block.wind_down()
        block.stopped[run] |= block.report()

    def _release(self) -> None:
        """After resuming, let the runs go on that were stopped by a rule that no longer stops them."""
        for block in self.blocks:
            before = block.stopped
            block.stopped = {
                run: held for run, held in before.items() if self._reason_to_stop(block, run, held, 0.0)
            }
            left_behind = (
                before[run]["evals"][0] < block.evals for run in before.keys() - block.stopped.keys()
            )
            if isinstance(block, HostBlock) and any(left_behind):
                # Nothing was evaluated for a stopped run, so the block starts again, on the logged values.
                block.rewind()
                block.observed, block.history = None, []
                block.best_so_far = {
                    run: best for run, best in block.best_so_far.items() if run in block.stopped
                }

    @property
    def _marks(self) -> tuple[Marks | None, ...]:
        """When to record the history, to check the rules, and to call back."""
        return self.request.history, self._check_every, self._call_every

    def _report(self, block: Block, reason: str = "unfinished") -> Arrays:
        """A row per run. A stopped run goes on computing with its block, but shows what it held when it stopped."""
        report = block.report()
        report["stopped_by"] = np.full(len(block.runs), STOP_REASONS.index(reason), np.int32)
        if not block.stopped:
            return report
        rows = []
        for row, run in enumerate(block.runs):
            now = {name: array[row : row + 1] for name, array in report.items()}
            # What a run held under an earlier release may lack newer parts. Its extras would have moved on.
            general = {name: array for name, array in now.items() if not name.startswith("extras/")}
            general |= {"errors": np.full_like(now["errors"], SINGLE_SAMPLE)} if "errors" in now else {}
            rows.append(general | block.stopped.get(run, now))
        return concatenate(rows)

    def _record(self, report: Arrays, evals: int) -> Arrays:
        return {"evals": np.asarray(evals, np.int32)} | record_of(report, self.request.record)

    def _reason_to_stop(self, block: Block, run: int, report: Arrays, seconds: float) -> str | None:
        f, g, valid = (report[f"sets/default/{part}"][0] for part in ("f", "g", "valid"))
        evals, best = int(report["evals"][0]), block.best_so_far
        if self.stop.rule is not None and self.stop.rule(_snapshot(run, report, 0, seconds)):
            return "rule"
        if self.stop.stagnation is None or self.request.search_evals <= evals < self.request.max_evals:
            return None
        now = best_so_far(np.where(self.request.domain.maximize, -f, f), g, valid, evals)
        if run not in best or improves(now, best[run], self.stop.tolerance):
            best[run] = now
        return "stagnation" if evals - best[run]["evals"] >= self.stop.stagnation else None


def _host_block(request: Request) -> type[HostBlock]:
    if not request.algorithm._modelled_trials:
        return AsynchronousBlock if request.asynchronous else SteppedBlock
    from jaxmoea.engine.host import modelling  # which imports much of SciPy

    return modelling.ModelledStream if request.asynchronous else modelling.ModelledSteps


def _in_main_memory(arrays: Any) -> Any:
    try:
        return jax.device_put(arrays, jax.local_devices(backend="cpu")[0])
    except RuntimeError:  # JAX was started without its CPU backend
        return arrays


def _snapshot(run: int, report: Arrays, row: int, seconds: float) -> Snapshot:
    x, f, g = (report[f"sets/default/{part}"][row][report["sets/default/valid"][row]] for part in "xfg")
    return Snapshot(run, int(report["evals"][row]), seconds, x, f, g)
