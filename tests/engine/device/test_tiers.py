"""When the fused program is compiled and taken, and that nothing else depends on it."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import chex
import jax
import jax.numpy as jnp
import numpy as np
import psutil
import pytest

import jaxmoea as jm
from jaxmoea.engine.compile import background, cache, compiler
from jaxmoea.engine.device import tiers
from jaxmoea.engine.step.loop import Parts
from tests.engine.api.test_at_home_in_jax import Walk
from tests.engine.support import LOWER, MARKS, UPPER, found, run

pytestmark = MARKS
WALK = Walk(pop_size=4)


@pytest.fixture(autouse=True)
def empty_cache(tmp_path, monkeypatch, fuse):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setattr(compiler, "_executables", type(compiler._executables)())
    monkeypatch.setattr(cache, "_notes", {})
    monkeypatch.setattr(tiers, "_steps_of_earlier_processes", {})


@pytest.fixture
def unfused_steps(monkeypatch):
    """A list with the number of steps of each unfused slice."""
    counts, unfused = [], tiers.Tiers._unfused

    def counting(*arguments):
        results = unfused(*arguments)
        counts.append(results[1])
        return results

    monkeypatch.setattr(tiers.Tiers, "_unfused", counting)
    return counts


@pytest.fixture
def cost(monkeypatch):
    """Makes compiling cost so many steps, whatever the program."""
    return lambda steps: monkeypatch.setattr(tiers.Tiers, "cost", steps)


def walk(**options):
    return run(algorithm=WALK, **{"seeds": 2, "max_evals": 404} | options)


def test_calls_that_add_up_to_the_cost_have_it_compiled_and_later_processes_find_it(cost, unfused_steps):
    cost(250)
    first = walk(history=100)
    for is_begun in (False, False, True):
        walk()
        assert bool(background.jobs) == is_begun
    background.jobs.popitem()[1].content.result()
    compiler.forget()
    unfused_steps.clear()
    chex.assert_trees_all_equal(found(walk(history=100)), found(first))
    assert not unfused_steps


@pytest.mark.parametrize("is_kept", [True, False])
def test_a_long_call_moves_to_it_on_the_way(cost, unfused_steps, is_kept):
    def wait(_):
        for job in background.jobs.values():
            job.content.result()

    expected = walk(max_evals=4004)
    cost(100)
    compiler.forget()
    cache.clear()
    unfused_steps.clear()
    jax.config.update("jax_enable_compilation_cache", is_kept)
    try:
        chex.assert_trees_all_equal(found(walk(max_evals=4004, callback=wait)), found(expected))
    finally:
        jax.config.update("jax_enable_compilation_cache", True)
    assert 30 <= sum(unfused_steps) - tiers._STEPS_TO_CHECK < 40


def test_a_vast_budget_that_a_rule_cuts_short_compiles_nothing(cost):
    cost(100)
    walk(max_evals=10**9, stop=lambda snapshot: snapshot.evals > 80)
    assert not background.jobs


def test_a_fused_program_that_gives_other_bits_is_never_taken_or_compiled_again(cost, monkeypatch):
    def drifting(parts, *arguments, loop=Parts.loop):
        state, counters = loop(parts, *arguments)
        return [jnp.nextafter(state[0], 2), *state[1:]], counters

    expected = walk()
    monkeypatch.setattr(Parts, "loop", drifting)
    cost(0)
    walk()
    assert background.jobs.popitem()[1].content.result() == b""
    chex.assert_trees_all_equal(found(walk()), found(expected))
    assert not background.jobs


def test_a_compiler_that_fails_costs_a_warning(cost, monkeypatch):
    cost(0)
    monkeypatch.setattr(sys, "executable", "no such program")

    def wait(_):
        for job in background.jobs.values():
            job.content.exception()

    with pytest.warns(UserWarning, match="could not be compiled in the background.*no such program"):
        assert walk(callback=wait).evals.tolist() == [404, 404]


def test_a_problem_that_calls_back_is_called_for_nothing_more(cost):
    calls = []

    def objectives(x):
        jax.debug.callback(calls.append, x)
        return x[:2]

    cost(0)
    run(jm.Problem(objectives, LOWER, UPPER), WALK, seeds=2, max_evals=40)
    assert (len(calls), background.jobs) == (80, {})


def test_a_table_that_is_edited_during_the_run_reaches_no_fused_program(cost):
    table = np.zeros(2, np.float32)
    problem = jm.Problem(lambda x: x[:2] + table, LOWER, UPPER)
    cost(0)
    result = run(problem, WALK, seeds=2, max_evals=404, callback=lambda _: table.fill(5))
    assert all(job.content.result() for job in background.jobs.values())
    table.fill(0)
    chex.assert_trees_all_equal(found(run(problem, WALK, seeds=2, max_evals=404)), found(result))
    assert result.f.max() < 1


def test_ctrl_c_does_not_wait_for_the_tracing(cost, monkeypatch):
    def interrupted(*_):
        signal.raise_signal(signal.SIGINT)
        raise AssertionError("It went on.")

    cost(0)
    monkeypatch.setattr(background, "Job", interrupted)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.warns(UserWarning, match="Interrupted"):
            assert set(walk().runs["status"]) == {"interrupted"}
    finally:
        signal.signal(signal.SIGINT, before)


@pytest.mark.long
def test_a_process_waits_only_once_and_only_after_earlier_ones_have_repaid_it():
    """Each takes 200 steps, and prints whether it began to compile, and the compiler's process if there is one."""
    code = (
        "import psutil, time, jaxmoea as jm; from tests.engine.support import run;"
        "from jaxmoea.engine.compile.background import jobs; from jaxmoea.engine.device.tiers import Tiers;"
        "Tiers.cost = 100; [run(seeds=2, max_evals=1010) for _ in range(2)]\n"
        "while jobs and not psutil.Process().children(): time.sleep(0.01)\n"
        "print(*[child.pid for child in psutil.Process().children()])"
    )

    def programs():
        return sum(status.st_size > 10_000 for _, status in cache.entries())

    seen = []
    for _ in range(3):
        ended = subprocess.run(
            [sys.executable, "-c", code], cwd=Path(__file__).parents[3], capture_output=True, env=os.environ
        )
        assert (ended.returncode, ended.stderr) == (0, b"")
        assert not any(psutil.pid_exists(int(pid)) for pid in ended.stdout.split())
        seen.append((len(ended.stdout.split()), programs()))
    parts = seen[0][1]
    assert seen == [(1, parts), (1, parts + 1), (0, parts + 1)]
