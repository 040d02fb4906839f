"""Pytrees as variables, and batches as parts of a user's JAX program."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmoea as jm

pytestmark = pytest.mark.xdist_group("composing")
SMALL = jm.NSGA2(pop_size=20)
LIKE = {"w": np.zeros((2, 1), np.float32), "b": [np.float32(0)]}


def far_bowls(tree):
    return jnp.array([((tree["w"] - 30) ** 2).sum() + (tree["b"][0] - centre) ** 2 for centre in (0, 1)])


def bowls(x, shift):
    return jnp.array([((x - shift) ** 2).sum(), ((x + shift) ** 2).sum()])


FAMILY = jm.Problem(bowls, [-2] * 3, 2, params=jnp.float32(1))
SHIFTS = jnp.array([0.5, 1.0, 1.5])


def test_auto_goes_far_beyond_the_scale_and_gives_a_pytree(tmp_path):
    result = jm.minimize(jm.Problem.from_pytree(far_bowls, LIKE), max_evals=6000, checkpoint=tmp_path / "run")
    result.save(tmp_path / "result")
    for one in (result, jm.load(tmp_path / "result"), jm.load(tmp_path / "run")):
        chosen = one.front().pick()
        assert jax.tree.structure(chosen.variables) == jax.tree.structure(LIKE)
        np.testing.assert_allclose(chosen.variables["w"], np.full((2, 1), 30), atol=0.3)
        np.testing.assert_allclose(far_bowls(chosen.variables), chosen.f, rtol=1e-4)


def test_an_algorithm_that_needs_a_box_says_when_it_ends_on_the_edge():
    with pytest.warns(UserWarning, match="edge of the box.*Raise scale"):
        result = jm.minimize(problem := jm.Problem.from_pytree(far_bowls, LIKE), SMALL, max_evals=1000)
    with pytest.warns(UserWarning, match="Refine its result again"):
        jm.refine(result, problem)


def test_an_old_style_key_as_seeds_is_warned_of():
    with pytest.warns(UserWarning, match="makes two runs"):
        jm.run_batch(SMALL, FAMILY, seeds=jax.random.PRNGKey(3), max_evals=100)


def test_bounds_of_a_pytree_hold():
    problem = jm.Problem.from_pytree(far_bowls, LIKE, lower=-1, upper={"w": 2, "b": [0.5]})
    assert (np.asarray(jm.minimize(problem, SMALL, max_evals=1000).x).max(axis=(0, 1)) <= [0.5, 2, 2]).all()


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"like": LIKE | {"steps": 3}}, "steps"),
        ({"like": LIKE | {"kind": "relu"}}, "kind"),
        ({"lower": {"w": -1}}, "b"),
        ({"upper": {"w": np.ones(3), "b": [1]}}, "w"),
    ],
)
def test_a_bad_pytree_is_refused_by_its_leaf(changes, named):
    with pytest.raises((TypeError, ValueError), match=rf"\b{named}\b"):
        jm.Problem.from_pytree(far_bowls, **{"like": LIKE} | changes)


def test_each_key_is_a_run_and_integers_stay_seeds():
    keys = jax.random.split(jax.random.key(0), 2)
    both, second = (
        jm.run_batch(SMALL, FAMILY, seeds=one, max_evals=100, block_width=1) for one in (keys, keys[1])
    )
    np.testing.assert_array_equal(both.f[1], second.f[0])
    assert not np.array_equal(*both.f)
    assert jm.run_batch(
        SMALL, FAMILY, seeds=np.array([3, 4], np.uint32), max_evals=100
    ).runs.seed.tolist() == [3, 4]


@pytest.mark.parametrize("wrap", [jax.jit, lambda function: function])
def test_each_instance_starts_from_its_own_points(wrap):
    starts = jax.random.uniform(jax.random.key(0), (3, 20, 3))
    x = wrap(
        lambda starts: jm.run_batch(SMALL, FAMILY, seeds=2, instances=SHIFTS, initial=starts, max_evals=20).x
    )(starts)
    np.testing.assert_array_equal(np.sort(x, axis=1), np.sort(np.repeat(starts, 2, axis=0), axis=1))


@pytest.mark.parametrize("rule", [{}, {"method": "knee"}, {"weights": [1, 3]}, {"aspiration": [1, 4]}])
def test_picks_under_jit_are_those_of_each_front(rule):
    limited = jm.Problem(bowls, [-2] * 3, 2, constraints=lambda x, shift: x[0] - 0.2, params=jnp.float32(1))
    result = jm.run_batch(SMALL, limited, seeds=2, instances=SHIFTS, max_evals=60)
    picks, is_best = jax.jit(lambda result: (result.pick(**rule), result.nondominated))(result)
    for run in range(6):
        front = result.front(run)
        np.testing.assert_array_equal(picks.x[run], front.pick(**rule).x)
        assert {*map(tuple, np.asarray(result.f[run])[is_best[run]])} == {*map(tuple, front.f)}


def test_under_grad_the_designs_are_constants():
    def cost(shift):
        chosen = jm.run_batch(SMALL, FAMILY, seeds=1, instances=shift[None], max_evals=200).pick()
        return chosen.f[0, 0], chosen.x[0]

    slope, x = jax.jit(jax.grad(cost, has_aux=True))(jnp.float32(0.7))
    assert float(slope) == pytest.approx(float(-2 * (x - 0.7).sum()), rel=1e-5)
