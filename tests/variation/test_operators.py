import jax
import jax.numpy as jnp
import numpy as np
import pytest
from pymoo.operators.crossover.sbx import cross_sbx
from pymoo.operators.mutation.pm import mut_pm
from scipy import stats

import jaxmoea as jm
from jaxmoea.kernels import random
from jaxmoea.variation import Space
from jaxmoea.variation.breeding import breed

N = 20_000
LOWER, UPPER = np.array([0.0, -5.0]), np.array([1.0, 5.0])
A, B, C = (np.tile(point, (N, 1)) for point in ([0.02, 4.0], [0.5, 1.0], [0.4, -3.0]))


def apply(operator, x):
    return np.asarray(jax.jit(lambda x: operator(random.from_seed(0), x, LOWER, UPPER))(x))


def assert_same_distribution(ours, theirs):
    for variable in range(2):
        rounded = (np.round(np.asarray(sample[:, variable], float), 5) for sample in (ours, theirs))
        assert stats.ks_2samp(*rounded).pvalue > 1e-3


def test_bounded_sbx_is_distributed_as_pymoo():
    eta, half = np.full((N, 1), 2.0), np.full((N, 1), 0.5)
    theirs = cross_sbx(np.stack([A, B]), LOWER, UPPER, eta, half, half, random_state=np.random.default_rng(0))
    assert_same_distribution(apply(jm.SBX(eta=2), [A, B]), theirs[0])


@pytest.mark.parametrize("bounded", [True, False])
def test_long_rows_that_share_their_spreads_keep_each_childs_law(bounded):
    """One child of each of many steps, since those of one step draw on the same numbers."""
    sbx, repeats = jm.SBX(eta=2, bounded=bounded), 25
    a, b, lower, upper = (np.tile(row, repeats) for row in (A[0], B[0], LOWER, UPPER))

    def children(seed):
        return sbx(random.from_seed(seed), [np.tile(a, (16, 1)), np.tile(b, (16, 1))], lower, upper)

    steps = np.asarray(jax.jit(jax.vmap(children))(np.arange(N // repeats)))
    assert_same_distribution(steps[:, 0].reshape(-1, 2), apply(sbx, [A, B]))
    for others in (steps[:, 1], np.roll(steps[:, 0], 2, axis=1)):  # the next child, and the next variable
        assert abs(np.corrcoef(steps[:, 0, ::2].ravel(), others[:, ::2].ravel())[0, 1]) < 0.03


def test_clipped_sbx_follows_the_unbounded_formula():
    rng = np.random.default_rng(0)
    u = rng.random((N, 2))
    beta = np.where(u <= 0.5, 2 * u, 1 / (2 - 2 * u)) ** (1 / 3) * rng.choice([-1, 1], (N, 2))
    expected = np.clip((A + B) / 2 + np.where(rng.random((N, 2)) < 0.5, 1, beta) * (A - B) / 2, LOWER, UPPER)
    assert_same_distribution(apply(jm.SBX(eta=2, bounded=False), [A, B]), expected)


def test_twins_mirror_each_other_and_rate_skips_pairs():
    sbx = jm.SBX(eta=100, bounded=False, rate=0.5)
    first, second = apply(sbx, [B, C]), apply(sbx, [C, B])
    np.testing.assert_allclose(first + second, B + C, atol=1e-5)
    assert np.isclose(first, B).all(axis=1).mean() == pytest.approx(0.5 + 0.5 / 4, abs=0.01)


def test_mutation_is_distributed_as_pymoo():
    theirs = mut_pm(
        A, LOWER, UPPER, np.full(N, 5.0), np.full(N, 0.5), False, random_state=np.random.default_rng(0)
    )
    assert_same_distribution(apply(jm.PolynomialMutation(eta=5), A), theirs)


@pytest.mark.parametrize("gap", [1e-9, 1e-6, 5e-5, 1e-3])
def test_mutation_next_to_a_bound_is_distributed_in_float32_as_pymoo_in_float64(gap):
    x = np.tile([gap, 0.0], (N, 1))
    theirs = mut_pm(
        x, LOWER, UPPER, np.full(N, 20.0), np.ones(N), False, random_state=np.random.default_rng(0)
    )[:, 0]
    ours = apply(jm.PolynomialMutation(rate=1), x)[:, 0]
    assert stats.ks_2samp(ours, theirs).pvalue > 1e-3
    assert ours.min() > 0


def test_mutation_reaches_a_bound_at_the_resolution_of_float64():
    mutated = apply(jm.PolynomialMutation(rate=1), np.tile([1e-17, 0.0], (N, 1)))[:, 0]
    assert (mutated == 0).mean() == pytest.approx(0.5, abs=0.02)


def test_bounded_sbx_never_rounds_a_child_onto_a_bound():
    near, far = (np.tile([value, 0.0], (N, 1)) for value in (1e-9, 0.3))
    assert apply(jm.SBX(eta=1e5), [near, far])[:, 0].min() > 0


def test_de_and_its_bounds():
    np.testing.assert_allclose(apply(jm.DE(), [A, B, C]), np.tile([0.07, 5.0], (N, 1)), rtol=1e-6)
    assert stats.kstest(apply(jm.DE(bounds="bounce"), [A, B, C])[:, 1], "uniform", (4, 1)).pvalue > 1e-3
    assert (np.isclose(apply(jm.DE(rate=0), [A, B, C]), A).sum(axis=1) == 1).all()


def test_whole_numbers_are_sampled_evenly_and_always_change_when_mutated():
    space = Space(
        jnp.array([0.0, -1, 0, 7]), jnp.array([1.0, 2, 4, 7]), 2, integer=(0, 1, 2, 3), categorical=(2,)
    )
    x = np.asarray(jax.jit(lambda: space.sample(random.from_seed(0), N))())
    assert stats.chisquare(np.unique(x[:, 1], return_counts=True)[1]).pvalue > 1e-3
    mutate = jax.jit(
        lambda x: breed(random.from_seed(1), [x, x], space, jm.SBX(), jm.PolynomialMutation(rate=1), False)
    )
    children = np.asarray(space.snap(mutate(x)))
    assert (children[:, :3] != x[:, :3]).mean() > 0.999
    assert (children[:, 3] == 7).all()
    codes, counts = np.unique(children[x[:, 2] == 0, 2], return_counts=True)
    assert codes.tolist() == [1, 2, 3, 4]
    assert stats.chisquare(counts).pvalue > 1e-3


def test_crossover_never_blends_categories():
    space = Space(jnp.zeros(1), jnp.full(1, 9.0), 2, integer=(0,), categorical=(0,))
    parents = [np.full((N, 1), 1.0), np.full((N, 1), 8.0)]
    cross = jax.jit(
        lambda: breed(random.from_seed(1), parents, space, jm.SBX(eta=1), jm.PolynomialMutation(rate=0), True)
    )
    assert np.unique(cross()).tolist() == [1, 8]
