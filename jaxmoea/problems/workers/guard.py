"""Ends a process together with all that it has started: when asked to, or when this process ends in any way.

Run as a script, this file is the guard, which does the latter. It imports nothing of jaxmoea, and so starts quickly.
"""

import atexit
import contextlib
import os
import signal
import subprocess
import sys
import threading
from typing import Any

_lock = threading.RLock()
_watched: set[int] = set()
_guard: Any = None


def watch(pid: int) -> None:
    """See to it that a process, which leads a session where there are any, does not outlive this one."""
    with _lock:
        _watched.add(pid)
        if not _told(f"+{pid}"):
            _start_guard()


def end(pid: int) -> None:
    """Kill a process that is being watched, if it is still there, and all that it has started."""
    if pid in _watched:
        _kill(pid)
        with _lock:
            _watched.discard(pid)
            _told(f"-{pid}")


def family(leader: int) -> set[Any]:
    """The living among a process, the members of its session, and their descendants."""
    import psutil

    found = set()
    for pid in psutil.pids() if hasattr(os, "getsid") else [leader]:
        with contextlib.suppress(OSError, psutil.Error):
            if pid == leader or (pid and os.getsid(pid) == leader):
                process = psutil.Process(pid)
                if process not in found and process.status() != psutil.STATUS_ZOMBIE:
                    found |= {process, *process.children(recursive=True)}
    return found


def _kill(leader: int) -> None:
    import psutil

    killed: set[Any] = set()
    while living := family(leader) - killed:  # again, for those that were started meanwhile
        # Parents first, or a script would go on to its next line.
        for process in sorted(living, key=lambda process: (process.pid != leader, process.pid)):
            with contextlib.suppress(psutil.Error):
                process.kill()
        killed |= living


def _told(line: str) -> bool:
    with contextlib.suppress(OSError):
        return _guard is not None and bool(_guard.stdin.write(f"{line}\n".encode()))
    return False


def _start_guard() -> None:
    global _guard
    _dismiss()
    _guard = subprocess.Popen(
        [sys.executable, "-P", __file__, *map(str, _watched)],
        bufsize=0,
        cwd=os.sep,  # to hold no folder of the user's
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
        start_new_session=True,  # what ends our process group must not end it too
    )


@atexit.register
def _dismiss() -> None:
    global _guard
    with _lock:
        if _guard is not None:
            _guard.stdin.close()
            _guard.wait()
            _guard = None


def _disown() -> None:
    """A forked child would hold the guard's input open, and its processes are not those of its parent."""
    global _guard, _lock
    if _guard is not None:
        _guard.stdin.close()
        _guard.returncode = 0
    _guard, _lock = None, threading.RLock()
    _watched.clear()


def _serve() -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    _watched.update(map(int, sys.argv[1:]))
    for line in sys.stdin:  # until its parent, which holds the other end, is gone
        (_watched.add if line[0] == "+" else _watched.discard)(int(line[1:]))
    for pid in _watched:
        _kill(pid)


if __name__ == "__main__":
    _serve()
elif hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_disown)
