import jax
import numpy as np
from scipy import stats

from jaxmoea.kernels import random
from jaxmoea.kernels.random import random_order


@jax.jit
def draws():
    """(seed, step, purpose, counter): the axes along which the engine makes numbers."""

    def of(seed, step):
        keys = random.split(random.fold_in(random.from_seed(seed), step), 4)
        return jax.numpy.stack([random.bits(key, (64,)) for key in keys])

    return jax.vmap(jax.vmap(of, (None, 0)), (0, None))(np.arange(64), np.arange(64))


def test_every_bit_is_fair_and_independent_along_every_axis():
    words = np.asarray(draws())
    for sample in [words] + [np.delete(words, 0, axis) ^ np.delete(words, -1, axis) for axis in range(4)]:
        ones = np.array([((sample >> bit) & 1).mean() for bit in range(32)])
        assert np.abs(ones - 0.5).max() < 4.5 * 0.5 / np.sqrt(sample.size)


def test_neighbouring_numbers_fill_the_square_evenly():
    u = np.asarray(random.unit_interval(draws()))
    assert 0 < u.min() < u.max() < 1
    for axis in range(4):
        first, second = np.moveaxis(u, axis, 0)[0::2].ravel(), np.moveaxis(u, axis, 0)[1::2].ravel()
        assert stats.chisquare(np.histogram2d(first, second, 64, [[0, 1]] * 2)[0].ravel()).pvalue > 1e-3


def test_distinct_draws_are_uniform_over_ordered_triples():
    drawn = np.asarray(jax.jit(lambda key: random.distinct_below(key, 5, 3, 30_000))(random.from_seed(0)))
    triples, counts = np.unique(drawn, axis=1, return_counts=True)
    assert triples.shape[1] == 5 * 4 * 3
    assert all(len(set(triple)) == 3 for triple in triples.T)
    assert stats.chisquare(counts).pvalue > 1e-3


def test_draws_repeat_only_when_there_is_nothing_else():
    drawn = np.asarray(jax.jit(lambda key: random.distinct_below(key, 2, 3, 100))(random.from_seed(0)))
    assert set(drawn.ravel()) == {0, 1}
    assert (drawn[0] != drawn[1]).all()


def test_each_child_visits_the_slots_in_its_own_uniform_order():
    orders = jax.jit(jax.vmap(lambda seed: random_order(random.from_seed(seed), 2, 5)))(np.arange(20_000))
    firsts = np.argmin(np.asarray(orders), axis=-1)
    assert stats.chisquare(np.bincount(firsts[:, 0] * 5 + firsts[:, 1])).pvalue > 1e-3
