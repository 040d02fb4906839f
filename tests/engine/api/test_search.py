"""The pure step. The contract runs every algorithm through it."""

import dataclasses

import chex
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmoea as jm
from tests.engine.support import ALGORITHM, LOWER, MARKS, POP_SIZE, PROBLEM, UPPER, found, run, volume

pytestmark = MARKS
KEY = jax.random.key(0)
SEARCH = jm.Search(ALGORITHM, LOWER, UPPER, n_obj=2, n_con=1, max_evals=1000)
evaluate = jax.jit(PROBLEM.evaluate)


def started(search=SEARCH, key=KEY, function=evaluate):
    x = search.sample(key)
    return search.init(key, x, *function(x))


def stepped(state, steps, search=SEARCH, function=evaluate):
    for _ in range(steps):
        x, state = search.ask(state)
        state = search.tell(state, x, *function(x))
    return state


def test_it_takes_the_steps_of_run_batch_on_the_same_bits(monkeypatch):
    from jaxmoea.engine.api import search as module
    from jaxmoea.kernels import random

    monkeypatch.setattr(module, "_words", lambda _: jax.random.key_data(random.from_seed(7)))
    search = jm.Search(ALGORITHM, LOWER, UPPER, n_obj=2, n_con=1, max_evals=200)
    batch = run(seeds=[7], max_evals=200, initial=search.sample(KEY), block_width=1)
    chex.assert_trees_all_close(
        found(search.result(stepped(started(search), 19, search))), found(batch), atol=1e-6
    )


def test_the_functions_are_pure_and_the_state_is_plain_arrays():
    state = stepped(started(), 3)
    copy = jax.tree.map(np.array, state)
    chex.assert_trees_all_equal(SEARCH.ask(state), SEARCH.ask(copy))
    chex.assert_trees_all_equal(stepped(state, 2), stepped(copy, 2))
    chex.assert_trees_all_equal(state, copy)
    assert not np.array_equal(SEARCH.ask(state)[0], SEARCH.ask(stepped(state, 1))[0])
    assert not np.array_equal(SEARCH.sample(KEY), SEARCH.sample(jax.random.key(1)))
    np.testing.assert_array_equal(SEARCH.sample(KEY), SEARCH.sample(jax.random.PRNGKey(0)))


def test_max_evals_is_only_a_schedule():
    early = SEARCH.result(state := stepped(started(), 9))
    assert early.runs[["evals", "stopped_by", "status"]].to_numpy().tolist() == [[100, "rule", "ok"]]
    late = SEARCH.result(stepped(state, 140))
    assert late.runs[["evals", "stopped_by", "status"]].to_numpy().tolist() == [[1500, "budget", "ok"]]
    assert volume(late)[0] > max(volume(early)[0], 0.62)


@pytest.mark.parametrize("count", [3, 40])
def test_any_number_of_first_points(count):
    x = np.random.default_rng(0).uniform(0.1, 1, (count, 3))
    x[0] = [1, 0.5, 0.5]  # an end of the front
    result = SEARCH.result(state := SEARCH.init(KEY, x, *evaluate(x)))
    assert (int(result.evals[0]), int(result.failures[0]), int(result.valid.sum())) == (
        count,
        0,
        min(count, POP_SIZE),
    )
    assert [1, 0.5, 0.5] in result.front().x.tolist()
    assert SEARCH.result(stepped(state, 5)).valid.all()


def test_maximising_integers_equalities_failures_a_repair_and_an_archive():
    def function(x):
        f = jnp.stack([x[:, 0] + x[:, 2], x[:, 0] - (x[:, 1] - 2) ** 2], axis=1)
        return jnp.where(x[:, :1] > 0.9, jnp.nan, f), x[:, 2] - 0.25

    algorithm = jm.MOEAD(pop_size=POP_SIZE, repair=lambda x: x.at[2].set(0.25))
    kinds = {"maximize": [False, True], "integer": [False, True, False], "objective_names": ["cost", "gain"]}
    search = jm.Search(
        algorithm, LOWER, [1, 5, 1], n_obj=2, n_con=1, n_eq=1, max_evals=400, archive=30, **kinds
    )
    function = jax.jit(function)
    result = search.result(stepped(started(search, function=function), 39, search, function))
    table = result.select("best").front().to_dataframe()
    assert (len(table), set(table.x2), set(table.x3)) == (30, {2}, {0.25})
    np.testing.assert_allclose(table.gain, table.cost - 0.25, atol=1e-6)
    np.testing.assert_allclose(table.g1, -1e-4)
    assert table.x1.max() <= 0.9
    assert result.failures[0] > 0


def test_a_setting_may_be_traced():
    def children(eta):
        algorithm = dataclasses.replace(ALGORITHM, crossover=jm.SBX(eta=eta))
        search = jm.Search(algorithm, LOWER, UPPER, n_obj=2, n_con=1, max_evals=1000)
        return search.ask(started(search))[0]

    usual, wide = jax.jit(jax.vmap(children))(jnp.array([ALGORITHM.crossover.eta, 0.5]))
    np.testing.assert_allclose(usual, SEARCH.ask(started())[0], atol=1e-5)
    assert np.abs(wide - usual).max() > 0.01


X, F, G = np.zeros((POP_SIZE, 3)), np.zeros((POP_SIZE, 2)), np.zeros((POP_SIZE, 1))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda state: SEARCH.sample(0), "one JAX random key"),
        (lambda state: SEARCH.sample(jax.random.split(KEY)), "use jax.vmap"),
        (lambda state: SEARCH.tell(state, X, F.T, G), r"f has shape \(2, 10\)"),
        (lambda state: SEARCH.tell(state, X, F), "pass the constraints' values"),
        (lambda state: SEARCH.tell(state, X, F, G > 0), "True or False"),
        (lambda state: SEARCH.tell(state, X[:4], F[:4], G[:4]), "all the points of one ask"),
        (lambda state: SEARCH.tell(SEARCH.ask(state), X, F, G), r"ask returns \(x, state\)"),
        (lambda state: SEARCH.result(jax.tree.map(lambda a: np.stack([a, a]), state)), "jax.vmap"),
        (lambda state: SEARCH.init(KEY, X[:0], F[:0], G[:0]), "no points"),
        (
            lambda state: jm.Search(None, 0, [1], n_obj=2, max_evals=9, maximise=True),
            "Did you mean 'maximize'",
        ),
    ],
)
def test_a_mistake_is_named(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call(started())
