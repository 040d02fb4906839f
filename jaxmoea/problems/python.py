"""A problem's function in plain Python, which the engine calls between compiled steps."""

import contextlib
import functools
import itertools
import secrets
from collections import deque
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from jaxmoea._checks import flags, one_of, real_number, warn, whole_number
from jaxmoea.problems.domain import Domain
from jaxmoea.problems.returned import ChangedUnit, Reader, Units, is_nothing
from jaxmoea.problems.seeds import needs_seed, seed_of
from jaxmoea.problems.workers import inside
from jaxmoea.problems.workers.pools import SetupError, workers_of
from jaxmoea.problems.workers.schedule import Ended, Schedule

__all__ = ["Evaluator", "Outcome", "PythonFunction", "SetupError"]

CHECK_NUMBER = 999_999_999  # of a call that is no trial, but checks one


class PythonFunction:
    """A function and how to call it. `Problem.from_python` documents the arguments, but for these.

    Args:
        read: Turns what the function returned for one point into `(f, g, outputs)`, where `outputs` maps the
            names of further values to them. It runs in the main thread.
        gives_up_after: End the run if this many calls fail before any has worked.
        cancel: Ends the calls under way, when a run is left without waiting for them.
        code: What tells this function from another, if not the function itself.
        takes_seed: Whether a noisy function is given `seed=`; by default, if it needs that.
        number_name: With this, the function is given each trial's number after its point, and the log has that column.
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
        asynchronous: bool = False,
        on_error: str = "raise",
        timeout: float | None = None,
        retries: int = 0,
        name: str | None = None,
        read: Callable[[Any], tuple[Any, Any, Mapping[str, Any]]] | None = None,
        gives_up_after: int | None = None,
        cancel: Callable[[], None] | None = None,
        code: Any = None,
        takes_seed: bool | None = None,
        number_name: str = "",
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
        self.function = function
        self.code: Any = function if code is None else code
        self.n_eq = whole_number("n_eq", n_eq, 0, domain.n_con)
        self.tolerance = real_number("tolerance", tolerance, minimum=0)
        self.workers = whole_number("workers", workers)
        (self.asynchronous,) = flags("asynchronous", asynchronous, 1, "problem")
        if hasattr(executor, "submit") and workers == 1:
            self.workers = workers_of(executor)
            if (timeout is not None or asynchronous) and not self.workers:
                option = "asynchronous=True" if asynchronous else "a timeout"
                raise ValueError(
                    f"With this executor, {option} needs workers= to say how many calls run at once."
                )
        self.executor, self.vectorized, self.raises = executor, vectorized, on_error == "raise"
        self.timeout = None if timeout is None else real_number("timeout", timeout, minimum=0)
        self.retries = whole_number("retries", retries, minimum=0)
        self.number_name = number_name
        self.read, self.gives_up_after, self.cancel = read, gives_up_after, cancel
        self.takes_seed = domain.noisy and (needs_seed(function, 1) if takes_seed is None else takes_seed)
        if domain.noisy and not self.takes_seed and not isinstance(executor, ThreadPoolExecutor | None):
            warn(
                f"{self.name} is noisy and takes no seed. Each worker process gets a copy of any random generator that "
                "it uses, and would draw the same numbers. Give it a parameter seed, and make the generator from that."
            )
        # Here, since workers each have a copy of the function, and the check of a stored point must count too.
        self.units = Units(() if domain.schema is None else domain.schema.outputs.names)

    def evaluate(self, x: np.ndarray, seeds: Sequence[int] | None = None) -> tuple[np.ndarray, np.ndarray]:
        """The objectives and constraints of float64 points, `(points, n_var)`."""
        f, g = np.empty((len(x), self.n_obj)), np.empty((len(x), self.n_con))
        with contextlib.closing(Evaluator(self)) as evaluator:
            for outcome in evaluator.outcomes(x, seeds=seeds):
                f[outcome.rows], g[outcome.rows] = outcome.f, outcome.g
        return f, g

    def reader(self, *, transposes: bool = False) -> Reader:
        """A new reader of this function's values."""
        return Reader(self.name, self.domain, self.n_eq, self.tolerance, transposes=transposes)


