"""Pools that call one function, know when each call began, and can give a call up."""

import functools
import itertools
import pickle
import tempfile
import threading
import time
from collections.abc import Callable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cloudpickle
import jax

from jaxmoea.problems.workers import inside

cloudpickle.register_pickle_by_value(inside)

# The settings of JAX that decide a function's values, with their defaults.
_DEFAULTS = {
    "jax_enable_x64": False,
    "jax_default_matmul_precision": None,
    "jax_default_prng_impl": "threefry2x32",
    "jax_random_seed_offset": 0,
    "jax_threefry_partitionable": True,
    "jax_numpy_rank_promotion": "allow",
    "jax_numpy_dtype_promotion": "standard",
    "jax_debug_nans": False,
    "jax_debug_infs": False,
    "jax_disable_jit": False,
}


class SetupError(ValueError):
    """A fault that no point is to blame for. It ends the run, whatever `on_error` and `retries` say."""


@dataclass(eq=False)
class Call:
    """One call under way."""

    future: Future[Any]
    began: float | None = None  # by `time.monotonic`; None while it waits for a worker

    def begin(self, *_: Any) -> None:
        """Start its clock."""
        self.began = time.monotonic()


class Pool:
    """Runs each call in a daemon thread: one that hangs holds up neither other calls nor the exit."""

    def __init__(self, function: Callable[..., Any]) -> None:
        # What `with jax.enable_x64():` and its like set holds for one thread only.
        self.function: Callable[..., Any] = functools.partial(inside.call_with, jax.config.values, function)

    def submit(self, x: Any) -> Call:
        """Start a call."""
        future: Future[Any] = Future()
        future.set_running_or_notify_cancel()

        def work() -> None:
            try:
                future.set_result(self.function(x))
            except BaseException as error:
                future.set_exception(error)

        call = Call(future, time.monotonic())
        threading.Thread(target=work, daemon=True).start()
        return call

    def look(self, call: Call) -> None:
        """Find out whether a call has begun, where it cannot say so itself."""

    def result(self, call: Call) -> Any:
        """What a finished call returned; or raise what it raised."""
        return call.future.result()

    def abandon(self, call: Call) -> None:
        """Give up an unfinished call."""

    def blocked(self) -> int:
        """How many workers are held by calls that were given up."""
        return 0

    def close(self) -> None:
        """Release what the pool holds."""


class UsersPool(Pool):
    """A user's executor, which is left running. With `timed`, waiting for a worker is not counted as a call's time."""

    def __init__(self, function: Callable[..., Any], executor: Executor, *, timed: bool) -> None:
        super().__init__(function)
        if not isinstance(executor, ThreadPoolExecutor):
            # Its workers may be on other machines, and have settings of their own.
            now = jax.config.values
            chosen = {name: now[name] for name, usual in _DEFAULTS.items() if now.get(name, usual) != usual}
            self.function = functools.partial(inside.call_with, chosen, function) if chosen else function
        # Dask's own `submit` would give two calls at one point one result.
        self.executor = executor.get_executor(pure=False) if hasattr(executor, "get_executor") else executor
        # The standard library's and loky's share this name, and no base class.
        self.has_processes = any(kind.__name__ == "ProcessPoolExecutor" for kind in type(executor).__mro__)
        self._late: list[Future[Any]] = []
        self._folder = tempfile.TemporaryDirectory() if timed and self.has_processes else None
        self._marks: dict[Call, Path] = {}
        self._numbers = itertools.count()
        if type(executor).__module__ == "concurrent.futures.process":
            _check_pickling(function)
        elif timed and not self.has_processes and not isinstance(executor, ThreadPoolExecutor):
            executor.submit(callable, self.function).result()  # a cluster may take long to start

    def submit(self, x: Any) -> Call:
        if self._folder is not None:
            mark = Path(self._folder.name, str(next(self._numbers)))
            call = Call(self.executor.submit(_mark_and_call, mark, self.function, x))
            self._marks[call] = mark
            return call
        if not isinstance(self.executor, ThreadPoolExecutor):
            return Call(self.executor.submit(self.function, x), time.monotonic())
        call = Call(Future())

        def work() -> Any:
            call.begin()
            return self.function(x)

        call.future = self.executor.submit(work)
        return call

    def look(self, call: Call) -> None:
        if call.began is None and call in self._marks and self._marks[call].exists():
            call.begin()

    def result(self, call: Call) -> Any:
        if call in self._marks:
            self._marks.pop(call).unlink(missing_ok=True)
        if call.future.cancelled():
            raise SetupError("The executor cancelled a call. Keep it running until the run has ended.")
        return call.future.result()

    def abandon(self, call: Call) -> None:
        self._marks.pop(call, None)
        if not call.future.cancel():
            self._late.append(call.future)

    def blocked(self) -> int:
        self._late = [future for future in self._late if not future.done()]
        return len(self._late)

    def close(self) -> None:
        if self._folder is not None:
            self._folder.cleanup()


def will_fork(executor: Any) -> bool:
    """Whether a process pool has yet to start its workers, and would make them copies of this process."""
    context = getattr(executor, "_mp_context", None)
    return context is not None and context.get_start_method() == "fork" and executor._processes == {}


def workers_of(executor: Any) -> int:
    """How many calls an executor or a Dask client makes at once; 0 if that is not known."""
    client = getattr(executor, "_client", executor)
    return (
        sum(client.nthreads().values())
        if hasattr(client, "nthreads")
        else getattr(executor, "_max_workers", 0)
    )


def _mark_and_call(mark: Path, function: Callable[..., Any], x: Any) -> Any:
    """Runs in a worker. A process pool reports a call as running while its worker is still starting."""
    mark.touch()
    return function(x)


def _check_pickling(function: Callable[..., Any]) -> None:
    try:
        pickle.dumps(function)
    except Exception as error:
        raise SetupError(
            f"This process pool cannot send the function to its workers ({error}). "
            'Pass executor="processes" and workers= in its place, which take closures and lambdas too.'
        ) from error
