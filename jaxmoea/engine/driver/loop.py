"""The two loops, which hand out slices of work, and between them save, show progress and check the time."""

import contextlib
import signal
import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import Any

import jax

from jaxmoea._checks import warn
from jaxmoea.engine.blocks.block import Block
from jaxmoea.engine.compile import background
from jaxmoea.engine.compile.notice import is_watched
from jaxmoea.engine.device.block import DeviceBlock
from jaxmoea.engine.device.tiers import Tiers
from jaxmoea.engine.driver.batch import Batch
from jaxmoea.engine.driver.progress import Progress
from jaxmoea.engine.host.block import HostBlock
from jaxmoea.engine.host.idleness import Idleness
from jaxmoea.engine.host.outage import Outage
from jaxmoea.engine.resume.checkpoint import Checkpoint
from jaxmoea.results.result import Result

# Short enough for Ctrl-C to feel immediate, long enough to hide the trip to the host.
_SLICE_SECONDS = 0.2
# Checkpoints are a second apart, or far enough to take at most a twentieth of the time.
_SAVE_SECONDS, _SAVE_SHARE = 1.0, 0.05
# Tracing the fused program holds up the runs, so it is not begun this near to a time limit.
_TIME_TO_FUSE = 5.0


class NotSaved(UserWarning):
    """A checkpoint could not be written."""


class _OutOfTime(BaseException):
    """Leaves a step of a Python function in the middle."""


