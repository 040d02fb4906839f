"""AdaW's steps against a plain transcription of its paper."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.kernels import Solutions, random
from jaxmoea.kernels.random import random_order
from jaxmoea.kernels.survival.adaptation import add_promising
from jaxmoea.variation import Space
from tests.algorithms.reference import adaw as reference

N, M, T, GENERATIONS = 15, 3, 4, 22
SPACE = Space(np.zeros(1), np.ones(1), M)


def sample(rng, kind, n, noise):
    """Objective vectors up to `noise` away from a front."""
    shares = rng.dirichlet(np.ones(M), n)
    if kind == "curve":
        shares = shares[:, :1] * [1, 0.5, -1] + [0, 0, 1]
    f = (shares if kind == "curve" else 1 - shares) + noise * rng.random((n, M))
    if kind == "constant":
        f[:, 1] = 3
    return f * [1, 10, 100] - 5 if kind == "scaled" else f


def solutions(f):
    return Solutions(np.zeros((len(f), 1)), f, np.zeros((len(f), 0)), np.zeros(len(f)))


@functools.cache
def compiled(normalize, children_per_step):
    algorithm = jm.AdaW(
        pop_size=N,
        n_neighbours=T,
        max_replacements=2,
        children_per_step=children_per_step,
        normalize=normalize,
    )
    algorithm = algorithm.resolve(SPACE).with_tables(SPACE)
    on_device = jax.tree.map(jnp.asarray, algorithm)

    def context(step):
        step = jnp.int32(step)
        evals = N + step * children_per_step
        return jm.Context(SPACE, random.from_seed(step), step, evals, jnp.int32(N * GENERATIONS))

    init = jax.jit(lambda f: on_device.init(f, context(0)))
    tell = jax.jit(lambda state, f, step: on_device.tell(state, f, context(step)))
    return algorithm, init, tell


@jax.jit
def visit_order(step):
    return jnp.argsort(random_order(random.from_seed(step), 1, N)[0])


@pytest.mark.parametrize(
    ("kind", "normalize"),
    [
        ("inverted", False),
        ("curve", False),
        ("constant", False),
        ("duplicates", False),
        ("scaled", True),
        ("constant", True),
    ],
)
@pytest.mark.every(2)
def test_a_run_equals_the_paper(float64, kind, normalize):
    algorithm, init, tell = compiled(normalize, 1)
    rng = np.random.default_rng(0)
    first = sample(rng, kind, N, 1.0)
    if kind == "duplicates":
        first[5:10] = first[0]
    state = jax.device_get(init(solutions(first)))
    paper = reference.AdaW(first, algorithm.weights, T, 2, normalize)
    for step in range((GENERATIONS - 1) * N):
        generation, i = step // N + 1, step % N
        child = sample(rng, kind, 1, 0.8**generation)
        if kind == "duplicates" and step % 3 == 0:
            child = paper.archive[rng.integers(len(paper.archive))][None]
        local = rng.random() < 0.7
        neighbours = state.neighbourhood.indices[i]
        paper.offer(child[0], [j for j in np.asarray(visit_order(step)) if j in neighbours or not local])
        state = jax.device_get(tell(state._replace(local=np.array([local])), solutions(child), step))
        if i == N - 1:
            paper.maintain_archive()
            np.testing.assert_array_equal(state.archive.f[state.archive.present], paper.archive)
            if generation % 2 == 0 and generation < 20:  # every 5% of 22, and not in the last 10%
                paper.update_weights()
                assert_nearest(state.neighbourhood, state.weights)
        np.testing.assert_array_equal(state.population.f, paper.population)
        np.testing.assert_allclose(state.weights, paper.weights, rtol=1e-12)
    assert paper.added > 10
    assert paper.unshared > 0
    assert paper.thinned > 0


def assert_nearest(neighbourhood, weights):
    gaps = reference.distances(weights, weights)
    found = np.take_along_axis(gaps, neighbourhood.indices, axis=1)
    np.testing.assert_allclose(found, np.sort(gaps, axis=1)[:, :T], atol=1e-12)
    for member, indices in zip(neighbourhood.member, neighbourhood.indices, strict=True):
        assert set(np.flatnonzero(member)) == set(indices)


def test_a_generation_at_once_leaves_the_same_archive(float64):
    algorithm, init, tell = compiled(False, N)
    rng = np.random.default_rng(0)
    first = sample(rng, "inverted", N, 1.0)
    state, paper = init(solutions(first)), reference.AdaW(first, algorithm.weights, T, 2, False)
    for step in range(GENERATIONS - 1):
        children = sample(rng, "inverted", N, 0.8**step)
        children[[3, 9]] = children[7], paper.archive[0]
        for child in children:
            paper.offer_to_archive(child)
        paper.maintain_archive()
        state = jax.device_get(tell(state, solutions(children), step))
        np.testing.assert_array_equal(state.archive.f[state.archive.present], paper.archive)
    assert len(paper.archive) == 2 * N


@pytest.mark.parametrize("factors", [(1, 0.9, 0.9), (0.9, 1, 1), (1, 1, 1), (0.9, 1.01, 0.9)])
def test_a_candidate_joins_only_if_its_rivals_are_worse_in_some_objective(factors):
    """On the edge of a front the two scores tie, and rounding must not decide."""
    candidates = np.random.default_rng(0).uniform(1e-4, 1, (500, 1, M))
    f = np.concatenate([candidates * factors] * T + [candidates], axis=1).astype(np.float32)

    def joins(f):
        weights = f / f.sum(axis=-1, keepdims=True)
        return add_promising(f, jnp.ones(T + 1, bool), weights, jnp.ones(1, bool), T)[0][T]

    np.testing.assert_array_equal(jax.jit(lambda f: jax.lax.map(joins, f))(f), max(factors) > 1)


def test_the_final_weights_are_each_runs_own_and_point_at_the_front():
    line = jm.Problem(lambda x: jnp.array([x[0], x[0], 1 - x[0]]) + x[1], [0, 0], [1, 1])
    result = jm.run_batch(jm.AdaW(pop_size=N), line, seeds=2, max_evals=3000, block_width=1)
    weights, f = np.asarray(result.weights), np.asarray(result.f)
    assert weights.shape == (2, N, M)
    assert not np.array_equal(weights[0], weights[1])
    # The lattice that they start from is 0.4 off this line on average.
    assert np.abs(weights[..., 0] - weights[..., 1]).mean() < 0.1
    assert np.median(np.abs(weights - f / f.sum(axis=-1, keepdims=True))) < 0.01
    assert np.asarray(result.select("archive").valid).sum() == 2 * 2 * N
