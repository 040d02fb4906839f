"""Studies whose processes are killed."""

import os
import signal
import subprocess
import sys

import pytest

from jaxmoea import study
from tests.study.support import start, wait_for

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="sends SIGKILL")

# The first process to evaluate this problem while the trap is set takes the trap, and waits to be killed.
MODULE = """
import contextlib, os, time
import jax, jax.numpy as jnp
from jaxmoea.problems import Problem

def spring_trap():
    with contextlib.suppress(FileNotFoundError):
        os.rename({trap!r}, {trap!r} + "-" + str(os.getpid()))
        time.sleep(600)

def objectives(x):
    jax.debug.callback(spring_trap)
    return jnp.array([x[0], 1 - x[0] + x[1] ** 2])

problem = Problem(objectives, [0, 0], [1, 1])
"""
STUDY = """
seeds = 4
max_evals = 240
pop_size = 12
snapshots = 2
block_width = 2
algorithms = ["moead_pbi", { name = "moead_pbi", theta = 0.5, label = "gentle" }]
problems = [{ name = "zdt1", n_var = 4 }, "trapped:problem"]
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A study with a trap, and in `whole` its undisturbed outcome."""
    folder = tmp_path_factory.mktemp("survival")
    (folder / "trapped.py").write_text(MODULE.format(trap=str(folder / "trap")))
    (folder / "study.toml").write_text(STUDY)
    study.run(folder / "study.toml", folder / "whole", report=False)
    return folder


def caught(folder, *processes):
    """The id of the process that fell into the trap."""
    (sprung,) = wait_for(lambda: list(folder.glob("trap-*")), *processes)
    sprung.unlink()
    return int(sprung.name.removeprefix("trap-"))


def test_a_killed_study_resumes_to_the_same_rows(folder, cache_folder):
    (folder / "trap").touch()
    with start("-m", "jaxmoea", "study", "study.toml", "--out", "killed", folder=folder) as process:
        try:
            assert caught(folder, process) == process.pid
        finally:
            process.kill()
    assert not (folder / "killed/runs.csv").exists()
    assert study.run(folder / "study.toml", folder / "killed", report=False).computed == 2 * 4
    assert (folder / "killed/runs.csv").read_bytes() == (folder / "whole/runs.csv").read_bytes()


def test_a_cluster_gives_the_same_rows_even_if_a_worker_is_killed(folder, tmp_path):
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(
        n_workers=0,
        scheduler_port=0,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        **local,
    ) as cluster:
        # The workers start elsewhere, so they can find the problem's module only if it is sent to them.
        options = (
            "--host",
            "127.0.0.1",
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
            "--no-nanny",
        )
        worker = ("-m", "distributed.cli.dask_worker", cluster.scheduler_address, *options)
        processes = [start(*worker, folder=tmp_path, stderr=subprocess.DEVNULL) for _ in range(2)]
        workers = [process.pid for process in processes]
        try:
            wait_for(lambda: len(cluster.scheduler.workers) == 2, *processes)
            (folder / "trap").touch()
            command = ("study", "study.toml", "--out", "cluster", "--no-report")
            processes.append(
                start("-m", "jaxmoea", *command, "--scheduler", cluster.scheduler_address, folder=folder)
            )
            victim = caught(folder, *processes)
            assert victim in workers
            os.kill(victim, signal.SIGKILL)
            assert processes[-1].wait(600) == 0
        finally:
            for process in processes:
                process.kill()
                process.wait()
    assert (folder / "cluster/runs.csv").read_bytes() == (folder / "whole/runs.csv").read_bytes()
