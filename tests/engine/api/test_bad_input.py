"""A mistake is refused before anything compiles, with a message that says what to change."""

import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmoea as jm
from tests.engine.support import ALGORITHM, LOWER, MARKS, PROBLEM, UPPER, objectives, python_problem, run

pytestmark = MARKS


@pytest.fixture
def refused(compilations):
    def check(message, function, /, *arguments, **options):
        with pytest.raises((TypeError, ValueError), match=message):
            function(*arguments, **options)
        assert not compilations

    return check


def fills_an_array(x):
    f = np.zeros(2)
    f[0] = x[0]
    return f


def changes_its_point(x):
    x[0] = 0
    return x


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"lower": [0, 2, 0]}, "Variable 1 has lower = 2.0 above upper = 1.0. Swap"),
        ({"upper": [1, 1, np.inf]}, "Variable 2 .* needs finite bounds"),
        ({"lower": [np.nan, 0, 0]}, "Variable 0 .* needs finite bounds"),
        ({"lower": [0, 0]}, r"one number per variable; got shapes \(2,\) and \(3,\)"),
        ({"lower": [], "upper": []}, "one number per variable"),
        ({"lower": "low"}, "lower must be a rectangular array of numbers"),
        ({"objectives": lambda x: x.sum()}, r"returned shape \(\).* two or more values"),
        ({"objectives": lambda x: x[:1]}, r"returned shape \(1,\)"),
        ({"objectives": lambda x: x[None]}, r"returned shape \(1, 3\)"),
        ({"objectives": lambda x: None}, "returned None"),
        ({"objectives": [sum, max]}, "one function that returns all the values"),
        ({"objectives": lambda x: [math.sin(x[0]), x[1]]}, "cannot trace the objectives.*from_python"),
        ({"objectives": lambda x: np.array([x[0], x[1]])}, "cannot trace the objectives.*from_python"),
        ({"objectives": lambda x: x if x[0] > 0 else -x}, "cannot trace the objectives.*jnp.where"),
        ({"objectives": lambda x: x[x > 0]}, "cannot trace the objectives"),
        ({"objectives": fills_an_array}, "cannot trace the objectives"),
        ({"objectives": changes_its_point}, "immutable array of shape"),
        ({"objectives": lambda x: x, "params": 1.0}, r"objectives\(x, params\)"),
        ({"objectives": lambda x: x, "noisy": True}, r"objectives\(x, key\)"),
        ({"constraints": lambda x: max(x[0], x[1])}, "cannot trace the constraints"),
        ({"constraints": lambda x: jnp.outer(x, x)}, "constraints function returned shape .* flat vector"),
        ({"constraints": lambda x: [x[0] <= x[1]]}, "True or False.*return a - b"),
        ({"equalities": lambda x: x[0] == x[1]}, "True or False"),
        ({"params": {"material": "steel"}}, "only numbers and arrays, got 'steel'"),
        ({"objectives": lambda x: (x[:2], x[2:])}, "must return one flat vector"),
        ({"tolerance": -1}, "tolerance must be finite and at least 0"),
        ({"maximize": [True]}, "maximize has 1 entries, but needs one per objective: 2"),
        ({"integer": [0, 2]}, "integer must be True, False, or one of those per variable"),
        ({"integer": True, "lower": 0.2, "upper": [0.8] * 3}, "holds no whole number"),
        ({"integer": True, "upper": [1, 1, 1e9]}, "Integer variable 2 .* Shift or rescale"),
        ({"variable_names": ["a", "a", "b"]}, "3 different names"),
        ({"objective_names": "ab"}, "list of strings"),
        ({"objective_names": ["x1", "cost"]}, "both a variable and an objective"),
    ],
)
def test_problem(refused, changes, message):
    refused(message, jm.Problem, **{"objectives": objectives, "lower": LOWER, "upper": UPPER} | changes)


