"""The files that `jaxmoea solve` keeps up to date as it goes. They are made from its checkpoint, in a thread."""

import contextlib
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from jaxmoea._checks import counted, warn
from jaxmoea.results import Result, insight, load
from jaxmoea.results import log as logs
from jaxmoea.results.page import page_of
from jaxmoea.study.compute.store import write_text
from jaxmoea.tables.writing import csv_text

_LOOK_SECONDS, _LOG_SECONDS = 0.1, 2.0
_FRONT_SHARE, _PAGE_SHARE = 0.004, 0.01  # of the time
_REFIT = 1.5  # the growth of the log after which the variables' importance is estimated again


def write_front(result: Result, out: Path) -> None:
    write_text(out / "front.csv", csv_text(result.front().to_dataframe()))


def write_page(result: Result, out: Path, importance: Any = None, *, is_live: bool = False) -> None:
    front, failures = result.front(), int(np.sum(result.failures))
    status = counted(int(np.sum(result.evals)), "evaluation") + f", of which {failures:,} failed" * bool(
        failures
    )
    page_of(front, importance, status, is_live).save(out / "front.html")


@contextlib.contextmanager
def watching(checkpoint: Path, out: Path) -> Iterator[None]:
    """A file is rewritten once it is out of date and its share of the time allows. The log never waits for long."""
    # Two threads that import one package can block each other.
    import pandas  # noqa: F401

    is_over = threading.Event()
    thread = threading.Thread(target=_Watcher(checkpoint, out).run, args=[is_over], daemon=True)
    thread.start()
    try:
        yield
    finally:
        is_over.set()
        thread.join()


class _Task:
    def __init__(self, write: Callable[[Result], None], share: float) -> None:
        self.write, self.share, self.due = write, share, 0.0
        self.shown: Result | None = None


class _Watcher:
    def __init__(self, checkpoint: Path, out: Path) -> None:
        self._checkpoint, self._out, self._log_text = checkpoint, out, _LogText()
        self._stamp = _stamp(checkpoint)  # an earlier call's file may yet be refused
        self._importance: tuple[int, Any] = 0, None

    def run(self, is_over: threading.Event) -> None:
        tasks = [
            _Task(self._write_log, np.inf),
            _Task(lambda result: write_front(result, self._out), _FRONT_SHARE),
            _Task(self._write_page, _PAGE_SHARE),
        ]
        result, has_warned = None, False
        while not is_over.wait(_LOOK_SECONDS if result is None else _LOG_SECONDS):
            try:
                result = self._latest(result)
                for task in tasks:
                    if result is not task.shown and time.monotonic() >= task.due and not is_over.is_set():
                        began = time.thread_time()
                        task.write(result)  # type: ignore[arg-type]
                        cost = (
                            0 if task.shown is None else time.thread_time() - began
                        )  # the first has the imports
                        task.due, task.shown = time.monotonic() + cost / task.share, result
            except Exception as error:  # the run matters more than the view of it
                if not has_warned:
                    warn(
                        f"The files in {self._out} could not be brought up to date ({error}). The run goes on."
                    )
                has_warned = True

    def _latest(self, last: Result | None) -> Result | None:
        """What the checkpoint holds, once that is anything."""
        if (stamp := _stamp(self._checkpoint)) == self._stamp:
            return last
        self._stamp = stamp
        with contextlib.suppress(ValueError):  # a JAX problem has yet to start
            result = load(self._checkpoint)
            return result if result._log is None or len(result._log["x"]) else last
        return last

    def _write_log(self, result: Result) -> None:
        if result._log is not None:
            write_text(self._out / "log.csv", self._log_text.of(result))

    def _write_page(self, result: Result) -> None:
        if (log := result._log) is not None and (
            self._importance[1] is None or len(log["x"]) >= _REFIT * self._importance[0]
        ):
            self._importance = len(log["x"]), insight.importance(log, result._about)
        write_page(result, self._out, self._importance[1], is_live=True)


class _LogText:
    """The log as CSV. Only new rows are formatted, unless they bring new columns or old rows have changed."""

    def __init__(self) -> None:
        self._text, self._columns, self._rows = "", list[str](), np.zeros((0, 2))

    def of(self, result: Result) -> str:
        assert result._log is not None
        log, start = result._log, len(self._rows)
        rows = np.column_stack([log["ended"], log["status"]])
        has_grown = start and np.array_equal(rows[:start], self._rows, equal_nan=True)
        table = result._about.log_table(logs.rows_from(log, start), 1) if has_grown else None
        if table is not None and set(table.columns) <= set(self._columns):
            # A column of our own is left out where every row has its usual value.
            worked: dict[str, Any] = {"source": "search", "feasible": True}
            table = table.assign(**{name: usual for name, usual in worked.items() if name not in table})
            self._text += csv_text(table.reindex(columns=self._columns), with_header=False).removeprefix(
                "\ufeff"
            )
        else:
            table = result._about.log_table(log, 1)
            self._text, self._columns = csv_text(table).removeprefix("\ufeff"), list(table.columns)
        self._rows = rows
        return self._text if self._text.isascii() else "\ufeff" + self._text


def _stamp(path: Path) -> tuple[int, ...] | None:
    with contextlib.suppress(OSError):
        status = path.stat()
        return status.st_ino, status.st_size, status.st_mtime_ns
    return None
