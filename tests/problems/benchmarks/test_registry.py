"""`get_problem`, and what a `Benchmark` offers beyond a `Problem`."""

import copy
import pickle

import jax
import numpy as np
import pytest

from jaxmoea.problems import Benchmark, get_problem, list_problems


def test_equal_requests_give_one_object():
    problem = get_problem("wfg4")
    assert get_problem("WFG4", k=4, n_var=24, n_obj=np.int64(3)) is problem
    assert get_problem("wfg4", n_obj=3.0, n_var=None) is problem
    assert get_problem("wfg4", n_var=24, k=2) is not problem
    assert get_problem("zdt1", n_obj=2) is get_problem("zdt1")
    assert get_problem("sdtlz1", base=10) is get_problem("sdtlz1")


@pytest.mark.parametrize("name", list_problems())
def test_name_and_options_identify_a_problem(name):
    problem = get_problem(name)
    assert problem.name == name
    assert get_problem(name, **problem.options) is problem
    assert pickle.loads(pickle.dumps(problem)) is problem
    assert copy.deepcopy(problem) is problem


@pytest.mark.parametrize(
    ("name", "n_obj", "n_var"),
    [
        ("dtlz1", 5, 9),
        ("dtlz2", 5, 14),
        ("dtlz7", 5, 24),
        ("wfg1", 5, 28),
        ("maop1", 15, 20),
        ("uf8", 3, 30),
        ("lsmop1", 5, 500),
    ],
)
def test_variables_follow_the_objectives(name, n_obj, n_var):
    assert get_problem(name, n_obj=n_obj).n_var == n_var


@pytest.mark.parametrize(
    ("name", "options", "error", "message"),
    [
        ("dtzl2", {}, ValueError, "Did you mean 'dtlz2'"),
        (2, {}, TypeError, "must be a string"),
        ("dtlz2", {"nobj": 3}, ValueError, "Did you mean 'n_obj'"),
        ("dtlz2", {"k": 10}, ValueError, "Choose from: n_obj, n_var"),
        ("dtlz2", {"number": 1}, ValueError, "Unknown dtlz2 option"),
        ("dtlz2", {"n_obj": 1}, ValueError, "n_obj must be at least 2"),
        ("dtlz2", {"n_obj": 2.5}, ValueError, "whole number"),
        ("dtlz2", {"n_obj": "3"}, TypeError, "whole number"),
        ("dtlz2", {"n_obj": [3, 5]}, TypeError, "single value"),
        ("dtlz2", {"n_obj": 5, "n_var": 4}, ValueError, "n_var must be at least 5"),
        ("zdt1", {"n_obj": 3}, ValueError, "always has n_obj=2"),
        ("sch1", {"n_var": 2}, ValueError, "always has n_var=1"),
        ("uf8", {"n_var": 4}, ValueError, "at least 5"),
        ("maop1", {"n_obj": 2}, ValueError, "at least 3"),
        ("polygon", {"n_obj": 2}, ValueError, "at least 3"),
        ("wfg1", {"k": 3}, ValueError, "multiple of n_obj - 1 = 2"),
        ("wfg1", {"n_var": 4}, ValueError, "must exceed k = 4"),
        ("wfg2", {"n_var": 7}, ValueError, "must be even"),
        ("dtlz5im", {"n_essential": 4}, ValueError, "between 2 and 3"),
        ("lsmop1", {"n_var": 26}, ValueError, "without variables. Give at least 27"),
        ("lsmop1", {"nk": 0}, ValueError, "nk must be at least 1"),
        ("imop1", {"n_var": 5}, ValueError, "n_var must be at least 6"),
        ("imop1", {"a2": 1}, ValueError, "Unknown imop1 option"),
        ("imop5", {"k": 1}, ValueError, "k must be at least 2"),
        ("imop5", {"a1": 0}, ValueError, "a1 must be"),
        ("sdtlz1", {"base": 0}, ValueError, "base must be"),
        ("sch1", {"bound": 1}, ValueError, "bound must be"),
        ("re91", {"noisy": "no"}, TypeError, "True or False"),
    ],
)
def test_mistakes_are_refused_with_the_reason(name, options, error, message):
    with pytest.raises(error, match=message):
        get_problem(name, **options)


def test_an_approximate_front_spans_the_ends_that_are_known_in_closed_form():
    """The four-bar truss is lightest with its thinnest bars, and stiffest with all but the third at their thickest."""
    problem = get_problem("re21")
    ends = np.asarray(problem.evaluate(np.array([problem.lower, [3, 3, 2**0.5, 3]]))[0])
    assert problem.is_approximate
    np.testing.assert_allclose(
        [problem.ideal, problem.nadir], [ends.min(axis=0), ends.max(axis=0)], rtol=1e-3
    )
    np.testing.assert_allclose(problem.pareto_front(10).min(axis=0), problem.ideal)


def test_unknown_front_or_set_says_so():
    problem = Benchmark(lambda x: x, [0, 0], [1, 1], name="own")
    assert (problem.has_pareto_front, problem.ideal, problem.nadir) == (False, None, None)
    with pytest.raises(ValueError, match="No Pareto front is known for 'own'"):
        problem.pareto_front(10)
    assert not get_problem("dtlz2").has_pareto_set
    with pytest.raises(ValueError, match="No Pareto set"):
        get_problem("dtlz2").pareto_set(10)
    with pytest.raises(ValueError, match="n must be at least 1"):
        get_problem("dtlz2").pareto_front(0)


def test_changing_a_returned_array_leaves_the_shared_problem_alone():
    problem = get_problem("sympart1")
    for read in (lambda: problem.pareto_front(9), lambda: problem.pareto_set(9), lambda: problem.nadir):
        before = read().copy()
        read()[:] = -1
        np.testing.assert_array_equal(read(), before)


def test_a_problem_first_built_under_jit_serves_outside_it():
    def inside(x):
        problem = get_problem("dtlz5", n_obj=4, n_var=5)
        return problem.evaluate(x)[0] - problem.pareto_front(3)

    x = np.array([[1, 0, 0, 0.5, 0.5], [0.5, 0, 0, 0.5, 0.5], [0, 0, 0, 0.5, 0.5]])
    np.testing.assert_allclose(jax.jit(inside)(x), 0, atol=1e-6)
    with jax.enable_x64(True):
        np.testing.assert_allclose(jax.jit(inside)(x), 0, atol=1e-14)


def test_own_benchmark_takes_its_extremes_from_its_front():
    def front(n):
        return np.linspace([0, 1], [2, 5], n)

    problem = Benchmark(lambda x: x, [0, 1], [2, 5], maximize=[False, True], pareto_front=front)
    np.testing.assert_array_equal([problem.ideal, problem.nadir], [[0, 5], [2, 1]])
    with pytest.raises(ValueError, match="ideal must be one finite number, or 2"):
        Benchmark(lambda x: x, [0, 0], 1, ideal=[0, 0, 0])
