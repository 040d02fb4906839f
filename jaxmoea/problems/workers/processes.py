"""Worker processes that take any function, and of which one can crash or be ended while the others go on."""

import enum
import multiprocessing.connection
import os
import re
import threading
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future
from typing import Any, NamedTuple

import cloudpickle
import jax
import loky
from loky.backend.context import LokyContext
from loky.backend.process import LokyProcess

from jaxmoea.problems.workers import guard, inside
from jaxmoea.problems.workers.pools import Call, Pool, SetupError

_starting = threading.Lock()


class _Process(LokyProcess):
    """A process that does not outlive its parent, and whose children do not outlive it."""

    def start(self) -> None:
        # A daemon, such as a Dask worker, may have no children for fear of orphans. The guard sees to those.
        with _starting:
            parent = multiprocessing.current_process()
            was_daemon, parent.daemon, self.daemon = parent.daemon, False, False
            try:
                super().start()
            finally:
                parent.daemon = was_daemon
        guard.watch(self.pid)
        threading.Thread(target=self._clear_up, daemon=True).start()

    def _clear_up(self) -> None:
        multiprocessing.connection.wait([self.sentinel])
        guard.end(self.pid)

    def __reduce__(self) -> Any:
        return LokyProcess, (), vars(self)  # this class would import JAX there


class _Context(LokyContext):
    Process = _Process


class _Worker(NamedTuple):
    executor: Any  # of one process, since a crash breaks a whole executor
    loaded: Future[None]


class ProcessPool(Pool):
    """Starts a process whenever a call finds none idle. `like` is an executor whose initializer they run."""

    def __init__(self, function: Callable[..., Any], like: Any = None) -> None:
        super().__init__(function)
        try:
            self._pickled = cloudpickle.dumps(
                (function, getattr(like, "_initializer", None), getattr(like, "_initargs", ()))
            )
        except Exception as error:
            raise SetupError(
                f"The function cannot be sent to worker processes ({error}). Open files, locks and connections "
                "inside it, or leave out executor= to use threads."
            ) from error
        self._settings = _plain_settings()
        self._idle: list[_Worker] = []
        self._busy: dict[Call, _Worker] = {}

    def submit(self, x: Any) -> Call:
        while True:
            is_new = not self._idle
            worker = self._start() if is_new else self._idle.pop()
            try:
                call = Call(worker.executor.submit(inside.call, x))
            except BrokenExecutor as error:
                if is_new:
                    raise SetupError(f"A worker process could not start: {error}") from error
            else:
                worker.loaded.add_done_callback(call.begin)
                self._busy[call] = worker
                return call

    def result(self, call: Call) -> Any:
        worker, error = self._busy.pop(call), call.future.exception()
        if not isinstance(error, BrokenExecutor):
            self._idle.append(worker)
        if (cause := worker.loaded.exception()) is not None:
            raise SetupError(f"A worker process could not load the function: {cause!r}") from cause
        if isinstance(error, BrokenExecutor):
            code = re.search(r"exit codes of the workers are \{(.+?)\}", str(error))
            raise ChildProcessError(f"The worker process died: {code[1] if code else error}") from error
        return call.future.result()

    def abandon(self, call: Call) -> None:
        self._busy.pop(call).executor.shutdown(kill_workers=True)

    def close(self) -> None:
        for call in list(self._busy):
            self.abandon(call)
        while self._idle:
            self._idle.pop().executor.shutdown(wait=False)

    def _start(self) -> _Worker:
        environment = {
            "JAX_ENABLE_X64": str(int(self._settings["jax_enable_x64"])),
            # Each would otherwise claim three quarters of a GPU.
            "XLA_PYTHON_CLIENT_PREALLOCATE": os.environ.get("XLA_PYTHON_CLIENT_PREALLOCATE", "false"),
        }
        executor = loky.ProcessPoolExecutor(
            1,
            context=_Context(),
            initializer=inside.start,
            initargs=(self._pickled, self._settings),
            env=environment,
        )
        return _Worker(executor, executor.submit(inside.load))


def _plain_settings() -> dict[str, Any]:
    """JAX's settings in this thread, as values that can be unpickled without it."""
    plain = {}
    for name, value in jax.config.values.items():
        if isinstance(value, jax.Device):
            value = value.platform
        elif isinstance(value, enum.Enum):
            value = value.value
        if value is None or type(value) in (bool, int, float, str):
            plain[name] = value
    return plain
