"""Retries, time-outs and worker processes. Nothing here is compiled."""

import collections
import multiprocessing
import os
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import psutil
import pytest

import jaxmoea as jm
from jaxmoea.problems.python import Evaluator
from tests.problems.support import SLEEPER, assert_ended, has_sessions, pids_in

X = np.arange(6.0)[:, None]
NAN = [np.nan, np.nan]

pytestmark = pytest.mark.filterwarnings("ignore:.*count as failed")


def problem(function, **options):
    return jm.Problem.from_python(function, [0], [9], **{"n_obj": 2, "on_error": "fail"} | options)


def outcomes(function, x=X, **options):
    evaluator = Evaluator(problem(function, **options).python)
    try:
        return sorted(evaluator.outcomes(x), key=lambda outcome: outcome.rows.start)
    finally:
        evaluator.close()


def spawning(workers):
    return ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"))


@pytest.mark.parametrize("workers", [1, 3])
def test_retries(workers):
    calls = collections.Counter()

    def flaky(x):
        """Point k fails k times, except for 5, where the model does not apply."""
        calls[x[0]] += 1
        if x[0] == 5:
            return NAN
        if calls[x[0]] > x[0]:
            return [x[0], 0]
        return None if calls[x[0]] == 2 else 1 / 0

    f, _ = problem(flaky, retries=2, workers=workers).evaluate(X)
    np.testing.assert_array_equal(f, [[0, 0], [1, 0], [2, 0], NAN, NAN, NAN])
    assert [calls[k] for k in range(6)] == [1, 2, 3, 3, 3, 1]
    calls.clear()
    with pytest.raises(ZeroDivisionError) as caught:
        problem(flaky, retries=2, on_error="raise").evaluate(X)
    assert (caught.value.x, calls[3]) == ([3], 3)


def test_worker_processes_take_a_closure_and_lose_only_the_point_that_crashes_or_hangs(tmp_path):
    class Odd(Exception):
        def __init__(self, code, text):
            super().__init__(f"{text} {code}")

    def function(x):
        (tmp_path / str(os.getpid())).touch()
        if x[0] == 1:
            os._exit(3)
        if x[0] == 2:
            time.sleep(1000)
        if x[0] == 3:
            raise Odd(7, "code")
        return sys.exit(2) if x[0] == 4 else [x[0], "jax" in sys.modules]

    found = outcomes(function, executor="processes", workers=2, timeout=3, name="rig")
    np.testing.assert_array_equal([outcome.f[0] for outcome in found], [[0, 0], NAN, NAN, NAN, NAN, [5, 0]])
    assert [outcome.failure for outcome in found[1:5]] == [
        "ChildProcessError: The worker process died: EXIT(3)",
        "TimeoutError: rig took longer than its timeout of 3.0 s.",
        "RuntimeError: Odd: code 7",
        "ChildProcessError: The function called exit(2).",
    ]
    workers = [int(path.name) for path in tmp_path.iterdir()]
    assert os.getpid() not in workers
    deadline = time.monotonic() + 120
    while any(map(psutil.pid_exists, workers)):
        assert time.monotonic() < deadline
        time.sleep(0.05)


class SlowToLoad:
    def __init__(self):
        self.seconds = 1.5

    def __setstate__(self, state):
        time.sleep(state["seconds"])

    def __call__(self, x):
        return [x[0], 0]


@pytest.mark.parametrize("own", [False, True])
def test_a_time_out_starts_with_the_call_and_not_with_the_worker(own):
    with spawning(1) as pool:
        (outcome,) = outcomes(SlowToLoad(), X[:1], executor=pool if own else "processes", timeout=1)
    assert (outcome.failure, outcome.f.tolist()) == ("", [[0, 0]])


def test_waiting_behind_another_job_of_the_executor_is_not_timed():
    with ThreadPoolExecutor(1) as pool:
        pool.submit(time.sleep, 1)
        assert outcomes(lambda x: [0, 0], X[:1], executor=pool, timeout=0.5)[0].failure == ""


def crash_at_one(x):
    time.sleep(0.2)
    return os._exit(1) if x[0] == 1 else [x[0], 0]


def test_a_crash_in_a_users_process_pool_fails_only_its_point():
    with spawning(2) as pool, pytest.warns(UserWarning, match="A worker of the executor died"):
        f, _ = problem(crash_at_one, executor=pool).evaluate(X[:3])
    np.testing.assert_array_equal(f, [[0, 0], NAN, [2, 0]])


def test_a_function_that_cannot_be_sent_is_no_fault_of_a_point():
    lock = threading.Lock()
    with spawning(1) as pool, pytest.raises(ValueError, match='Pass executor="processes"'):
        problem(lambda x: x, executor=pool).evaluate(X)
    with pytest.raises(ValueError, match="cannot be sent to worker processes"):
        problem(lambda x: lock, executor="processes").evaluate(X)

    class Unloadable:
        def __reduce__(self):
            return int, ("not a number",)

        def __call__(self, x):
            return NAN

    with pytest.raises(ValueError, match=r"could not load the function.*not a number"):
        problem(Unloadable(), executor="processes", retries=5).evaluate(X)


@has_sessions
def test_a_simulator_ends_with_the_worker_that_started_it(tmp_path):
    def function(x):
        (tmp_path / "pids").write_text(str(subprocess.Popen(SLEEPER).pid))
        os._exit(1)

    assert "died" in outcomes(function, X[:1], executor="processes")[0].failure
    assert_ended(pids_in(tmp_path, 1))


def test_a_daemon_such_as_a_dask_worker_can_have_workers(monkeypatch):
    monkeypatch.setattr(multiprocessing.current_process(), "daemon", True)
    assert outcomes(lambda x: [1, 2], X[:1], executor="processes")[0].f.tolist() == [[1, 2]]
    assert multiprocessing.current_process().daemon
