"""The benchmarks' functions, against other implementations and at the awkward places of the box."""

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymoo.problems import get_problem as pymoo_problem

from jaxmoea.problems import get_problem, list_problems
from jaxmoea.problems.benchmarks.shapes import cos_pi, sin_pi
from tests.problems.benchmarks.support import RECORDS, box_points, evaluate, label, problem_of

# These divide by zero on a face or a plane of the box, where their violation is infinite.
SINGULAR = {"re22", "re33", "cre23"}


def test_every_problem_has_reference_values():
    assert set(list_problems()) == {record["problem"] for record in RECORDS}


@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float32, 1e-4), (np.float64, 1e-10)])
@pytest.mark.parametrize("record", RECORDS, ids=label)
@pytest.mark.every(3)
def test_matches_reference_values_and_is_defined_on_the_whole_box(record, dtype, tolerance):
    problem = problem_of(record)
    np.testing.assert_allclose([problem.lower, problem.upper], [record["lower"], record["upper"]], rtol=1e-14)
    f, g = evaluate(problem, np.vstack([record["x"], box_points(problem, 500)]), dtype)
    for ours, reference in ((f, record["f"]), (g, record.get("g") or np.zeros((4, 0)))):
        assert ours.dtype == dtype
        assert ours[:4].shape == np.shape(reference)
        # One float32 step in x moves a value by up to 4e-5 of its point's largest.
        scale = np.abs(reference).max(axis=1, keepdims=True, initial=0)
        assert (np.abs(ours[:4] - reference) <= tolerance * scale).all()
        assert not np.isnan(ours).any()
        assert problem.name in SINGULAR or np.isfinite(ours).all()


@pytest.mark.parametrize("name", ["dtlz2", "dtlz5", "wfg1", "wfg4"])
def test_optimised_float32_is_never_negative_or_nan(name):
    problem = get_problem(name)
    assert (jax.jit(problem.evaluate)(box_points(problem, 2000))[0] >= 0).all()


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("dtlz3", {"n_obj": 15, "n_var": 1000}),
        ("dtlz7", {"n_obj": 2, "n_var": 2}),
        ("zdt4", {"n_var": 1000}),
        ("wfg6", {"n_obj": 2, "n_var": 305, "k": 4}),  # enough variables to be sorted
        ("wfg9", {"n_obj": 15, "n_var": 47, "k": 42}),
    ],
)
def test_other_sizes_match_pymoo(name, options):
    problem = get_problem(name, **options)
    x = np.random.default_rng(1).uniform(problem.lower, problem.upper, (3, problem.n_var))
    expected = pymoo_problem(name, **options).evaluate(x)
    np.testing.assert_allclose(evaluate(problem, x)[0], expected, rtol=1e-8)


@pytest.mark.parametrize("name", [n for n in list_problems() if n.startswith(("zdt", "dtlz", "wfg7"))])
@pytest.mark.every(3)
def test_gradients_are_finite_and_match_differences(name):
    problem = get_problem(name)
    rng = np.random.default_rng(2)
    inside = problem.lower + rng.uniform(0.05, 0.95, (4, problem.n_var)) * (problem.upper - problem.lower)
    direction, mixture = rng.normal(size=inside.shape), rng.random(problem.n_obj)
    gradient = jax.jit(jax.grad(lambda x: (problem.evaluate(x)[0] * mixture).sum()))(
        np.vstack([inside, box_points(problem, 200)])
    )
    assert np.isfinite(gradient).all()
    ahead, behind = (evaluate(problem, inside + step * direction)[0] @ mixture for step in (1e-7, -1e-7))
    np.testing.assert_allclose((gradient[:4] * direction).sum(axis=1), (ahead - behind) / 2e-7, rtol=1e-3)


def test_wfg1_reaches_its_front_in_float32():
    problem = get_problem("wfg1")
    x = np.where(np.arange(problem.n_var) < 4, 0, 0.35 * problem.upper)
    np.testing.assert_allclose(jax.jit(problem.evaluate)(x[None])[0], [[0, 0, 6]], atol=1e-6)


def test_noisy_re91_scatters_about_its_noiseless_values():
    quiet, noisy = get_problem("re91"), get_problem("re91", noisy=True)
    x = np.tile((quiet.lower + quiet.upper) / 2, (4000, 1))
    f = np.asarray(jax.jit(noisy.evaluate)(x, key=jax.random.key(0))[0])
    np.testing.assert_allclose(
        np.delete(f.mean(axis=0), 2), np.delete(evaluate(quiet, x[:1])[0], 2), rtol=0.01
    )  # the third is often cut off at 0
    # The barrier's height, of deviation 10, accounts for nearly all of the second's scatter.
    assert f[:, 1].std() == pytest.approx(10 * (0.01343 * 0.8 - 0.00931 * 0.9), rel=0.05)
    assert np.ptp(f[:, 0]) == 0


@given(st.floats(-200, 200))
def test_sine_series_matches_numpy(x):
    np.testing.assert_allclose(sin_pi(np.float64(x)), np.sin(np.pi * x), atol=1e-13)
    np.testing.assert_allclose(cos_pi(np.float64(x)), np.cos(np.pi * x), atol=2e-13)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_sine_series_peaks_at_exactly_one(dtype):
    steps = np.arange(-20_000, 20_001) * np.finfo(dtype).eps
    with jax.enable_x64(dtype == np.float64):
        for peak, value in [(0.5, 1), (1.5, -1), (-0.5, -1)]:
            x = (peak + steps).astype(dtype)
            for sine in (sin_pi, jax.jit(sin_pi)):
                assert np.max(value * np.asarray(sine(x))) == 1


@pytest.mark.parametrize("name", ["idtlz1", "idtlz2", "wfg1", "wfg2"])
def test_objectives_are_not_negative_next_to_a_corner_of_the_front(name):
    problem = get_problem(name)
    rng = np.random.default_rng(0)
    near = 10.0 ** rng.uniform(-8, -2, (4_000, problem.n_var))
    x = problem.upper * np.where(rng.random(near.shape) < 0.5, near, 1 - near)
    assert problem.evaluate(x)[0].min() >= 0


def test_sine_series_is_as_accurate_as_float32():
    x = np.linspace(-3, 3, 60_001).astype(np.float32)
    exact = np.sin(np.pi * x.astype(np.float64))
    np.testing.assert_allclose(jax.jit(sin_pi)(x), exact, rtol=3e-7, atol=1e-15)
