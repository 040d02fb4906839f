"""Kinds of variables and constraints, noise, starting points, the archive, users' operators, and precision."""

import warnings

import jax
import jax.numpy as jnp
import moocore
import numpy as np
import pytest

import jaxmoea as jm
from tests.engine.support import (
    ALGORITHM,
    LOWER,
    MARKS,
    POP_SIZE,
    PROBLEM,
    UPPER,
    objectives,
    python_problem,
    run,
    run_one,
    volume,
)

pytestmark = MARKS


def test_every_kind_of_variable_with_names_and_a_maximised_objective():
    def design(x):
        length, count, coated, material, _ = x
        waste = (count - 5) ** 2 + (1 - coated) + [3, 2, 0, 4][int(material)]
        return [length + waste, length - waste]

    problem = jm.Problem.from_python(
        design,
        [0.1, -2.5, 0, 0, 0.7],
        [0.3, 5.5, 1, 3, 0.7],
        n_obj=2,
        integer=[False, True, True, False, False],
        categorical=[False, False, False, True, False],
        maximize=[False, True],
        variable_names=["length", "count", "coated", "material", "fixed"],
        objective_names=["cost", "reach"],
    )
    result = run_one(problem, max_evals=1500)
    log = result.log
    assert log["length"].between(0.1, 0.3).all()
    assert set(log["count"]) <= set(range(-2, 6))
    assert [set(log[name]) for name in ("coated", "material", "fixed")] == [{0, 1}, {0, 1, 2, 3}, {0.7}]
    front = result.front().to_dataframe()
    assert (front[["count", "coated", "material"]] == [5, 1, 2]).all(axis=None)
    assert (front["reach"] == front["length"]).all()
    assert np.ptp(front["reach"]) > 0.15


def test_both_ends_of_an_integer_are_as_likely_as_the_middle():
    lower, upper = [0.0, 0.0] + [-1.0] * 300, [1.0, 1.0] + [1.0] * 300
    x = jm.Optimizer(ALGORITHM, lower, upper, n_obj=2, integer=True, max_evals=10).ask()[:, 2:]
    np.testing.assert_allclose([np.mean(x == value) for value in (-1, 0, 1)], 1 / 3, atol=0.03)


def test_equalities_follow_the_constraints_and_are_met():
    problem = jm.Problem(
        objectives,
        LOWER,
        UPPER,
        constraints=lambda x: 0.1 - x[0],
        equalities=lambda x: x[1] - 0.8,
        tolerance=0.01,
    )
    np.testing.assert_allclose(problem.evaluate([[0.5, 0.5, 0.5]])[1], [[-0.4, 0.29]], rtol=1e-6)
    front = run_one(problem, max_evals=2000).front()
    assert len(front) > POP_SIZE / 2
    np.testing.assert_allclose(front.x[:, 1], 0.8, atol=0.01 + 1e-6)


def test_noise_differs_between_points_steps_and_seeds_and_repeats_with_the_seed():
    def noisy(x, size, key):
        return size * jax.random.uniform(key) * jnp.array([1, -1])

    problem = jm.Problem(noisy, [0.5], [0.5], params=2.0, noisy=True)
    with pytest.raises(ValueError, match="pass a key"):
        problem.evaluate([[0.5]])
    # No value dominates another, so the archive holds every one that was drawn.
    first, again, other = (
        run_one(problem, max_evals=40, archive=50, seed=seed).select("best") for seed in (0, 0, 1)
    )
    np.testing.assert_array_equal(first.f, again.f)
    drawn = np.concatenate([first.front().f[:, 0], other.front().f[:, 0]])
    assert len(set(drawn)) == 80
    assert 0.8 < drawn.mean() < 1.2


def test_the_archive_is_the_front_of_all_that_was_evaluated():
    result = run_one(python_problem(), max_evals=60, archive=40)
    log = result.log.query("g1 <= 0")[["f1", "f2"]].to_numpy()
    best = np.unique(log[moocore.is_nondominated(log)], axis=0)
    assert POP_SIZE < len(best) <= 40
    np.testing.assert_array_equal(result.select("best").front().f, best)
    np.testing.assert_array_equal(result.x, run_one(python_problem(), max_evals=60).x)
    longer = run_one(python_problem(), max_evals=1000, archive=40)
    assert longer.select("best").valid.sum() == 40
    assert volume(longer.select("best")) > volume(longer)


