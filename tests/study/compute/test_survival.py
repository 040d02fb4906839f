"""Studies whose processes are killed."""

import subprocess

import pytest
from click.testing import CliRunner

import jaxmoea as jm
from jaxmoea import study
from jaxmoea.cli import main
from tests.engine.host import beam
from tests.study.support import SMALL, rows, start, wait_for

# The first process to evaluate this problem while the trap is set takes the trap, and waits to be killed.
MODULE = """
import contextlib, os, time
from jaxmoea import Problem

def objectives(x):
    with contextlib.suppress(FileNotFoundError):
        os.rename({trap!r}, {trap!r} + "-" + str(os.getpid()))
        time.sleep(600)
    return x[0], 1 - x[0] + x[1] ** 2

problem = Problem.from_python(objectives, [0, 0], [1, 1], n_obj=2)
"""
STUDY = """
seeds = 4
max_evals = 36
pop_size = 12
snapshots = 0
block_width = 2
algorithms = ["tests.study.support:Guess", { name = "tests.study.support:Guess", reach = 0.5, label = "b" }]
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


def test_a_killed_study_resumes_to_the_same_rows(folder):
    (folder / "trap").touch()
    with start("-m", "jaxmoea", "study", "study.toml", "--out", "killed", folder=folder) as process:
        try:
            assert caught(folder, process) == process.pid
        finally:
            process.kill()
    assert not (folder / "killed/runs.csv").exists()
    assert study.run(folder / "study.toml", folder / "killed", report=False).computed == 2 * 4
    assert rows(folder / "killed") == rows(folder / "whole")


@pytest.fixture
def cluster(tmp_path):
    """The address of a scheduler on this machine, and its two workers."""
    distributed = pytest.importorskip("distributed")
    # Even with its dashboard off, Dask serves a few pages: keep those on this machine too.
    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=0, host="127.0.0.1", scheduler_kwargs=quiet) as local:
        options = (
            "--host",
            "127.0.0.1",
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
            "--no-nanny",
        )
        # The workers start elsewhere, so they can find the study's module only if it is sent to them.
        command = ("-m", "distributed.cli.dask_worker", local.scheduler_address, *options)
        workers = [start(*command, folder=tmp_path, stderr=subprocess.DEVNULL) for _ in range(2)]
        try:
            wait_for(lambda: len(local.scheduler.workers) == 2, *workers)
            yield local.scheduler_address, workers
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def test_a_cluster_gives_the_same_rows_even_if_a_worker_is_killed(folder, cluster, small):
    address, workers = cluster
    (folder / "trap").touch()
    command = ("study", "study.toml", "--out", "cluster", "--no-report", "--scheduler", address)
    with start("-m", "jaxmoea", *command, folder=folder) as process:
        try:
            {worker.pid: worker for worker in workers}[caught(folder, process, *workers)].kill()
            assert process.wait(600) == 0
        finally:
            process.kill()
    assert rows(folder / "cluster") == rows(folder / "whole")
    with pytest.importorskip("distributed").Client(address) as client:
        study.run(SMALL, folder / "small", client=client, report=False)
    assert rows(folder / "small") == rows(small[1])


@pytest.mark.long
def test_solve_sends_its_evaluations_to_a_cluster(cluster, tmp_path):
    address, workers = cluster
    (job := tmp_path / "job").mkdir()
    (job / "far.py").write_text(
        "import os\ndef model(a):\n    return dict(cost=a, loss=-a, process=os.getpid())\n"
    )
    (job / "p.toml").write_text(
        'model = "far:model"\nasynchronous = true\nmax_evals = 40\nalgorithm = { name = "nsga2", pop_size = 8 }\n'
        'variables = { a = { real = [0, 1] } }\nobjectives = { cost = "min", loss = "min" }'
    )
    arguments = ["solve", str(job / "p.toml"), "--out", str(job), "--scheduler", address]
    assert CliRunner().invoke(main, arguments, catch_exceptions=False).exit_code == 0
    log = jm.load(job / "result.npz").log
    assert (len(log), set(log.process)) == (40, {worker.pid for worker in workers})


def test_an_interrupted_cell_of_a_python_function_repeats_no_evaluation(tmp_path):
    def before(count):
        if count == 30 and not stops:
            stops.append(count)
            raise KeyboardInterrupt

    stops, rig = [], beam.Rig(before)
    plan = {"seeds": 1, "max_evals": 48, "snapshots": 0, "algorithms": [beam.ALGORITHM], "indicators": ["hv"]}
    plan["problems"] = [{"name": rig.problem(version="1")}]
    with pytest.raises(KeyboardInterrupt):
        study.run(plan, tmp_path, report=False)
    assert study.run(plan, tmp_path, report=False).computed == 1
    assert 40 < len(rig.calls) == len(set(rig.calls))
    assert not list(tmp_path.rglob("*.checkpoint"))
