"""Telling a user who is watching that the wait is for the compiler."""

import contextlib
import sys
import threading
from collections.abc import Iterator
from typing import Any

_PATIENCE_SECONDS = 1.0
_TEXT = "jaxmoea is compiling. The next run of these sizes will not have to."


def is_watched() -> bool:
    """Whether this is a terminal or a notebook."""
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


class _Notice:
    """One line that shows once compiling has gone on for a second, and is gone when it ends."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._under_way = 0
        self._timer: threading.Timer | None = None
        self._line: Any = None

    @contextlib.contextmanager
    def compiling(self) -> Iterator[None]:
        with self._lock:
            self._under_way += 1
            # The timer outlives the short gaps between the programs of one run.
            if self._timer is None and self._line is None and is_watched():
                self._timer = threading.Timer(_PATIENCE_SECONDS, self._show)
                self._timer.daemon = True
                with contextlib.suppress(RuntimeError):  # a process that is ending may start no thread
                    self._timer.start()
        try:
            yield
        finally:
            with self._lock:
                self._under_way -= 1
                if not self._under_way and self._line is not None:
                    self._line.close()
                    self._line = None

    def _show(self) -> None:
        from tqdm import tqdm  # it keeps the line clear of any progress bar

        with self._lock:
            self._timer = None
            if self._under_way:
                self._line = tqdm(desc=_TEXT, bar_format="{desc}", leave=False)


NOTICE = _Notice()
