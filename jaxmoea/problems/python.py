"""A problem's function in plain Python, which the engine calls between compiled steps."""

import contextlib
from collections import deque
from collections.abc import Callable, Generator, Mapping
from concurrent.futures import Executor
from typing import Any, NamedTuple

import numpy as np

from jaxmoea._checks import one_of, real_number, warn, whole_number
from jaxmoea.problems.domain import Domain
from jaxmoea.problems.returned import Reader, is_nothing
from jaxmoea.problems.workers.pools import SetupError
from jaxmoea.problems.workers.schedule import Ended, Schedule

__all__ = ["Evaluator", "Outcome", "PythonFunction", "SetupError"]


class PythonFunction:
    """A function and how to call it. `Problem.from_python` documents the arguments, but for these.

    Args:
        read: Turns what the function returned for one point into `(f, g, outputs)`, where `outputs` maps the
            names of further values to them. It runs in the main thread.
        gives_up_after: End the run if this many calls fail before any has worked.
        cancel: Ends the calls under way, when a run is left without waiting for them.
        code: What tells this function from another, if not the function itself.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        domain: Domain,
        *,
        n_eq: int = 0,
        tolerance: float = 1e-4,
        workers: int = 1,
        executor: Executor | str | None = None,
        vectorized: bool = False,
        on_error: str = "raise",
        timeout: float | None = None,
        retries: int = 0,
        name: str | None = None,
        read: Callable[[Any], tuple[Any, Any, Mapping[str, Any]]] | None = None,
        gives_up_after: int | None = None,
        cancel: Callable[[], None] | None = None,
        code: Any = None,
    ) -> None:
        if not callable(function):
            raise TypeError(f"Expected a function of one point, got {function!r}.")
        if executor not in (None, "processes") and not hasattr(executor, "submit"):
            raise TypeError(
                f'executor must be a concurrent.futures.Executor or "processes", got {executor!r}.'
            )
        one_of("on_error", on_error, ("raise", "fail"))
        self.name = name or str(getattr(function, "__name__", "problem"))
        self.n_obj, self.n_con = len(domain.maximize), domain.n_con
        self.domain = domain
        self.function, self.code = function, function if code is None else code
        self.n_eq = whole_number("n_eq", n_eq, 0, domain.n_con)
        self.tolerance = real_number("tolerance", tolerance, minimum=0)
        self.workers = whole_number("workers", workers)
        if hasattr(executor, "submit") and workers == 1:
            self.workers = getattr(executor, "_max_workers", 0)  # 0: not known
            if timeout is not None and not self.workers:
                raise ValueError(
                    "With this executor, a timeout needs workers= to say how many calls run at once."
                )
        self.executor, self.vectorized, self.raises = executor, vectorized, on_error == "raise"
        self.timeout = None if timeout is None else real_number("timeout", timeout, minimum=0)
        self.retries = whole_number("retries", retries, minimum=0)
        self.read, self.gives_up_after, self.cancel = read, gives_up_after, cancel

    def evaluate(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The objectives and constraints of float64 points, `(points, n_var)`."""
        f, g = np.empty((len(x), self.n_obj)), np.empty((len(x), self.n_con))
        with contextlib.closing(Evaluator(self)) as evaluator:
            for outcome in evaluator.outcomes(x):
                f[outcome.rows], g[outcome.rows] = outcome.f, outcome.g
        return f, g

    def reader(self, *, transposes: bool = False) -> Reader:
        """A new reader of this function's values."""
        return Reader(self.name, self.domain, self.n_eq, self.tolerance, transposes=transposes)


class CallValues(NamedTuple):
    """The values of the points of one call."""

    rows: slice  # of the points that were asked for
    f: np.ndarray  # (rows, n_obj); NaN where the call failed
    g: np.ndarray  # (rows, n_con)
    seconds: float  # for each point
    failure: str = ""  # why the call gave no values
    outputs: Mapping[str, Any] | None = None


Outcome = CallValues  # its released name


class _Job(NamedTuple):
    rows: slice
    retries: int  # that are left


