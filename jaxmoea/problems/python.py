"""Problems whose function is plain Python, which the engine calls between compiled steps."""

import contextlib
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from typing import Any

import jax
import numpy as np

from jaxmoea._checks import one_of, real_array, real_number, whole_number
from jaxmoea.problems.domain import Domain
from jaxmoea.problems.problem import Problem

# A group of rows, and a function that returns what the user's function gave for them or raises what it raised.
_Call = tuple[np.ndarray, Callable[[], Any]]


class PythonProblem(Problem):
    """See `Problem.from_python`, which documents the arguments."""

    def __init__(
        self,
        function: Callable[..., Any],
        domain: Domain,
        *,
        n_eq: int,
        tolerance: float,
        workers: int,
        executor: Executor | None,
        vectorized: bool,
        on_error: str,
        timeout: float | None,
        name: str | None,
    ) -> None:
        if not callable(function):
            raise TypeError(f"Expected a function of one point, got {function!r}.")
        if executor is not None and not hasattr(executor, "submit"):
            raise TypeError(f"executor must be a concurrent.futures.Executor, got {executor!r}.")
        one_of("on_error", on_error, ("raise", "fail"))
        self.name = name or str(getattr(function, "__name__", "problem"))
        self.params = None
        self._domain = domain
        self._function = function
        self._n_eq = whole_number("n_eq", n_eq, 0, domain.n_con)
        self._tolerance = real_number("tolerance", tolerance, minimum=0)
        self._workers = whole_number("workers", workers)
        if executor is not None and workers == 1:
            self._workers = getattr(executor, "_max_workers", 0)  # 0: not known, so everything is submitted
            if timeout is not None and not self._workers:
                raise ValueError(
                    "With this executor, a timeout needs workers= to say how many calls run at once."
                )
        self._executor = executor
        self._vectorized = vectorized
        self._raises = on_error == "raise"
        self._timeout = None if timeout is None else real_number("timeout", timeout, minimum=0)

    def evaluate(self, x: Any, *, params: Any = None, key: jax.Array | None = None) -> tuple[Any, Any]:
        if params is not None:
            raise ValueError("A problem made by from_python has no params.")
        x = real_array("x", x)
        self._check_points(x)
        f, g = np.empty((len(x), self.n_obj)), np.empty((len(x), self.n_con))
        for rows, row_f, row_g in self._evaluations(x):
            f[rows], g[rows] = row_f, row_g
        return f, g

    def _evaluations(self, x: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Rows of `x` with their float64 objectives and constraints, as they finish."""
        if not len(x):
            return
        n_groups = min(max(self._workers, 1), len(x)) if self._vectorized else len(x)
        groups = np.array_split(np.arange(len(x)), n_groups)
        errors: list[Exception] = []
        for rows, outcome in self._calls(x, groups, errors):
            try:
                values = outcome()
            except Exception as error:
                if self._raises:
                    errors.append(_blame(error, self._argument(x, rows)))
                    continue
                warnings.warn(
                    f"{self.name} raised {type(error).__name__}; such points count as failed.", stacklevel=2
                )
                yield rows, np.full((len(rows), self.n_obj), np.nan), np.full((len(rows), self.n_con), np.nan)
            else:
                yield rows, *self._checked(values, x, rows)
        if errors:
            raise errors[0]

    def _argument(self, x: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return x[rows] if self._vectorized else x[rows[0]].copy()

    def _calls(self, x: np.ndarray, groups: list[np.ndarray], errors: list[Exception]) -> Iterator[_Call]:
        """Calls in the order that they end. After an error none is started, and those under way are kept."""
        if self._executor is None and self._workers == 1 and self._timeout is None:
            for rows in groups:
                if not errors:
                    yield rows, lambda rows=rows: self._function(self._argument(x, rows))  # type: ignore[misc]
            return
        submit = _in_thread if self._executor is None else self._executor.submit
        waiting = deque(groups)
        running: dict[Future[Any], tuple[np.ndarray, float]] = {}
        late: set[Future[Any]] = set()  # timed out, but still holding one of the executor's workers
        try:
            while running or (waiting and not errors):
                late = {future for future in late if not future.done()}
                while waiting and not errors and len(running) + len(late) < (self._workers or len(groups)):
                    rows = waiting.popleft()
                    running[submit(self._function, self._argument(x, rows))] = rows, time.monotonic()
                if not running:
                    warnings.warn("Waiting: every worker is busy with a call that timed out.", stacklevel=2)
                wait([*running, *late], timeout=0.05, return_when=FIRST_COMPLETED)
                for future, (rows, started) in list(running.items()):
                    if future.done():
                        del running[future]
                        yield rows, future.result
                    elif self._timeout is not None and time.monotonic() - started > self._timeout:
                        del running[future]
                        late |= set() if self._executor is None or future.cancel() else {future}
                        yield rows, self._time_out
        finally:
            for future in running:
                future.cancel()

    def _time_out(self) -> None:
        raise TimeoutError(f"{self.name} took longer than its timeout of {self._timeout} s.")

    def _checked(self, values: Any, x: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        try:
            if self.n_con and not (isinstance(values, tuple | list) and len(values) == 2):
                raise ValueError(f"With n_con={self.n_con}, {self.name} must return (f, g); got {values!r}.")
            f, g = values if self.n_con else (values, None)
            return checked_values(f, g, len(rows), self._domain, self._n_eq, self._tolerance)
        except (TypeError, ValueError) as error:
            raise _blame(error, self._argument(x, rows)) from None


def checked_values(
    f: Any, g: Any, n_points: int, domain: Domain, n_eq: int = 0, tolerance: float = 0.0
) -> tuple[np.ndarray, np.ndarray]:
    """A user's values as float64 `(points, n_obj)` and `(points, n_con)`, with equalities as `|h| - tolerance`."""
    if f is None or (g is None and domain.n_con):
        raise ValueError(f"The {'objective' if f is None else 'constraint'} values are missing (None).")
    arrays = []
    for name, size_name, values, size in (
        ("f", "n_obj", f, len(domain.maximize)),
        ("g", "n_con", g, domain.n_con),
    ):
        array = np.zeros((n_points, 0)) if values is None else real_array(name, values)
        flat = array.ndim < 2 and min(n_points, size) <= 1 and array.size == n_points * size
        if array.shape != (n_points, size) and not flat:
            expected = f"{size} values" if n_points == 1 else f"shape ({n_points}, {size})"
            raise ValueError(
                f"{name} has shape {array.shape}, but with {size_name}={size} it must have {expected}."
            )
        arrays.append(array.reshape(n_points, size))
    equalities = arrays[1][:, domain.n_con - n_eq :]
    equalities[:] = np.abs(equalities) - tolerance
    return arrays[0], arrays[1]


def _blame(error: Exception, x: np.ndarray) -> Exception:
    error.add_note(f"Raised at x = {x.tolist() if x.ndim == 1 else x} (error.x).")
    with contextlib.suppress(AttributeError):
        error.x = x  # type: ignore[attr-defined]
    return error


def _in_thread(function: Callable[..., Any], x: np.ndarray) -> Future[Any]:
    """Call in a daemon thread: unlike a pool's, one that hangs holds up neither other calls nor the exit."""
    future: Future[Any] = Future()
    future.set_running_or_notify_cancel()

    def call() -> None:
        try:
            future.set_result(function(x))
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=call, daemon=True).start()
    return future
