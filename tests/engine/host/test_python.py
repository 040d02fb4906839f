"""`Problem.from_python` and `Problem.from_pymoo`."""

import itertools
import multiprocessing
import threading
import traceback
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import chex
import numpy as np
import pytest

import jaxmoea as jm
from tests.engine.support import (
    LOWER,
    MARKS,
    POP_SIZE,
    UPPER,
    constraints,
    found,
    objectives,
    python_problem,
    run,
    run_one,
    simulate,
    volume,
)

pytestmark = MARKS


def simulate_many(x):
    return np.transpose(objectives(x.T)), np.transpose(constraints(x.T))


def test_it_is_as_good_as_a_jax_problem_and_values_come_back_as_given():
    calls = []

    def function(x):
        calls.append(x)
        return simulate(x)

    snapshots = []
    result = run(python_problem(function), history=500, stop=jm.Stop(rule=snapshots.append, every=500))
    np.testing.assert_allclose(volume(result).mean(), volume(run()).mean(), atol=0.01)
    assert all(type(x) is np.ndarray and x.dtype == np.float64 and x.shape == (3,) for x in calls)
    for x, f, g in ((result.x[0], result.f[0], result.g[0]), snapshots[-1][3:]):
        np.testing.assert_array_equal(np.hstack([f, g]), np.hstack(simulate_many(x)), strict=True)
    np.testing.assert_array_equal(result.history.f[:, -1], result.f, strict=True)
    assert list(result.log) == ["run", "x1", "x2", "x3", "f1", "f2", "g1"]
    np.testing.assert_array_equal(result.log.iloc[:, 1:], np.hstack([calls, *simulate_many(np.array(calls))]))


def test_a_point_is_evaluated_once_in_a_whole_batch_unless_the_problem_is_noisy():
    once = run(python_problem(), seeds=[4, 4], max_evals=300)
    assert len(once.log) == len(once.log.drop_duplicates(["x1", "x2", "x3"])) <= 300
    np.testing.assert_array_equal(once.evals, 300)
    rng = np.random.default_rng(0)
    problem = python_problem(lambda x: (objectives(x) + 0.01 * rng.random(2), [0]), noisy=True)
    noisy = run(problem, seeds=[4, 4], max_evals=300)
    assert len(noisy.log) == 600


def test_a_function_may_change_its_point_and_reuse_its_output():
    out = np.zeros(2)

    def function(x):
        out[:], g = simulate(x)
        x[:] = 0
        return out, g

    chex.assert_trees_all_equal(found(run_one(python_problem(function))), found(run_one(python_problem())))


@pytest.mark.parametrize("workers", [1, 3])
def test_a_vectorized_function_gets_a_step_at_a_time(workers):
    sizes = []
    problem = python_problem(
        lambda x: sizes.append(len(x)) or simulate_many(x), vectorized=True, workers=workers
    )
    np.testing.assert_array_equal(run_one(problem).f, run_one(python_problem()).f)
    assert sum(sizes[:workers]) == POP_SIZE


@pytest.mark.parametrize("own_pool", [False, True])
def test_workers_call_at_the_same_time(own_pool):
    meeting, numbers = threading.Barrier(3, timeout=60), itertools.count()

    def function(x):
        if next(numbers) < 3:
            meeting.wait()
        return simulate(x)

    with ThreadPoolExecutor(3) as pool:
        result = run_one(python_problem(function, **{"executor": pool} if own_pool else {"workers": 3}))
        assert pool.submit(int).result() == 0  # it is left running
    np.testing.assert_array_equal(result.f, run_one(python_problem()).f)


def test_a_process_pool():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        problem = jm.Problem.from_python(np.cumsum, LOWER, UPPER, n_obj=3, executor=pool)
        np.testing.assert_array_equal(problem.evaluate(np.eye(3))[0], np.triu(np.ones((3, 3))))


@pytest.mark.parametrize(("workers", "fatal_call"), [(1, 1), (1, 4), (1, 35), (3, 35)])
def test_an_exception_comes_with_its_traceback_its_point_and_the_progress(workers, fatal_call):
    numbers, fatal, answered = itertools.count(1), [], []

    def diverging(x):
        if next(numbers) == fatal_call:
            fatal.append(x)
            raise ArithmeticError("diverged")
        answered.append(x)
        return simulate(x)

    with pytest.raises(ArithmeticError, match=r"(?s)diverged.*error\.x.*error\.result") as caught:
        run_one(python_problem(diverging, workers=workers))
    error = caught.value
    assert traceback.extract_tb(error.__traceback__)[-1].name == "diverging"
    np.testing.assert_array_equal(error.x, fatal[0])
    assert error.result.runs["stopped_by"][0] == "error"
    assert len(error.result.log) == len(answered)
    assert error.result.valid.sum() == min(len(answered), POP_SIZE)


