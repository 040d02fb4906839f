"""Keeps a pool's workers busy, and watches the time of each call."""

import contextlib
import queue
import signal
import time
import traceback
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor
from typing import Any, NamedTuple

from jaxmoea._checks import warn
from jaxmoea.problems.workers.pools import Call, Pool, SetupError, UsersPool, will_fork

_POLL_SECONDS = 0.05


class Ended(NamedTuple):
    """A call that has ended: what it returned, or else what it raised."""

    job: Any
    returned: Any
    error: BaseException | None
    seconds: float


class _Running(NamedTuple):
    job: Any
    x: Any
    pool: Pool
    submitted: float


class Schedule:
    """The calls of one function. With one worker and no time-out they are made in this thread."""

    def __init__(
        self,
        function: Callable[..., Any],
        name: str,
        workers: int,
        executor: Executor | str | None,
        timeout: float | None,
    ) -> None:
        self._function, self._name, self._timeout = function, name, timeout
        self._workers = workers  # 0: not known, so everything is submitted
        self._executor = executor
        self._is_direct = executor is None and workers == 1 and timeout is None
        self._pools: list[Pool] = []  # the last is in use
        self._running: dict[Call, _Running] = {}
        self._finished: queue.SimpleQueue[Call] = queue.SimpleQueue()
        self._ended: list[Ended] = []

    @property
    def is_busy(self) -> bool:
        """Whether a call is under way, or has ended and not been collected."""
        return bool(self._running or self._ended)

    def has_room(self) -> bool:
        """Whether another call could begin now."""
        if self._is_direct:
            return not self._ended
        if not self._workers or not self._pools:
            return True
        pool = self._pools[-1]
        blocked = pool.blocked()
        if blocked >= self._workers and isinstance(pool, UsersPool):
            if pool.has_processes:
                self._replace(pool, "Every worker of the executor is busy with a call that timed out")
                return True
            warn("Waiting: every worker is busy with a call that timed out.")
        return len(self._running) + blocked < self._workers

    def start(self, job: Any, x: Any) -> None:
        """Call the function on `x`. `job` comes back with its end."""
        began = time.monotonic()
        if self._is_direct:
            try:
                self._ended.append(Ended(job, self._function(x), None, time.monotonic() - began))
            except (Exception, SystemExit) as error:
                if _is_from_a_signal(error):
                    raise
                self._ended.append(Ended(job, None, error, time.monotonic() - began))
            return
        if not self._pools:
            self._pools.append(self._first_pool())
        pool = self._pools[-1]
        try:
            call = pool.submit(x)
        except BrokenExecutor as error:
            self._recover(pool, error, job, x)
        else:
            self._running[call] = _Running(job, x, pool, began)
            call.future.add_done_callback(lambda _: self._finished.put(call))

    def collect(self) -> Iterator[Ended]:
        """The calls that have ended, after a short wait if there are none."""
        if not self._is_direct:
            with contextlib.suppress(queue.Empty):
                self._finish(self._finished.get(timeout=_POLL_SECONDS))
            while not self._finished.empty():
                self._finish(self._finished.get())
            if self._timeout is not None:
                self._end_late_calls(self._timeout)
        while self._ended:
            yield self._ended.pop(0)

    def abandon(self) -> None:
        """Give up the calls under way."""
        self._ended.clear()
        while self._running:
            call, running = self._running.popitem()
            running.pool.abandon(call)

    def close(self) -> None:
        """End the workers. They start anew, with the function as it is then, if there is another call."""
        self.abandon()
        while self._pools:
            self._pools.pop().close()

    def _finish(self, call: Call) -> None:
        if call not in self._running:  # it was given up
            return
        job, x, pool, submitted = self._running.pop(call)
        seconds = time.monotonic() - (call.began or submitted)
        try:
            self._ended.append(Ended(job, pool.result(call), None, seconds))
        except (Exception, SystemExit) as error:
            if isinstance(error, BrokenExecutor) and isinstance(pool, UsersPool):
                self._recover(pool, error, job, x)
            else:
                self._ended.append(Ended(job, None, error, seconds))

    def _end_late_calls(self, timeout: float) -> None:
        for call, running in list(self._running.items()):
            running.pool.look(call)
            seconds = 0.0 if call.began is None else time.monotonic() - call.began
            if seconds > timeout and not call.future.done():
                del self._running[call]
                running.pool.abandon(call)
                error = TimeoutError(f"{self._name} took longer than its timeout of {timeout} s.")
                self._ended.append(Ended(running.job, None, error, seconds))

    def _recover(self, pool: Pool, error: Exception, job: Any, x: Any) -> None:
        """A broken executor fails all its calls. Repeating each in a process of its own finds the one to blame."""
        if not (isinstance(pool, UsersPool) and pool.has_processes):
            self._ended.append(Ended(job, None, SetupError(f"The executor is broken: {error!r}"), 0.0))
            return
        if pool is self._pools[-1]:
            self._replace(pool, "A worker of the executor died, which breaks it for good")
        self.start(job, x)

    def _replace(self, pool: UsersPool, why: str) -> None:
        from jaxmoea.problems.workers.processes import ProcessPool

        self._pools.append(ProcessPool(self._function, like=pool.executor))
        warn(f'{why}. The run goes on in other processes, as with executor="processes".')

    def _first_pool(self) -> Pool:
        if self._executor is None:
            return Pool(self._function)
        if isinstance(self._executor, str) or will_fork(self._executor):
            from jaxmoea.problems.workers.processes import ProcessPool

            if isinstance(self._executor, str):
                return ProcessPool(self._function)
            risk = "This process pool would fork, and a process that is forked after JAX has begun can hang."
            try:
                pool = ProcessPool(self._function, like=self._executor)
            except SetupError:
                warn(f"{risk} It is used, as fresh processes cannot be sent this function. Use no JAX in it.")
            else:
                warn(
                    f"{risk} Fresh processes take its place, which import your modules anew. "
                    'Pass executor="processes" and workers= to choose that yourself.'
                )
                return pool
        return UsersPool(self._function, self._executor, timed=self._timeout is not None)


def _is_from_a_signal(error: BaseException) -> bool:
    """Whether the user's handler of a signal has raised it, which means to end the program and not the call."""
    handlers = {getattr(signal.getsignal(number), "__code__", None) for number in signal.valid_signals()}
    return any(frame.f_code in handlers for frame, _ in traceback.walk_tb(error.__traceback__))