def test_an_index_beyond_the_variables_is_not_clamped():
    with pytest.raises(IndexError, match=r"(?s)index 1 out of bounds.*shape \(1,\), as lower and upper say"):
        jm.Problem(objectives, 0, 1)
    assert not jax.config.jax_check_static_indices


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"function": 3}, "Expected a function"),
        ({"n_obj": 1}, r"\(n_obj\) must be at least 2"),
        ({"n_eq": 2}, "n_eq must be between 0 and 1"),
        ({"workers": 0}, "workers must be at least 1"),
        ({"executor": 4}, "concurrent.futures.Executor"),
        ({"on_error": "failed"}, "Did you mean 'fail'"),
        ({"timeout": "1s"}, "timeout must be one number"),
    ],
)
def test_python_problem(refused, options, message):
    refused(message, python_problem, **options)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: jm.get_algorithm("maoed"), "Unknown algorithm 'maoed'. Did you mean .*'moead'"),
        (lambda: jm.get_problem("dltz2"), "Did you mean .*'dtlz2'"),
        (lambda: jm.MOEAD(popsize=10), "Unknown MOEAD setting 'popsize'. Did you mean 'pop_size'"),
        (lambda: jm.MOEAD().replace(popsize=10), "Did you mean 'pop_size'"),
        (lambda: jm.MOEAD().replace(delta=2), "delta must be finite and between 0 and 1"),
        (lambda: jm.MOEAD(100), "settings of MOEAD by name. They are: pop_size"),
        (lambda: jm.minimize(PROBLEM, seed=1.5), "seed must be one integer"),
        (lambda: python_problem(n_con=0).evaluate([LOWER]), r"seems to return \(f, g\).* Set n_con"),
        (lambda: jm.MOEAD(pop_size=1), "pop_size must be at least 2"),
        (lambda: jm.MOEAD(pop_size=10.5), "pop_size must be a whole number"),
        (lambda: jm.MOEAD(theta=[1, 5]), "theta must be one number"),
        (lambda: jm.MOEAD(scalarization="pib"), "Did you mean 'pbi'"),
        (lambda: jm.MOEAD(normalize="yes"), "normalize must be True or False"),
        (lambda: jm.MOEAD(weights=[[1, 0], [-1, 2]]), "Row 1 of weights"),
        (lambda: jm.MOEAD(crossover=jm.SBX), r"such as SBX\(\)"),
        (lambda: jm.Stop(seconds=-1), "seconds must be finite and at least 0"),
        (lambda: jm.Stop(stagnation=0.5), r"stagnation \(in evaluations\) must be a whole number"),
        (lambda: jm.Stop(rule=True), "function of a Snapshot"),
        (lambda: jm.Stop(every=100), "there is neither"),
        (lambda: jm.run_batch(PROBLEM, "moead", seeds=1, max_evals=100), "The algorithm comes first"),
        (lambda: jm.minimize("moead", PROBLEM), "The problem comes first"),
        (lambda: jm.minimize(PROBLEM, seed=[1, 2]), "seed must be one integer.*run_batch"),
        (lambda: jm.Problem.from_pymoo(objectives), "instance of pymoo"),
        (lambda: jm.Optimizer("moead", LOWER, UPPER, n_obj=2, max_evals=50), "first population alone"),
    ],
)
def test_names_and_settings(refused, make, message):
    refused(message, make)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"algorithm": jm.MOEAD}, r"Expected an algorithm, such as jaxmoea.MOEAD\(\)"),
        ({"algorithm": jm.MOEAD(weights=np.eye(3))}, r"weights has shape \(3, 3\).* 2 objectives"),
        ({"algorithm": jm.MOEAD(weights=np.eye(2), pop_size=5)}, "leave pop_size out"),
        ({"algorithm": ALGORITHM.replace(n_neighbours=11)}, "n_neighbours is 11, above pop_size"),
        ({"problem": "zdt1"}, r"get_problem\('zdt1'\)"),
        ({"problem": objectives}, r"Problem\(function, lower, upper\)"),
        ({"problem": jm.Problem(objectives, LOWER, [1, 1, 1e39])}, "variable 2 overflow float32.*x64"),
        ({"max_evals": 9}, "first population alone takes 10 evaluations. Raise max_evals, or lower pop_size"),
        ({"max_evals": 100.5}, "max_evals must be a whole number"),
        ({"max_evals": None}, "as max_evals or as generations"),
        ({"max_evals": 2**31}, "max_evals must be between"),
        ({"seeds": 0}, r"for one seed, pass \[seed\]"),
        ({"seeds": 1_700_000_000}, r"for one seed, pass \[seed\]"),
        ({"seeds": np.array(3)}, "could be a count or a seed"),
        ({"seeds": []}, "list of integers"),
        ({"seeds": [0.5]}, "list of integers"),
        ({"seeds": [-1]}, "between 0 and 2"),
        ({"instances": 2.0}, "Stack the values along a first axis"),
        ({"instances": np.ones((4, 2))}, r"shape \(4, 2\) where params has \(\)"),
        ({"instances": {"height": [1.0]}}, "Stack the values along a first axis of numbers"),
        ({"instances": [1.0], "problem": python_problem()}, "this has none"),
        ({"instances": [1, 2], "initial": ([LOWER], [[0, 1]], [[0]])}, "cannot hold for every instance"),
        ({"instances": [2**40], "problem": jm.Problem(objectives, LOWER, UPPER, params=1)}, "fit in int32"),
        ({"sweep": ["delta"]}, "sweep must map settings to values"),
        ({"sweep": []}, "list one or more settings"),
        ({"sweep": [{}]}, "list one or more settings"),
        ({"sweep": [{"delta": 1}, {"delta": 1, "theta": 2}]}, r"sweep\[1\] sets \['delta', 'theta'\], but"),
        ({"sweep": [{"delta": 1}, {"delta": [0, 1]}]}, r"sweep\[1\]\['delta'\] must be one number"),
        ({"sweep": [{"detla": 1}]}, "Did you mean 'delta'"),
        ({"sweep": [{"scalarization": "pbi"}]}, "cannot be swept.*study"),
        ({"sweep": [{"delta": 1}, {"delta": 2}]}, "delta must be finite and between 0 and 1"),
        ({"sweep": {"detla": [0.5]}}, "Did you mean 'delta'"),
        ({"sweep": {"pop_size": [10, 20]}}, "cannot be swept.*study"),
        ({"sweep": {"eta": [10]}}, "'crossover.eta' or 'mutation.eta'"),
        ({"sweep": {"delta": 0.5}}, "list of one or more numbers"),
        ({"sweep": {"delta": [0.5, 2]}}, "delta must be finite and between 0 and 1"),
        ({"initial": [0.5] * 3}, r"initial must have shape \(points, 3\)"),
        ({"initial": [LOWER, UPPER, [0, np.nan, 0]]}, "Row 2 of initial has x2 = nan"),
        ({"initial": ([LOWER], [[0, 1]])}, "constraint values are missing"),
        ({"initial": ([LOWER], [[0, 1, 2]], [[0]])}, "with n_obj=2"),
        ({"initial": np.zeros((50, 3)), "max_evals": 20}, "give fewer initial points"),
        ({"history": True}, "evaluations between records"),
        ({"archive": -1}, "archive must be at least 1"),
        ({"stop": 60}, r"Stop\(seconds=60\)"),
        ({"stop": jm.Stop}, r"Stop\(seconds=60\)"),
        ({"checkpoint": True}, "checkpoint must be the path of a file"),
        ({"checkpoint": "."}, "is a folder"),
        ({"batch_size": 0}, "batch_size must be at least 1"),
        ({"batch_size": 1}, "Blocks are 2 runs wide, above batch_size = 1"),
        ({"devices": "gpu"}, "list of JAX devices"),
        ({"algorithm": jm.NSGA2(pop_size=10**7), "max_evals": 10**8}, "needs about .* GB.*Lower pop_size"),
        ({"seeds": 10**6, "max_evals": 10**8, "history": 10}, "needs about .* GB.*history less often"),
        ({"initial": np.zeros((10**6, 3)), "max_evals": 10**7}, "needs about .* GB.*initial"),
        ({"algorithm": ALGORITHM.replace(repair=lambda x: np.sort(np.array(x)))}, "cannot trace .* repair"),
        ({"algorithm": ALGORITHM.replace(repair=lambda x: x[:2])}, r"repair function must return .* \(3,\)"),
    ],
)
def test_run_batch(refused, options, message):
    refused(message, run, **options)


def test_a_mutation_that_cannot_be_traced():
    with pytest.raises(TypeError, match=r"cannot trace .* mutation"):
        run(algorithm=ALGORITHM.replace(mutation=lambda key, x, lower, upper: x if x[0] > 0 else -x))


@pytest.mark.parametrize(
    "options",
    [{"stop": jm.Stop(seconds=1)}, {"checkpoint": "file"}, {"problem": python_problem()}],
)
def test_inside_jit_what_needs_the_host(refused, options):
    refused(
        "which needs Python between steps", jax.jit(lambda seeds: run(seeds=seeds, **options)), np.arange(2)
    )


def test_inside_jit_a_traced_budget(refused):
    refused("static argument", jax.jit(lambda budget: run(max_evals=budget)), 100)


def test_evaluating_one_point_without_its_row():
    with pytest.raises(ValueError, match=r"got \(3,\)\. For one point, pass \[x\]"):
        PROBLEM.evaluate([0.5] * 3)
    with pytest.raises(ValueError, match=r"shape \(points, 3\), got \(1, 2\)\.$"):
        PROBLEM.evaluate([[0.5] * 2])