def on_the_front(n):
    return np.column_stack([np.linspace(0.125, 1, n), np.full((n, 2), 0.5)]).astype(np.float32)


def rows(x):
    return set(map(tuple, np.asarray(x)))


def test_few_starting_points_are_filled_up():
    result = run(initial=on_the_front(3), max_evals=POP_SIZE)
    np.testing.assert_array_equal(result.evals, POP_SIZE)
    assert rows(result.x[0]) & rows(result.x[1]) == rows(on_the_front(3))
    assert len(rows(result.x[0])) == POP_SIZE


@pytest.mark.parametrize("known", [False, True])
def test_of_many_starting_points_the_best_are_kept(known):
    good = on_the_front(POP_SIZE)
    x = np.concatenate([good * [1, 0, 0], good, good * [1, 2, 2]])
    # Known values are taken on trust, so these show that the points are not evaluated again.
    f, g = PROBLEM.evaluate(x, params=1.5)
    result = run_one(PROBLEM, initial=(x, f, g) if known else x, max_evals=1 if known else 30)
    assert result.evals[0] == (1 if known else 30)
    assert len(rows(result.x[0]) & rows(good)) >= POP_SIZE - 2 * known
    np.testing.assert_allclose(np.max(result.f[0, :, 1]), 0.875 * (1.5 if known else 1), rtol=1e-6)


def test_a_front_as_starting_points_of_a_python_function():
    earlier = run_one(python_problem(), max_evals=1000, archive=40).select("best")
    with pytest.raises(TypeError, match=r"Pass result\.front\(\)"):
        run_one(python_problem(), initial=earlier)
    front = earlier.front()
    result = run_one(python_problem(), initial=front, max_evals=5)
    assert result.evals[0] == 5
    assert len(rows(result.f[0]) & rows(front.f)) >= POP_SIZE / 2


def test_a_users_repair_crossover_and_mutation():
    algorithm = ALGORITHM.replace(
        crossover=lambda key, parents, lower, upper: parents.mean(axis=0).at[1].set(0.125),
        mutation=lambda key, x, lower, upper: x.at[1].add(0.25).at[0].add(jax.random.normal(key)),
        repair=lambda x: x.at[2].set(x[0] / 2),
    )
    log = jm.minimize(python_problem(), algorithm, max_evals=100).log
    assert log["x1"].between(0, 1).all()
    assert log["x1"][POP_SIZE:].nunique() > 20
    assert (log["x2"][POP_SIZE:] == 0.375).all()
    assert (log["x3"] == log["x1"] / 2).all()


def test_a_warning_for_objectives_far_apart_in_scale():
    def scaled(x):
        return objectives(x, 1e4), [0]

    with pytest.warns(UserWarning, match="ranges differ by a factor .* normalize=True"):
        run_one(python_problem(scaled))
    with warnings.catch_warnings(action="error"):
        jm.minimize(python_problem(scaled), ALGORITHM.replace(normalize=True), max_evals=105)


NARROW = [1e6, 0, 0], [1e6 + 0.01, 1, 1]


def test_a_warning_for_bounds_too_narrow_for_float32():
    with pytest.warns(UserWarning, match=r"bounds of x1.*float32 has only about .*jax_enable_x64") as caught:
        jm.Optimizer(ALGORITHM, *NARROW, n_obj=2, max_evals=100)
    assert caught[0].filename == __file__


def test_float64_resolves_them(float64):
    problem = jm.Problem(lambda x: objectives([(x[0] - 1e6) * 100, x[1], x[2]]), *NARROW)
    with warnings.catch_warnings(action="error"):
        result = run(problem, history=500)
    assert result.x.dtype == result.f.dtype == result.history.f.dtype == np.float64
    assert len(result.front(0)) == POP_SIZE
    assert (volume(result) > 0.6).all()
