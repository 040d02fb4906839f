"""The files that `jaxmoea solve` keeps up to date as it goes. They are made from its checkpoint, in a thread."""

import contextlib
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from jaxmoea._checks import counted, warn
from jaxmoea.results import Result, insight, load
from jaxmoea.results import log as logs
from jaxmoea.results.about import About
from jaxmoea.results.checkpoint_file import CHECKPOINT_VERSION, NothingYet, stored_about, stored_trials
from jaxmoea.results.page import page_of
from jaxmoea.storage.container import read_arrays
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


class _Watcher:
    def __init__(self, checkpoint: Path, out: Path) -> None:
        self._checkpoint, self._out, self._log_text = checkpoint, out, LogText()
        self._first_stamp = _stamp(checkpoint)  # an earlier call's file may yet be refused
        self._importance: tuple[int, Any] = 0, None

    def run(self, is_over: threading.Event) -> None:
        shares = {self._write_log: np.inf, self._write_front: _FRONT_SHARE, self._write_page: _PAGE_SHARE}
        shown: dict[Any, Any] = dict.fromkeys(shares, self._first_stamp)
        due, has_warned = dict[Any, float](), False
        while not is_over.wait(_LOG_SECONDS if due else _LOOK_SECONDS):
            for write, share in shares.items():
                stamp, began = _stamp(self._checkpoint), time.thread_time()
                if stamp == shown[write] or time.monotonic() < due.get(write, 0) or is_over.is_set():
                    continue
                shown[write] = stamp
                try:
                    if write():
                        cost = (time.thread_time() - began) * (write in due)  # the first has the imports
                        due[write] = time.monotonic() + cost / share
                except Exception as error:  # the run matters more than the view of it
                    if not has_warned:
                        warn(
                            f"The files in {self._out} could not be kept up to date ({error}). The run goes on."
                        )
                    has_warned = True

    def _write_log(self) -> bool:
        """Like the others, it returns whether there was anything to show."""
        meta, arrays = read_arrays(self._checkpoint, "checkpoint", CHECKPOINT_VERSION)
        if not len((log := stored_trials(meta, arrays)).get("x", ())):
            return False
        log["run"] = log["occasion"][:, 0]
        write_text(self._out / "log.csv", self._log_text.of(log, stored_about(meta)))
        return True

    def _write_front(self) -> bool:
        if result := self._result():
            write_front(result, self._out)
        return result is not None

    def _write_page(self) -> bool:
        if (result := self._result()) is None:
            return False
        log, (n_rows, importance) = result._log, self._importance
        if log is not None and (importance is None or len(log["x"]) >= _REFIT * n_rows):
            self._importance = len(log["x"]), insight.importance(log, result._about)
        write_page(result, self._out, self._importance[1], is_live=True)
        return True

    def _result(self) -> Result | None:
        with contextlib.suppress(NothingYet):
            result = load(self._checkpoint)
            return result if result._log is None or len(result._log["x"]) else None
        return None


class LogText:
    """The log as CSV. Only new rows are formatted, unless they bring new columns or old rows have changed."""

    def __init__(self) -> None:
        self._text, self._columns, self._rows = "", list[str](), np.zeros((0, 2))

    def of(self, log: logs.Log, about: About) -> str:
        start, rows = len(self._rows), np.column_stack([log["ended"], log["status"]])
        has_grown = start and np.array_equal(rows[:start], self._rows, equal_nan=True)
        table = about.log_table(logs.rows_from(log, start), 1) if has_grown else None
        if table is not None and set(table.columns) <= set(self._columns):
            # A column of our own is left out where these rows give no cause for it.
            is_feasible = (log["g"][start:] <= 0).all(axis=1)[log["status"][start:] != logs.WITHDRAWN]
            own: dict[str, Any] = {"source": "search", "feasible": is_feasible}
            table = table.assign(**{name: usual for name, usual in own.items() if name not in table})
            self._text += csv_text(table.reindex(columns=self._columns), with_header=False).removeprefix(
                "\ufeff"
            )
        else:
            table = about.log_table(log, 1)
            self._text, self._columns = csv_text(table).removeprefix("\ufeff"), list(table.columns)
        self._rows = rows
        return self._text if self._text.isascii() else "\ufeff" + self._text


def _stamp(path: Path) -> tuple[int, ...] | None:
    with contextlib.suppress(OSError):
        status = path.stat()
        return status.st_ino, status.st_size, status.st_mtime_ns
    return None
