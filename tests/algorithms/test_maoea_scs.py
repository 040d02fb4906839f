"""MaOEA-SCS's steps against plain transcriptions of its paper and of its authors' program."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.algorithms.dominance.maoea_scs import Stage
from jaxmoea.kernels import Solutions, random
from jaxmoea.variation import Space
from tests.algorithms.reference import maoea_scs as reference

N, M = 15, 3
SPACE = Space(np.zeros(1), np.full(1, N), M)
VERSIONS = ["released", "printed"]


def sample(rng, kind, n):
    f = rng.random((n, M))
    f *= (1 + (0.02 if kind == "flat" else 2) * rng.random((n, 1))) / np.linalg.norm(f, axis=1, keepdims=True)
    if kind == "duplicates":
        f[rng.integers(n, size=n // 2)] = f[rng.integers(n, size=n // 2)]
    if kind == "constant":
        f[:, 1] = 0.7
    if kind == "one_dominates":  # the first front has no range to normalise by
        f[rng.integers(n)] = f.min(axis=0) / 2
    return f * [1, 10, 100] if kind == "scaled" else f


def solutions(f):
    return Solutions(np.arange(len(f), dtype=float)[:, None], f, np.zeros((len(f), 0)), np.zeros(len(f)))


def context(seed):
    return jm.Context(SPACE, random.from_seed(seed), jnp.int32(0), jnp.int32(N), jnp.int32(1000))


@functools.cache
def compiled(name, version):
    # Without variation, a child is its tournament's winner, whose one variable is its slot.
    operators = {"crossover": jm.SBX(rate=0), "mutation": jm.PolynomialMutation(rate=0)}
    algorithm = jm.get_algorithm(name, pop_size=N, version=version, **operators)
    algorithm = algorithm.resolve(SPACE).with_tables(SPACE)
    on_device = jax.tree.map(jnp.asarray, algorithm)
    jit = jax.jit
    return (
        algorithm,
        jit(lambda first: on_device.init(first, context(0))),
        jit(jax.vmap(lambda state, seed: on_device.ask(state, context(seed))[0], (None, 0))),
        jit(lambda state, children: on_device.tell(state, children, context(0))),
    )


def in_stage(state, diverse):
    return state._replace(stage=state.stage._replace(diverse=np.bool_(diverse)))


@pytest.mark.parametrize("version", [*VERSIONS, "unscaled"])
@pytest.mark.parametrize("kind", ["deep", "flat", "scaled", "duplicates", "constant", "one_dominates"])
def test_survival_equals_its_source(float64, version, kind):
    algorithm, init, _, tell = compiled("maoea_scs", version)
    for seed in range(12):
        f = sample(np.random.default_rng(seed), kind, 2 * N)
        state = init(solutions(f[:N]))
        expected = {
            False: reference.converged_survivors(f, algorithm.weights),
            True: reference.diverse_survivors(f, algorithm.weights, version),
        }
        for diverse, kept in expected.items():
            found = np.asarray(tell(in_stage(state, diverse), solutions(f[N:])).population.f)
            # Copies all lie at an angle of zero, so which of them go first is left to rounding.
            np.testing.assert_array_equal(np.unique(found, axis=0), np.unique(f[kept], axis=0))


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize("diverse", [False, True])
def test_parents_win_their_tournaments_as_often_as_they_should(float64, version, diverse):
    algorithm, init, ask, _ = compiled("maoea_scs", version)
    f = sample(np.random.default_rng(0), "deep", N)
    order = reference.tournament_order(f, algorithm.weights, diverse, version)
    expected = [sum(own < other for other in order) / (N * (N - 1) / 2) for own in order]
    winners = np.asarray(ask(in_stage(init(solutions(f)), diverse), np.arange(10_000)), int).ravel()
    # Two members whose places were exchanged would be off by 1/105 each.
    np.testing.assert_allclose(np.bincount(winners, minlength=N) / len(winners), expected, atol=0.004)


@pytest.mark.parametrize(
    ("name", "version", "least_switches"),
    [
        ("maoea_scs", "released", 4),
        ("maoea_scs", "printed", 4),
        ("maoea_scs_a", "released", 0),
        ("maoea_scs_b", "released", 0),
        ("maoea_scs_c", "released", 4),
    ],
)
def test_a_run_switches_as_its_source_does(float64, name, version, least_switches):
    algorithm, init, _, tell = compiled(name, version)
    rng = np.random.default_rng(0)
    first = 100 * sample(rng, "deep", N)
    state = init(solutions(first))
    paper = reference.MaOEASCS(
        first, algorithm.weights, version, algorithm.stages, algorithm.adapt_thresholds
    )
    for generation in range(48):
        # Progress comes in bursts, between which children are poor.
        children = sample(rng, "flat", N) * (100 * 0.98**generation if generation % 8 == 0 else 300)
        state = jax.device_get(tell(state, solutions(children)))
        paper.select(children)
        np.testing.assert_array_equal(state.population.f, paper.population)
        np.testing.assert_allclose(state.stage, [paper.diverse, paper.t1, paper.t2 or -1])
    assert paper.switches >= least_switches


@pytest.mark.parametrize("version", VERSIONS)
def test_thresholds_are_repaired(float64, version):
    algorithm = compiled("maoea_scs", version)[0]
    paper = reference.MaOEASCS(None, None, version, "both", True)
    switch = jax.jit(lambda stage, change: algorithm._switch(stage, change, True))
    stage = Stage(np.False_, 0.005, -1.0)
    for change in [0.0, 0.1, 9.0] * 60:
        stage = switch(stage, change)
        paper.switch(change)
        np.testing.assert_allclose(jax.device_get(stage), [paper.diverse, paper.t1, paper.t2 or -1])
    assert paper.switches == 120  # enough to pass both limits


def test_only_objectives_that_go_negative_are_shifted(float64):
    algorithm, init, _, tell = compiled("maoea_scs", "released")
    f = sample(np.random.default_rng(0), "deep", 2 * N) + np.array([1, -7, 0])
    kept = reference.converged_survivors(f - [0, f[:, 1].min(), 0], algorithm.weights)
    np.testing.assert_array_equal(tell(init(solutions(f[:N])), solutions(f[N:])).population.f, f[kept])


def test_each_run_of_a_batch_keeps_to_its_own_stage(float64):
    algorithm, init, _, _ = compiled("maoea_scs", "released")
    f = sample(np.random.default_rng(0), "deep", 2 * N)
    state, children = init(solutions(f[:N])), solutions(f[N:])
    on_device = jax.tree.map(jnp.asarray, algorithm)

    def tell(diverse, threshold):
        return on_device.tell(
            state._replace(stage=Stage(diverse, threshold, threshold)), children, context(0)
        )

    diverse, thresholds = np.array([False, False, True, True]), np.array([0.0, 9.0, 0.0, 9.0])
    after = jax.jit(jax.vmap(tell))(diverse, thresholds)
    np.testing.assert_array_equal(after.stage.diverse, [False, True, False, True])
    converged = reference.converged_survivors(f, algorithm.weights)
    spread = reference.diverse_survivors(f, algorithm.weights, "released")
    assert converged != spread
    np.testing.assert_array_equal(after.population.f, f[[converged, converged, spread, spread]])
