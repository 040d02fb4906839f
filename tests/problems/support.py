import contextlib
import sys
import time

import numpy as np
import psutil
import pytest

from jaxmoea.problems.python import Evaluator

PATIENCE = 120  # seconds, for a busy machine
SLEEPER = [sys.executable, "-S", "-c", "import time; time.sleep(600)"]

has_sessions = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no sessions and no sh.")


def outcomes(problem, values):
    """Those of a problem of one variable, in the order of `values`."""
    with contextlib.closing(Evaluator(problem.python)) as evaluator:
        found = evaluator.outcomes(np.array(values, float)[:, None])
        return sorted(found, key=lambda outcome: outcome.rows.start)


def pids_in(folder, count):
    """Wait until so many processes have been noted in the file `pids`."""
    path, deadline = folder / "pids", time.monotonic() + PATIENCE
    while not path.exists() or len(path.read_text().split()) < count:
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return [int(pid) for pid in path.read_text().split()]


def assert_ended(pids):
    deadline, left = time.monotonic() + PATIENCE, []
    for pid in pids:
        with contextlib.suppress(psutil.NoSuchProcess):
            process = psutil.Process(pid)
            while process.status() != psutil.STATUS_ZOMBIE:
                if time.monotonic() > deadline:
                    process.kill()
                    left.append(pid)
                    break
                time.sleep(0.02)
    assert not left