def test_on_request_an_exception_is_a_failed_point():
    def function(x):
        return simulate(x) if x[0] < 0.7 else {}["missing"]

    with pytest.warns(UserWarning, match=r"rig raised KeyError\('missing'\) at x = ") as caught:
        result = run_one(python_problem(function, on_error="fail"))
    assert [warning.filename for warning in caught] == [run_one.__code__.co_filename]
    assert result.runs["status"][0] == "ok"
    assert result.failures[0] >= result.log["f1"].isna().sum() == (result.log["x1"] >= 0.7).sum() > 0
    assert (result.x[result.valid][:, 0] < 0.7).all()


def test_a_call_that_hangs_times_out():
    end, numbers = threading.Event(), itertools.count()

    def function(x):
        return end.wait() if next(numbers) % 200 == 5 else simulate(x)

    try:
        with pytest.warns(UserWarning, match="TimeoutError"):
            result = run_one(python_problem(function, timeout=1, on_error="fail"))
        assert (result.evals[0], result.log["f1"].isna().sum()) == (105, 1)
        with pytest.raises(TimeoutError, match=r"timeout of 0\.1 s"):
            run_one(python_problem(lambda x: end.wait(), timeout=0.1))
    finally:
        end.set()


def test_ctrl_c_inside_the_function_keeps_what_has_been_found():
    numbers = itertools.count(1)

    def function(x):
        if next(numbers) == 15:
            raise KeyboardInterrupt
        return simulate(x)

    with pytest.warns(UserWarning, match="Interrupted"):
        result = run_one(python_problem(function, on_error="fail"))
    assert result.runs["status"][0] == "interrupted"
    assert len(result.log) == 14


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda x: x, r"With n_con=1, rig must return \(f, g\)"),
        (lambda x: (x, [0]), r"f has shape \(3,\), but with n_obj=2 it must have 2 values"),
        (lambda x: (x[:2], x), r"g has shape \(3,\), but with n_con=1"),
        (lambda x: (x[:2], [x[0] < 1]), "True or False"),
    ],
)
def test_values_of_the_wrong_form_are_an_error_even_when_exceptions_are_not(function, message):
    with pytest.raises((TypeError, ValueError), match=message):
        run_one(python_problem(function, on_error="fail"))


@pytest.mark.parametrize(("scale", "shift"), [(1, 1e9), (1e40, 0), (1e-50, 0)])
def test_a_warning_when_float32_cannot_tell_values_apart(scale, shift):
    problem = python_problem(lambda x: ([x[0], shift + scale * x[1]], [0]), objective_names=["mass", "cost"])
    with pytest.warns(UserWarning) as caught:  # noqa: PT030
        run_one(problem)
    assert any("values of cost apart" in str(w.message) and "x64" in str(w.message) for w in caught)
    with warnings.catch_warnings(action="error"):
        run_one(python_problem())


def test_pymoo_problems_as_they_are():
    core = pytest.importorskip("pymoo.core.problem")
    sizes = {"n_var": 3, "n_obj": 2, "xl": 0, "xu": 1}

    class Vectorized(core.Problem):
        def _evaluate(self, x, out):
            out["F"], out["G"] = simulate_many(x)

    class Elementwise(core.ElementwiseProblem):
        def _evaluate(self, x, out):
            out["F"], out["G"] = simulate(x)

    class WithEquality(core.ElementwiseProblem):
        def _evaluate(self, x, out):
            out["F"], out["G"], out["H"] = [x[0], 1 / int(x[1])], [x[0] - 1], [x[2] - 1]

    for kind in (Vectorized, Elementwise):
        chex.assert_trees_all_equal(
            found(run_one(jm.Problem.from_pymoo(kind(**sizes, n_ieq_constr=1)))),
            found(run_one(python_problem())),
        )
    theirs = WithEquality(**sizes, n_ieq_constr=1, n_eq_constr=1, vtype=int)
    problem = jm.Problem.from_pymoo(theirs, on_error="fail", tolerance=0.25)
    assert (problem.name, problem.domain.integer) == ("WithEquality", (True,) * 3)
    with pytest.warns(UserWarning, match="ZeroDivisionError"):
        f, g = problem.evaluate([[0, 1, 0], [0, 0, 0]])
    np.testing.assert_array_equal(np.hstack([f, g]), [[0, 1, -1, 0.75], [np.nan] * 4])
