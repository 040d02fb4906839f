"""MOEA/D and MOEA/AD: their updates against plain transcriptions."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.kernels import Solutions, random
from jaxmoea.kernels.random import random_order
from jaxmoea.variation import Space
from tests.algorithms.reference import moead as reference

N, M = 15, 3


def objectives(x):
    return np.asarray(
        x[:, :M] / np.linalg.norm(x[:, :M], axis=1, keepdims=True) * (1 + x[:, M:]) * [1, 2, 3] - 1
    )


def solutions(x):
    x = np.asarray(x)
    return Solutions(x, objectives(x), np.zeros((len(x), 0)), np.zeros(len(x)))


def begin(name, children_per_step=1, **settings):
    space = Space(np.full(M + 1, 0.01), np.ones(M + 1), M)
    algorithm = jm.get_algorithm(
        name, pop_size=N, n_neighbours=5, children_per_step=children_per_step, **settings
    )
    algorithm = algorithm.resolve(space).with_tables(space)

    def context(step):
        return jm.Context(
            space, random.from_seed(step), jnp.int32(step), jnp.int32(N + step), jnp.int32(1000)
        )

    first = solutions(np.random.default_rng(0).uniform(0.01, 1, (N, M + 1)))
    on_device = jax.tree.map(jnp.asarray, algorithm)
    ask = jax.jit(lambda state, step: on_device.ask(state, context(step)))
    tell = jax.jit(lambda state, children, step: on_device.tell(state, children, context(step)))
    return algorithm, jax.jit(lambda first: on_device.init(first, context(0)))(first), ask, tell


@pytest.mark.parametrize(
    ("scalarization", "crossover"),
    [(name, "de" if "tcheb" in name else "sbx") for name in reference.SCALARIZATIONS],
)
def test_moead_equals_the_paper(float64, scalarization, crossover):
    algorithm, state, ask, tell = begin("moead", scalarization=scalarization, crossover=crossover, delta=0.7)
    population = np.asarray(state.population.f)
    ideal, changes = population.min(axis=0), 0
    visit_order = jax.jit(lambda step: jnp.argsort(random_order(random.from_seed(step), 1, N)[0]))
    rng = np.random.default_rng(1)
    for step in range(300):
        x, state = ask(state, step)
        # A little noise, because a child that equals its parent wins or loses by rounding.
        child = solutions(np.asarray(x) + rng.uniform(0, 1e-6, x.shape))
        neighbours = algorithm._neighbourhood.indices[step % N]
        pool = [j for j in np.asarray(visit_order(step)) if j in neighbours or not np.asarray(state.local)[0]]
        before = population
        population, ideal = reference.moead_update(
            population, ideal, child.f[0], pool, algorithm.weights, scalarization, 2
        )
        state = tell(state, child, step)
        np.testing.assert_array_equal(state.population.f, population)
        changes += (before != population).any()
    assert changes > 50


def test_competing_children_leave_each_slot_to_the_best(float64):
    algorithm, state, _, tell = begin("moead", children_per_step=N, max_replacements=N)
    children = solutions(np.random.default_rng(1).uniform(0.01, 1, (N, M + 1)))
    population = np.asarray(state.population.f)
    ideal, member = (
        np.minimum(population.min(axis=0), children.f.min(axis=0)),
        algorithm._neighbourhood.member,
    )
    g = reference.SCALARIZATIONS["tchebycheff"]
    expected = [
        min([population[j], *children.f[member[:, j]]], key=lambda f, w=w: g(f, w, ideal, None))
        for j, w in enumerate(algorithm.weights)
    ]
    np.testing.assert_array_equal(tell(state, children, 0).population.f, expected)


@pytest.mark.parametrize("name", ["moead_ad", "moead_ad_v1", "moead_ad_v2", "moead_ad_v3"])
@pytest.mark.every(4)
def test_moead_ad_equals_the_paper(float64, name):
    algorithm, state, ask, tell = begin(name, max_replacements=6, delta=1.0)
    paper = reference.MOEAAD(np.asarray(state.diversity.f), algorithm.weights, 6)
    keys = jax.vmap(random.from_seed)(np.arange(300))
    principals = jax.jit(
        jax.vmap(lambda key, state, i: algorithm._principal_is_diverse(key, state, i[None]), (0, None, None))
    )
    mates = jax.jit(
        jax.vmap(lambda key, state, slot: algorithm._mate(key, state, slot[None]), (0, None, None))
    )
    rng, second_level = np.random.default_rng(1), 0
    for step in range(20 * N):
        i = step % N
        allowed = {"diversity": {True}, "convergence": {False}, None: {True, False}}
        assert set(np.ravel(principals(keys, state, i))) == allowed[paper.principal(i, name != "moead_ad_v3")]
        for principal in (i, N + paper.partner[i]):
            pool = paper.pool(principal, algorithm._neighbourhood.indices, name != "moead_ad_v2")
            assert set(np.ravel(mates(keys, state, principal))) == pool

        x, state = ask(state, step)
        child = solutions(np.asarray(x) + rng.uniform(0, 1e-6, x.shape))
        state = jax.device_get(tell(state, child, step))
        paper.update(child.f[0])
        if i == N - 1 and name == "moead_ad_v1":
            assert sorted(state.partner) == list(range(N)) != list(state.partner) != paper.partner
            paper.partner = list(state.partner)
        elif i == N - 1:
            paper.match()
            second_level += not all(paper.collaborative)
        np.testing.assert_array_equal(state.diversity.f, [s.f for s in paper.diversity])
        np.testing.assert_array_equal(state.convergence.f, [s.f for s in paper.convergence])
        np.testing.assert_array_equal([state.scale.ideal, state.scale.nadir], [paper.ideal, paper.nadir])
        assert list(state.partner) == paper.partner
        assert list(state.collaborative) == paper.collaborative
    assert second_level or name == "moead_ad_v1"


@pytest.mark.parametrize("name", ["moead", "moead_dra"])
@pytest.mark.every(2)
def test_scoring_only_the_neighbours_changes_nothing(float64, monkeypatch, name):
    def population():
        _, state, ask, tell = begin(name, children_per_step=3, delta=0.5, normalize=True)
        for step in range(40):
            x, state = ask(state, step)
            state = tell(state, solutions(np.asarray(x) + 1e-6), step)
        return state.population.f

    dense = population()
    monkeypatch.setattr("jaxmoea.algorithms.moead.moead._MOST_DENSE", 0)
    np.testing.assert_array_equal(population(), dense)
