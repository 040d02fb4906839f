"""The operators of permutations, bit strings and shares, and the mutation of many variables."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jaxmoea as jm
from jaxmoea.kernels import random
from jaxmoea.variation import bit_strings, permutations, shares

KEY, RNG = random.from_seed(1), np.random.default_rng(0)
FIRST, SECOND = (np.argsort(RNG.random((300, 9)), axis=1).astype(np.int32) for _ in range(2))


def test_order_crossover_keeps_a_stretch_and_fills_up_in_the_mates_order():
    for child, first, second in zip(
        permutations.order_crossover(KEY, jnp.array(FIRST), SECOND).tolist(), FIRST, SECOND, strict=True
    ):
        stretches = [(a, first[a:b].tolist()) for a in range(9) for b in range(a + 2, 10)]
        rests = [(a, kept, [v for v in second if v not in kept]) for a, kept in stretches]
        assert child in [rest[:a] + kept + rest[a:] for a, kept, rest in rests]


def test_a_permutation_stays_one_and_mutation_mostly_inverts_a_stretch():
    crossed, mutated = (
        permutations.cross(KEY, jnp.array(FIRST), SECOND),
        np.asarray(permutations.mutate(KEY, FIRST)),
    )
    assert (np.sort(np.vstack([crossed, mutated]), axis=1) == np.arange(9)).all()
    changed = [np.flatnonzero(a != b) for a, b in zip(mutated, FIRST, strict=True)]
    parts = [slice(places[0], places[-1] + 1) for places in changed]
    assert (
        np.mean([(a[part] == b[part][::-1]).all() for a, b, part in zip(mutated, FIRST, parts, strict=True)])
        > 0.5
    )


def test_some_of_a_few_bit_strings_start_sparse_and_mutation_keeps_them_so():
    start = bit_strings.sample(KEY, RNG.random((10, 500)))
    assert 0 <= start.sum(axis=1).min() < 10 < 250 < start.sum(axis=1).max()
    sparse = np.tile(np.arange(500) < 10, (2000, 1))
    mutated = bit_strings.mutate(KEY, sparse)
    assert mutated.sum(axis=1).mean() == pytest.approx(10, abs=0.1)
    assert (mutated != sparse).any(axis=1).mean() > 0.99


def test_shares_meet_their_total_and_bounds_from_anywhere():
    upper = np.array([0.05, 0.3, 0.3, 0.2, 0.2])
    x = np.vstack([np.zeros(5), np.eye(5), RNG.normal(size=(200, 5)) * 10.0 ** RNG.integers(-8, 3, (200, 1))])
    exact = shares.rescaled(x, upper, np)
    for valid, error in ((exact, 1e-12), (shares.mutate(KEY, jnp.array(exact), jnp.array(upper)), 1e-6)):
        np.testing.assert_allclose(valid.sum(axis=1), 1, atol=error)
        assert ((valid >= 0) & (valid <= upper + error)).all()


@pytest.mark.parametrize("rate", [0, 0.01, 0.3, 1])
def test_mutation_of_many_variables_has_the_law_of_that_of_a_few(rate):
    def mutated(rows, n):
        x, box = jnp.full((rows, n), 0.25), (jnp.zeros(n), jnp.ones(n))
        return np.asarray(jax.jit(jm.PolynomialMutation(rate=rate))(KEY, x, *box))

    many, few = mutated(2000, 100), mutated(20_000, 10)
    changes = (many != 0.25).sum(axis=0)
    if rate in (0, 1):
        assert changes.tolist() == pytest.approx([2000 * rate] * 100, abs=1)
        return
    assert stats.binomtest(changes.sum(), many.size, rate).pvalue > 1e-3
    assert stats.chisquare(changes).pvalue > 1e-3
    assert stats.ks_2samp(many[many != 0.25], few[few != 0.25]).pvalue > 1e-3