class Evaluator:
    """The calls of a function in one run. It holds the workers, until it is closed."""

    def __init__(self, python: PythonFunction) -> None:
        self._python, self._reader = python, python.reader(transposes=python.vectorized)
        self._schedule = Schedule(
            python.function, python.name, python.workers, python.executor, python.timeout
        )
        self._warned_of: set[type] = set()
        self._has_read = False

    def outcomes(
        self, x: np.ndarray, goes_on: Callable[[], bool] = lambda: True
    ) -> Generator[CallValues, None, None]:
        """The values of `x`, call by call as they end.

        `goes_on` is asked between calls and while waiting. Once it says no, and after an error, no call is
        started, and those under way are waited for.
        """
        waiting, schedule = deque(self._jobs(len(x))), self._schedule
        errors: list[Exception] = []
        try:
            while schedule.is_busy or waiting:
                if errors or not goes_on():
                    waiting.clear()
                while waiting and schedule.has_room():
                    job = self._next(waiting)
                    schedule.start(job, self._argument(x, job.rows))
                for ended in schedule.collect():
                    rows, retries = ended.job
                    is_fault = ended.error is not None or is_nothing(ended.returned)
                    if is_fault and retries and not isinstance(ended.error, SetupError):
                        waiting.appendleft(_Job(rows, retries - 1))
                        continue
                    outcome = self._outcome(ended, x)
                    if isinstance(outcome, CallValues):
                        yield outcome
                    else:
                        errors.append(_blame(outcome, self._argument(x, rows), self._python.domain))
        finally:
            self._abandon()
        if errors:
            raise errors[0]

    def close(self) -> None:
        """End the workers."""
        self._abandon()
        self._schedule.close()

    def _abandon(self) -> None:
        if self._schedule.is_busy:
            self._schedule.abandon()
            if self._python.cancel is not None:
                self._python.cancel()

    def _jobs(self, n_points: int) -> list[_Job]:
        python = self._python
        n_calls = min(max(python.workers, 1), n_points) if python.vectorized else n_points
        ends = [-(-n_points * call // n_calls) for call in range(1, n_calls + 1)]
        return [_Job(slice(*pair), python.retries) for pair in zip([0, *ends], ends, strict=False)]

    def _next(self, waiting: deque[_Job]) -> _Job:
        """The next job, made smaller while its values would be a square that could be read either way."""
        job = waiting.popleft()
        start, stop = job.rows.start, job.rows.stop
        while self._reader.is_ambiguous(stop - start):
            stop -= 1
        if stop < job.rows.stop:
            waiting.append(job._replace(rows=slice(stop, job.rows.stop)))
            return job._replace(rows=slice(start, stop))
        return job

    def _argument(self, x: np.ndarray, rows: slice) -> np.ndarray:
        return x[rows if self._python.vectorized else rows.start].copy()

    def _outcome(self, ended: Ended, x: np.ndarray) -> CallValues | Exception:
        """The outcome of a call, or the error that ends the run."""
        python, rows, error = self._python, ended.job.rows, ended.error
        n_points = rows.stop - rows.start
        seconds, is_fatal = ended.seconds / n_points, python.raises
        if error is None:
            try:
                values = self._read(ended.returned, n_points)
            except (KeyError, TypeError, ValueError) as misread:
                # If no call has been read yet, the form is more likely wrong for all points than for this one.
                error, is_fatal = misread, is_fatal or not self._has_read
            else:
                if values is not None:
                    self._has_read = True
                    return CallValues(rows, values[0], values[1], seconds, "", values[2])
        if error is not None and (is_fatal or isinstance(error, SetupError)):
            return error
        failure = f"returned {ended.returned!r}" if error is None else f"{type(error).__name__}: {error}"
        if type(error) not in self._warned_of:
            self._warned_of.add(type(error))
            what = failure if error is None else f"raised {error!r}"
            where = python.domain.shown(self._argument(x, rows))
            warn(f"{python.name} {what} at {where}. Such points count as failed.")
        return CallValues(rows, *self._reader.values(None, None, n_points), seconds, failure)

    def _read(self, returned: Any, n_points: int) -> tuple[np.ndarray, np.ndarray, Any] | None:
        """`f`, `g` and further outputs; None if the function gave no values."""
        if is_nothing(returned):
            return None
        if self._python.read is not None:
            f, g, outputs = self._python.read(returned)
        else:
            (f, g), outputs = self._reader.split(returned, n_points), None
            if f is None or (g is None and self._python.n_con):
                return None
        return *self._reader.values(f, g, n_points), outputs


def _blame(error: Exception, x: np.ndarray, domain: Domain) -> Exception:
    error.add_note(f"Raised at {domain.shown(x)} (error.x).")
    with contextlib.suppress(AttributeError):
        error.x = x  # type: ignore[attr-defined]
    return error
