"""Repair, precision, huge values and JAX's strict settings: the right answer, or a warning that names the cure."""

import warnings

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.engine.driver.diagnostics import diagnose
from jaxmoea.engine.spec.request import Request
from tests.engine.support import ALGORITHM, LOWER, MARKS, POP_SIZE, PROBLEM, UPPER, objectives, run, run_one

pytestmark = MARKS

CAPPED = jm.Problem(objectives, LOWER, 0.4)
IN_PYTHON = jm.Problem.from_python(objectives, LOWER, 0.4, n_obj=2)


def onto_simplex(x):
    return x / x.sum()


def repairing(problem, repair=onto_simplex, **options):
    return jm.minimize(problem, ALGORITHM.replace(repair=repair), max_evals=105, **options)


def test_a_repair_holds_after_clipping_and_after_refine(tmp_path):
    result = repairing(CAPPED)
    for found in (result, jm.refine(result, CAPPED, steps=20)):
        np.testing.assert_allclose(found.x.sum(axis=-1), 1, atol=1e-5)
        assert found.x.max() <= 0.4
    result.save(tmp_path / "result")
    with pytest.warns(UserWarning, match="Pass it as repair="):
        jm.refine(jm.load(tmp_path / "result"), CAPPED, steps=1)


def test_starting_points_are_repaired_unless_they_come_with_their_values():
    def in_numpy(x):
        return np.array([float(value) for value in x]) / np.sum(x)

    start = np.full((1, 3), 0.1)
    np.testing.assert_allclose(
        repairing(IN_PYTHON, in_numpy, initial=start).log.iloc[:, 1:4].sum(axis=1), 1, atol=1e-5
    )
    np.testing.assert_array_equal(
        repairing(IN_PYTHON, in_numpy, initial=(start, [[-1, -1]])).front().x, start
    )


def test_a_repair_that_the_bounds_always_undo_is_warned_of():
    with pytest.warns(UserWarning, match="do not satisfy the repair"):
        repairing(CAPPED, lambda x: 2 * x / x.sum())


@pytest.mark.parametrize("make", [jm.Problem, lambda *arguments: jm.Problem.from_python(*arguments, n_obj=2)])
def test_an_objective_that_float32_cannot_resolve_is_warned_of(make):
    with pytest.warns(UserWarning, match="cannot tell the values of f1 apart"):
        run_one(make(lambda x: [1e9 + x[0], 1 - x[0]], LOWER, UPPER))


def test_an_equality_that_float32_breaks_is_warned_of():
    problem = jm.Problem(
        objectives, LOWER, UPPER, equalities=lambda x: jnp.array([1e7 * (x[1] + x[2] - 0.7)])
    )
    with pytest.warns(UserWarning, match="moves equality 1 by"):
        run_one(problem)


def test_a_penalty_is_warned_of_and_nan_advised():
    problem = jm.Problem(lambda x: jnp.array([x[0], jnp.where(x[0] < 0.1, 1e12, 1 - x[0])]), LOWER, UPPER)
    with pytest.warns(UserWarning, match=r"1e\+12 .* return NaN instead"):
        jm.minimize(problem, jm.NSGA2(pop_size=20), max_evals=400)


def test_an_ordinary_run_has_no_warning_even_under_strict_settings():
    with warnings.catch_warnings(), jax.numpy_rank_promotion("raise"), jax.numpy_dtype_promotion("strict"):
        warnings.simplefilter("error")
        result = run()
        assert len(jm.refine(result, PROBLEM, steps=2).front().thin(3)) == 3
        np.testing.assert_array_equal(jax.jit(lambda: run(seeds=1, max_evals=30).evals)(), 30)


def test_generations_and_callback():
    seen = []
    result = jm.minimize(
        PROBLEM, ALGORITHM, generations=4, callback=lambda snapshot: seen.append(snapshot) or True
    )
    assert [snapshot.evals for snapshot in seen] == [POP_SIZE * k for k in (1, 2, 3, 4)]
    np.testing.assert_array_equal(seen[-1].f, result.f[0])
    with pytest.raises(TypeError, match="one of the two"):
        jm.minimize(PROBLEM, ALGORITHM, generations=4, max_evals=40)


def warnings_of(problem, ranges, algorithm=ALGORITHM):
    """About a run whose population had these ranges throughout."""
    f = np.linspace(0, ranges, 5)[None]
    report = {"first_range": f[:, -1], "evals": np.array([99]), "failures": np.array([0])}
    report |= {"sets/default/f": f, "sets/default/g": f[..., :0], "sets/default/valid": np.ones((1, 5), bool)}
    with warnings.catch_warnings(record=True, action="always") as said:
        diagnose(Request(algorithm, problem, seeds=1, max_evals=1000), report)
    return " ".join(str(one.message) for one in said)


def test_many_objectives_that_are_covered_unevenly_are_not_taken_for_other_units():
    uneven, own = np.geomspace(1e-3, 2, 20), jm.Problem(lambda x: x, np.zeros(20), 1)
    assert not warnings_of(own, uneven)
    assert "ranges differ" in warnings_of(own, uneven * np.append(np.ones(19), 100))
    assert not warnings_of(jm.get_problem("dtlz4"), [1, 1e-4, 1])
    assert "ranges differ by a factor of about 100," in warnings_of(jm.get_problem("sdtlz2"), [1, 10, 100])


def test_units_beyond_any_cure_are_warned_of():
    class Own(jm.NSGA2):
        pass

    assert "f1 varies by about 1e-33" in warnings_of(CAPPED, [1e-33, 1e-33])
    assert not warnings_of(CAPPED, [1e-20, 1e-20])
    assert "f2 varies by about 1e+20" in warnings_of(CAPPED, [1, 1e20], Own())