class CallValues(NamedTuple):
    """The values of the points of one call."""

    rows: Any  # a slice of the points that were asked for, or the name that was given to one
    f: np.ndarray  # (rows, n_obj); NaN where the call failed
    g: np.ndarray  # (rows, n_con)
    seconds: float  # for each point
    failure: str = ""  # why the call gave no values
    outputs: Mapping[str, Any] | None = None


Outcome = CallValues  # its released name


class _Job(NamedTuple):
    rows: Any
    x: np.ndarray  # (rows, n_var)
    retries: int  # that are left
    seeds: Sequence[int]  # one for each row, of which a call takes the first
    number: int | None = None  # until it is started


class Evaluator:
    """The calls of a function in one run. It holds the workers, until it is closed.

    Attributes:
        numbers: Those of the trials to come.
    """

    def __init__(self, python: PythonFunction) -> None:
        self._python, self._reader = python, python.reader(transposes=python.vectorized)
        self._takes_more = bool(python.takes_seed or python.number_name)
        function = (
            functools.partial(inside.call_with_more, python.function) if self._takes_more else python.function
        )
        self.numbers: Iterator[int] = itertools.repeat(CHECK_NUMBER)
        self._schedule = Schedule(function, python.name, python.workers, python.executor, python.timeout)
        self._warned_of: set[type] = set()
        self._has_read = False

    def outcomes(
        self, x: np.ndarray, goes_on: Callable[[], bool] = lambda: True, seeds: Sequence[int] | None = None
    ) -> Generator[CallValues, None, None]:
        """The values of `x`, call by call as they end.

        `goes_on` is asked between calls and while waiting. Once it says no, and after an error, no call is
        started, and those under way are waited for. With no `seeds` the calls are checks, and get any.
        """
        if seeds is None:
            jobs = self._jobs(x, [seed_of(secrets.randbits(32), 0) for _ in x])
            return self._outcomes(
                deque(job._replace(number=CHECK_NUMBER) for job in jobs), lambda: None, goes_on
            )
        return self._outcomes(deque(self._jobs(x, seeds)), lambda: None, goes_on)

    def stream(
        self, more: Callable[[], tuple[Any, np.ndarray, int] | None], goes_on: Callable[[], bool]
    ) -> Generator[CallValues, None, None]:
        """`outcomes` for the points that `more` gives, each with its name and seed, whenever a worker is free."""

        def job() -> _Job | None:
            named = more()
            return named and _Job(named[0], named[1][None], self._python.retries, named[2:])

        return self._outcomes(deque(), job, goes_on)

    def close(self) -> None:
        """End the workers."""
        self._abandon()
        self._schedule.close()

    def _abandon(self) -> None:
        if self._schedule.is_busy:
            self._schedule.abandon()
            if self._python.cancel is not None:
                self._python.cancel()

    def _outcomes(
        self, waiting: deque[_Job], more: Callable[[], _Job | None], goes_on: Callable[[], bool]
    ) -> Generator[CallValues, None, None]:
        schedule, errors = self._schedule, list[BaseException]()
        try:
            while True:
                is_over = bool(errors) or not goes_on()
                while not is_over and schedule.has_room():
                    if (job := self._next(waiting) if waiting else more()) is None:
                        is_over = True
                    else:
                        self._start(job)
                if is_over and not schedule.is_busy:
                    break
                for ended in schedule.collect():
                    job, is_fault = ended.job, ended.error is not None or is_nothing(ended.returned)
                    if is_fault and job.retries and not isinstance(ended.error, SetupError):
                        waiting.appendleft(job._replace(retries=job.retries - 1))
                    elif isinstance(outcome := self._outcome(ended), CallValues):
                        yield outcome
                    else:
                        errors.append(self._blamed(outcome, job))
        finally:
            self._abandon()
        if errors:
            raise errors[0]

    def _start(self, job: _Job) -> None:
        python, x = self._python, self._argument(job)
        if not self._takes_more:
            return self._schedule.start(job, x)
        job = job._replace(number=next(self.numbers)) if job.number is None else job
        seed = {"seed": job.seeds[0]} if python.takes_seed else {}
        self._schedule.start(job, ((x, job.number) if python.number_name else (x,), seed))

    def _jobs(self, x: np.ndarray, seeds: Sequence[int]) -> list[_Job]:
        python = self._python
        n_calls = min(max(python.workers, 1), len(x)) if python.vectorized else len(x)
        ends = [-(-len(x) * call // n_calls) for call in range(1, n_calls + 1)]
        return [_Job(rows, x[rows], python.retries, seeds[rows]) for rows in map(slice, [0, *ends], ends)]

    def _next(self, waiting: deque[_Job]) -> _Job:
        """The next job, made smaller while its values would be a square that could be read either way."""
        job = waiting.popleft()
        size = len(job.x)
        while self._reader.is_ambiguous(size):
            size -= 1
        if size == len(job.x):
            return job
        middle = job.rows.start + size
        waiting.append(
            job._replace(rows=slice(middle, job.rows.stop), x=job.x[size:], seeds=job.seeds[size:])
        )
        return job._replace(rows=slice(job.rows.start, middle), x=job.x[:size])

    def _argument(self, job: _Job) -> np.ndarray:
        return (job.x if self._python.vectorized else job.x[0]).copy()

    def _outcome(self, ended: Ended) -> CallValues | BaseException:
        """The outcome of a call, or the error that ends the run."""
        python, rows, error = self._python, ended.job.rows, ended.error
        n_points = len(ended.job.x)
        seed = {"seed": ended.job.seeds[0]} if python.takes_seed and python.read else {}
        number = {python.number_name: ended.job.number} if python.number_name else {}
        seconds, is_fatal = ended.seconds / n_points, python.raises
        if error is None:
            try:
                values = self._read(ended.returned, n_points)
            except ChangedUnit as changed:
                error = changed
            except (KeyError, TypeError, ValueError) as misread:
                # If no call has been read yet, the form is more likely wrong for all points than for this one.
                error, is_fatal = misread, is_fatal or not self._has_read
            else:
                if values is not None:
                    self._has_read = True
                    return CallValues(
                        rows, values[0], values[1], seconds, "", seed | dict(values[2] or {}) | number
                    )
        if error is not None and (is_fatal or isinstance(error, SetupError)):
            return error
        failure = f"returned {ended.returned!r}" if error is None else f"{type(error).__name__}: {error}"
        if type(error) not in self._warned_of:
            self._warned_of.add(type(error))
            what = failure if error is None else f"raised {error!r}"
            where = python.domain.shown(self._argument(ended.job))
            warn(f"{python.name} {what} at {where}. Such points count as failed.")
        return CallValues(rows, *self._reader.values(None, None, n_points), seconds, failure, seed | number)

    def _read(self, returned: Any, n_points: int) -> tuple[np.ndarray, np.ndarray, Any] | None:
        """`f`, `g` and further outputs; None if the function gave no values."""
        if is_nothing(returned):
            return None
        if self._python.read is not None:
            f, g, outputs = self._python.read(self._python.units.checked(returned))
        else:
            (f, g), outputs = self._reader.split(returned, n_points), None
            if g is None and (f is None or self._python.n_con):
                return None
        return *self._reader.values(f, g, n_points), outputs

    def _blamed(self, error: BaseException, job: _Job) -> BaseException:
        x, seed = self._argument(job), f", with seed={job.seeds[0]}" * self._python.takes_seed
        error.add_note(f"Raised at {self._python.domain.shown(x)} (error.x){seed}.")
        with contextlib.suppress(AttributeError):
            error.x = x  # type: ignore[attr-defined]
        return error
