import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest

import jaxmoea as jm
from jaxmoea.engine.api.refine import refine
from tests.results import build


def scattered(problem, runs=2, slots=12, params=None, **fields):
    """A result that holds random points."""
    x = np.random.default_rng(0).uniform(problem.lower, problem.upper, (runs, slots, problem.n_var))
    x = np.where(problem.domain.integer, x.round(), x)
    f, g = jax.jit(jax.vmap(lambda x, params: problem.evaluate(x, params=params)))(x, params)
    return build.result(f, x=x, g=g if problem.n_con else None, maximize=problem.maximize, **fields)


def two_bowls(x, offset=0.0):
    """The Pareto set is the segment 0 <= x[0] <= 1, with all other variables at `offset`."""
    away = jnp.sum((x[1:] - offset) ** 2)
    return jnp.array([x[0] ** 2 + away, (x[0] - 1) ** 2 + away])


BOWLS = jm.Problem(two_bowls, [-1] * 4, [2] * 4)


@pytest.mark.parametrize("name", ["zdt1", "dtlz2"])
@pytest.mark.every(3)
@pytest.mark.long
def test_a_short_run_and_refine_beat_ten_times_the_evaluations(name):
    problem, algorithm = jm.get_problem(name, n_var=1000), jm.MOEAD(pop_size=28)
    polished = refine(jm.run_batch(algorithm, problem, seeds=2, max_evals=1000), problem, steps=30)
    assert polished.evals.tolist() == [1000 + 28 * 30 * 3] * 2
    alone = jm.run_batch(algorithm, problem, seeds=2, max_evals=10 * int(polished.evals[0]))
    front = problem.pareto_front(500)
    assert jm.indicators.igd(polished, front).max() < jm.indicators.igd(alone, front).min()


def test_an_awkward_problem_keeps_every_promise():
    def objectives(x):
        f = two_bowls(x[:3]) + x[3] ** 2 + x[4]
        return jnp.where(x[0] > 1.5, jnp.nan, f * jnp.array([1e6, -1e-3]))

    problem = jm.Problem(
        objectives,
        [-1, -1, 0.7, -3, 0.1],
        [2, 2, 2, 3, 0.1],
        constraints=lambda x: jnp.array([0.5 - x[1]]),
        maximize=[False, True],
        integer=[False, False, False, True, False],
    )
    before = scattered(problem, slots=40, valid=np.tile(np.arange(40) > 2, (2, 1)))
    after = refine(before, problem)
    active = before.valid & np.isfinite(before.f).all(axis=-1)
    assert 0 < before.feasible.sum() < active.sum() < before.valid.sum()

    np.testing.assert_array_equal(after.x[~active], before.x[~active])
    np.testing.assert_array_equal(after.x[..., 3:], before.x[..., 3:])
    assert ((problem.lower <= after.x) & (after.x <= problem.upper)).all()
    assert after.feasible[active].all()
    np.testing.assert_allclose(after.f[active], problem.evaluate(after.x[active])[0], rtol=1e-5)
    old, new = (result.f[before.feasible] * [1, -1] for result in (before, after))
    assert not ((old <= new).all(axis=1) & (old < new).any(axis=1)).any()
    # The optimum lies on the constraint and on a bound.
    np.testing.assert_allclose(np.median(after.x[active][:, 1:3], axis=0), [0.5, 0.7], atol=0.01)
    assert (after.evals - before.evals).tolist() == (300 * active.sum(axis=1)).tolist()


def test_each_run_is_refined_on_its_own_instance_also_under_jit():
    problem = jm.Problem(lambda x, params: two_bowls(x, params["at"]), [-1] * 4, [2] * 4, params={"at": 0.0})
    offsets, rows = np.array([-0.5, 1.5, np.nan]), np.array([1, 2, 0])
    before = scattered(problem, 3, params={"at": offsets[rows]}, _instance=rows, _instance_leaves=(offsets,))
    for after in (refine(before, problem), jax.jit(lambda r: refine(r, problem))(before)):
        for run in (0, 2):
            np.testing.assert_allclose(after.x[run, :, 1:], offsets[rows[run]], atol=0.03)
        assert after.evals[1] == before.evals[1]


@pytest.mark.usefixtures("float64")
def test_a_users_optimizer_in_float64():
    after = refine(scattered(BOWLS), BOWLS, optimizer=optax.sgd(optax.cosine_decay_schedule(0.05, 100)))
    assert after.f.dtype == np.float64
    assert np.median(abs(after.x[..., 1:])) < 0.01
    before = scattered(BOWLS)
    np.testing.assert_array_equal(refine(before, BOWLS, steps=5, optimizer=optax.sgd(0.0)).x, before.x)


def test_a_lone_solution_leaves_a_bound_where_the_gradient_is_not_finite():
    problem = jm.get_problem("zdt1", n_var=5)
    x = np.array([[0, 0.5, 0.5, 0.5, 0.5]])
    after = refine(build.result([problem.evaluate(x)[0]], x=[x]), problem)
    assert after.x[0, 0, 1:].max() < 0.01


@pytest.mark.parametrize(
    ("problem", "options", "message"),
    [
        (
            jm.Problem(lambda x: two_bowls(x) + 5, [-1] * 4, [2] * 4),
            {"steps": 1},
            "does not give the objective",
        ),
        (jm.Problem(two_bowls, [-1] * 3, [2] * 3), {}, "n_var, n_con, maximize"),
        (jm.Problem(two_bowls, [-1] * 4, [2] * 4, integer=True), {}, "nothing to refine"),
        (jm.Problem(lambda x, key: two_bowls(x), [-1] * 4, [2] * 4, noisy=True), {}, "noise"),
        (jm.Problem.from_python(two_bowls, [-1] * 4, [2] * 4, n_obj=2), {}, "needs gradients"),
        ("zdt1", {}, "a Result and then its Problem"),
        (BOWLS, {"steps": 0}, "steps must be"),
        (BOWLS, {"optimizer": optax.adam}, "such as optax.adam"),
        (BOWLS, {"optimizer": optax.lbfgs()}, "only gradients"),
    ],
)
def test_bad_calls(problem, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        refine(scattered(BOWLS), problem, **options)


def test_a_tightened_constraint_is_met_or_shown_to_be_violated():
    def capped(limit):
        return jm.Problem(two_bowls, [-1] * 4, [2] * 4, constraints=lambda x: x[:1] - limit)

    polished = refine(scattered(capped(2.0)), capped(0.5), steps=1)
    x, feasible = np.asarray(polished.x), np.asarray(polished.feasible)
    np.testing.assert_allclose(polished.g[..., 0], x[..., 0] - 0.5, atol=1e-6)
    np.testing.assert_array_equal(feasible, x[..., 0] <= 0.5)
    assert 0 < feasible.mean() < 1


def test_other_limits_or_narrower_bounds_are_refused():
    def named(limit):
        variables, aims = {"a": jm.Real(0, 1)}, {"f": "min", "g": "max"}
        return jm.Problem.from_model(lambda a: {"f": a, "g": a}, variables, aims, {"f": limit}, jit=True)

    result = scattered(named("<= 0.9"))
    about = dataclasses.replace(result._about, schema=named("<= 0.9").domain.schema)
    with pytest.raises(ValueError, match="other variables, objectives or limits"):
        refine(dataclasses.replace(result, _about=about), named("<= 0.899"))
    with pytest.raises(ValueError, match="values of x3 beyond the problem's bounds"):
        refine(scattered(BOWLS), jm.Problem(two_bowls, [-1] * 4, [2, 2, 1, 2]))