class Driver:
    """Runs a batch to its end. How the work is sliced never affects the result."""

    def __init__(
        self, batch: Batch, checkpoint: Checkpoint | None, progress: bool | None, started: float
    ) -> None:
        self._batch, self._checkpoint, self._started = batch, checkpoint, started
        self._bar = (
            Progress(batch, bool(progress)) if (is_watched() if progress is None else progress) else None
        )
        self._slice = 1  # in evaluations per run
        self._next_save = 0.0
        self._saved_at: tuple[int, int] | None = None  # the `_position` of the last save
        self._interrupted = self._may_raise = self._has_warned = False
        self._tiers: set[Tiers] = set()

    def run(self) -> Result:
        """The result; also after Ctrl-C. An exception carries the progress so far as `error.result`."""
        reason = "time"
        try:
            for block in self._batch.blocks:  # an error may have come between a block's step and this
                self._batch.observe(block, self._seconds())
            queue = deque(block for block in self._batch.blocks if not block.finished)
            with contextlib.nullcontext() if self._bar is None else self._bar:
                self._host_loop(queue) if self._batch.trials is not None else self._device_loop(queue)
        except _OutOfTime:
            pass
        except Outage as outage:
            reason, message = "outage", str(outage)
            self._batch.take_back_failures()
        except KeyboardInterrupt:
            if not self._has_begun():
                raise
            self._interrupted = True
        except BaseException as error:
            if self._has_begun() or hasattr(error, "x"):
                # The first error is the one to report, even if nothing can be saved after it.
                with contextlib.suppress(Exception):
                    self._save(is_last=True)
                self._attach_result(error)
            raise
        finally:
            for tiers in self._tiers:
                tiers.close()
            if self._batch.evaluator is not None:
                self._batch.evaluator.close()
        try:
            self._save(is_last=True)
        except NotSaved as error:  # the user's filter has made the warning an error
            self._attach_result(error)
            raise
        if reason == "outage":
            again = (
                "With checkpoint=, the same call would" if self._checkpoint is None else "The same call will"
            )
            warn(f"{message} The run has stopped. {again} go on from before these failures.")
        if self._interrupted:
            background.cancel_all()
            warn("Interrupted: the result holds what had been found so far.")
        return self._batch.result("interrupted" if self._interrupted else reason)

    def _attach_result(self, error: BaseException) -> None:
        with contextlib.suppress(Exception):
            error.result = self._batch.result("error")  # type: ignore[attr-defined]
            error.add_note("What had been found until then is in error.result.")

    def _host_loop(self, queue: deque[Block]) -> None:
        """Blocks take turns in this thread, where Ctrl-C and exceptions reach the user's function directly."""
        compiling, trials = self._batch.prepare(), self._batch.trials
        assert trials is not None
        # In steps, the algorithm compiles while the first points are evaluated.
        if is_asynchronous := self._batch.request.asynchronous:
            wait(compiling)
        idleness = Idleness(self._batch.request, trials)
        while queue:
            block = queue.popleft()
            assert isinstance(block, HostBlock)
            block.pause, block.keep = self._between_evaluations, self._keep
            self._between_evaluations()
            self._note(block, *self._advance(block))
            idleness.look()
            if not block.finished:  # an asynchronous run has calls under way, and so keeps its turn
                queue.appendleft(block) if is_asynchronous else queue.append(block)

    def _between_evaluations(self) -> None:
        if self._bar is not None:
            self._bar.show()
        if self._is_out_of_time() and self._has_begun():
            raise _OutOfTime
        if self._is_time_to_save():
            self._save()

    def _device_loop(self, queue: deque[Block]) -> None:
        """Blocks take turns on a few threads, so that all runs are about equally far whenever the batch stops."""
        # Compiling can take seconds, and until it is over Ctrl-C has nothing to keep.
        wait(self._batch.prepare())
        workers, running = self._batch.placement.workers, dict[Future[Any], Block]()
        with self._deferred_interrupt(), ThreadPoolExecutor(workers) as pool:
            while running or queue:
                stopping = self._interrupted or self._is_out_of_time()
                if stopping and not running:
                    return
                if self._is_time_to_save() and not running:
                    self._save()
                # A running block is between two states, so saving waits for all to come back.
                draining = stopping or (bool(running) and self._is_time_to_save())
                while queue and len(running) < workers and not draining:
                    if (block := self._next_block(queue, running.values())) is None:
                        break
                    # JAX's aids for debugging belong to the user's thread.
                    running[
                        pool.submit(self._advance, block) if workers > 1 else _now(self._advance, block)
                    ] = block
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    block = running.pop(future)
                    self._note(block, *future.result())
                    queue.extend([] if block.finished else [block])
                    self._review_tiers(block)

    def _review_tiers(self, block: Block) -> None:
        """This can take seconds, in which it changes no run. So Ctrl-C need not wait for it."""
        assert isinstance(block, DeviceBlock)
        if block.programs.is_debugging or self._interrupted:
            return
        self._tiers.add(tiers := block.tiers)
        limit, (spent, _) = self._batch.stop.seconds, self._position()
        left: float = block.request.max_evals * len(self._batch.blocks) - spent
        if limit is not None:
            left = min(left, spent * (limit / self._seconds() - 1))
        try:
            self._may_raise = True
            tiers.review(left, may_begin=limit is None or limit - self._seconds() > _TIME_TO_FUSE)
        except KeyboardInterrupt:
            self._interrupted = True
        finally:
            self._may_raise = False

    def _next_block(self, queue: deque[Block], running: Iterable[Block]) -> Block | None:
        """Take the first block whose device has not got its share of the workers."""
        placement, busy = self._batch.placement, Counter(block.device for block in running)
        share = -(-placement.workers // min(len(placement.devices), len(self._batch.blocks)))
        # The devices of a CPU share its cores, so none of these need stand idle.
        block = next((b for b in queue if busy[b.device] < share or b.device.platform == "cpu"), None)
        if block is not None:
            queue.remove(block)
        return block

    def _advance(self, block: Block) -> tuple[int, float | None]:
        """The evaluations that one slice has spent, and its seconds unless it made the first population."""
        before, had_state, began = block.evals, block.state is not None, time.monotonic()
        # JAX's settings belong to a thread, and a block compiles again when it grows.
        with jax.enable_x64(block.request.space.lower.itemsize == 8):
            mark = self._batch.next_mark(block)
            block.advance(min(mark, block.evals + self._slice))
            seconds = time.monotonic() - began
            if block.evals >= mark and isinstance(block, DeviceBlock) and self._batch.placement.workers > 1:
                block.report_ahead()
        return block.evals - before, seconds if had_state else None

    def _note(self, block: Block, spent: int, seconds: float | None) -> None:
        if seconds is not None and spent:
            self._slice = max(int(spent * min(self._slice_seconds() / max(seconds, 1e-6), 16)), 1)
        self._batch.observe(block, self._seconds())
        if self._bar is not None:
            self._bar.show()

    def _slice_seconds(self) -> float:
        """Under a time limit, short enough for every block to get many turns."""
        limit, turns = self._batch.stop.seconds, 20 * len(self._batch.blocks) / self._batch.placement.workers
        return _SLICE_SECONDS if limit is None else min(_SLICE_SECONDS, limit / turns)

    def _position(self) -> tuple[int, int]:
        """How far the batch has come: the evaluations of its completed steps, and those in its trial log."""
        return sum(block.evals for block in self._batch.blocks), len(self._batch.trials or ())

    def _has_begun(self) -> bool:
        return any(self._position())

    def _seconds(self) -> float:
        return time.monotonic() - self._started

    def _is_out_of_time(self) -> bool:
        return self._batch.stop.seconds is not None and self._seconds() >= self._batch.stop.seconds

    def _is_time_to_save(self) -> bool:
        due = self._checkpoint is not None and time.monotonic() >= self._next_save
        return due and self._position() != self._saved_at

    def _save(self, *, is_last: bool = False) -> None:
        """A checkpoint that cannot be written ends the call at the start. Later, that would lose what was found."""
        if self._checkpoint is None:
            return
        began = time.monotonic()
        try:
            self._checkpoint.write(self._batch.blocks, self._batch.trials)
        except (OSError, ValueError) as error:
            if self._saved_at is None and not is_last:
                raise
            self._warn_of_checkpoint(error, is_last)
        now, self._saved_at = time.monotonic(), self._position()
        self._next_save = now + max(_SAVE_SECONDS, (now - began) / _SAVE_SHARE)

    def _keep(self) -> None:
        """Put the latest evaluations of a Python function into the checkpoint at once."""
        if self._checkpoint is not None and self._batch.trials is not None:
            try:
                if not (self._checkpoint.append_trials(self._batch.trials) or self._has_warned):
                    self._save()
            except OSError as error:
                self._warn_of_checkpoint(error, False)

    def _warn_of_checkpoint(self, error: Exception, is_last: bool) -> None:
        assert self._checkpoint is not None
        if is_last or not self._has_warned:
            self._has_warned = True
            advice = (
                "It lacks the latest work: save the result elsewhere"
                if is_last
                else "Work from now on may be lost"
            )
            warn(
                f"The checkpoint {self._checkpoint.path} could not be written ({error}). {advice}.", NotSaved
            )

    @contextlib.contextmanager
    def _deferred_interrupt(self) -> Iterator[None]:
        """Turn the first Ctrl-C into a flag, so that no block is left between two states."""
        in_main_thread = threading.current_thread() is threading.main_thread()
        if not in_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            yield
            return

        def note(*_: Any) -> None:
            self._interrupted = True
            signal.signal(signal.SIGINT, signal.default_int_handler)
            if self._may_raise:
                raise KeyboardInterrupt

        signal.signal(signal.SIGINT, note)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)


def _now(function: Callable[..., Any], *arguments: Any) -> Future[Any]:
    done: Future[Any] = Future()
    done.set_result(function(*arguments))
    return done
