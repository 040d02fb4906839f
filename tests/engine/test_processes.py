"""Real processes that are killed, interrupted, or given several devices. Each also checks a clean import."""

import contextlib
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import chex
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.engine.resume import checkpoint
from jaxmoea.storage.container import read_arrays
from tests.engine.support import MARKS, found, python_problem, run, run_one, simulate

pytestmark = MARKS

PATIENCE = 300  # seconds, for a busy machine


@contextlib.contextmanager
def child(task, folder, **environment):
    python = [sys.executable, "-W", "error::DeprecationWarning"]
    command = [*python, "-m", "tests.engine.child", task, folder]
    with subprocess.Popen(command, cwd=Path(__file__).parents[2], env=os.environ | environment) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_until_saved(process, path, condition):
    """This reads the file while it is being replaced, and so relies on that being atomic."""
    deadline = time.monotonic() + PATIENCE
    while not (path.exists() and condition(*read_arrays(path, "checkpoint", checkpoint.CHECKPOINT_VERSION))):
        assert process.poll() is None
        assert time.monotonic() < deadline
        time.sleep(0.1)


def has_evolved(meta, arrays):
    return min(block["evals"] for block in meta["blocks"]) > 30


def test_a_killed_batch_resumes_on_the_same_bits(tmp_path):
    path = tmp_path / "state"
    with child("slow_batch", tmp_path) as process:
        wait_until_saved(process, path, has_evolved)
    seen = []
    watched = {"history": 100, "record": ["weights"]}
    resumed = run(checkpoint=path, **watched, stop=lambda snapshot: seen.append(snapshot.evals))
    assert 30 < min(seen) < 1000
    chex.assert_trees_all_equal(found(resumed), found(run(**watched)))


def test_a_killed_python_function_loses_only_the_call_under_way(tmp_path):
    path, whole = tmp_path / "state", run_one(python_problem())
    saved = len(run_one(python_problem(), max_evals=30).log) - 1
    with child("hanging_function", tmp_path) as process:
        wait_until_saved(process, path, lambda meta, arrays: len(arrays["ledger/all/x"]) == saved)
    calls = []
    with pytest.warns(UserWarning, match="have been edited"):
        resumed = run_one(python_problem(lambda x: calls.append(x) or simulate(x)), checkpoint=path)
    assert len(calls) == len(whole.log) - saved + 1  # one stored point is checked
    np.testing.assert_array_equal(resumed.f, whole.f)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send Ctrl-C to one process.")
def test_ctrl_c_keeps_what_has_been_found(tmp_path, capfd):
    with child("endless_batch", tmp_path) as process:
        wait_until_saved(process, tmp_path / "state", has_evolved)
        process.send_signal(signal.SIGINT)
        assert process.wait(PATIENCE) == 0
    assert "Interrupted" in capfd.readouterr().err
    result = jm.load(tmp_path / "result")
    assert (result.runs["status"] == "interrupted").all()
    np.testing.assert_array_equal(result.x[2], run(seeds=[2], max_evals=result.evals[2]).x[0])
    meta, _ = read_arrays(tmp_path / "state", "checkpoint", checkpoint.CHECKPOINT_VERSION)
    assert [block["evals"] for block in meta["blocks"]] == result.evals[1:].tolist()


@pytest.mark.long
def test_seven_runs_on_three_devices(tmp_path):
    with child("on_devices", tmp_path, JAX_NUM_CPU_DEVICES="3", JAX_PLATFORMS="cpu") as process:
        assert process.wait(PATIENCE) == 0
    chex.assert_trees_all_equal(found(jm.load(tmp_path / "result")), found(run(seeds=7, history=100)))
