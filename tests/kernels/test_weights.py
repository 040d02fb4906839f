import jax
import numpy as np
import pytest
from pymoo.util.ref_dirs import get_reference_directions
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist

from jaxmoea import kernels
from jaxmoea.kernels.decomposition import weights as module


def rows(array):
    return sorted(map(tuple, np.round(array, 9)))


@pytest.mark.parametrize(
    ("n", "n_obj", "layers"),
    [
        (100, 2, [99]),
        (91, 3, [12]),
        (210, 5, [6]),
        (156, 8, [3, 2]),
        (220, 10, [3]),
        (230, 10, [3, 1]),
        (135, 15, [2, 1]),
    ],
)
def test_the_papers_sizes_give_their_lattices(n, n_obj, layers):
    expected = [
        get_reference_directions("das-dennis", n_obj, n_partitions=divisions, scaling=scaling)
        for divisions, scaling in zip(layers, (None, 0.5), strict=False)
    ]
    assert rows(kernels.spread_weights(n, n_obj)) == rows(np.vstack(expected))


def test_one_more_than_two_layers_adds_the_centroid():
    assert rows(kernels.spread_weights(157, 8)) == rows([*kernels.spread_weights(156, 8), np.full(8, 1 / 8)])


@pytest.mark.parametrize(
    ("n", "n_obj", "lattice"), [(100, 3, 105), (200, 5, 210), (1000, 3, 1035), (1500, 3, 1540)]
)
def test_other_sizes_are_about_as_even_as_the_next_lattice(n, n_obj, lattice):
    ours, regular = kernels.spread_weights(n, n_obj), kernels.spread_weights(lattice, n_obj)
    assert ours.shape == (n, n_obj)
    assert ours.min() >= 0
    np.testing.assert_allclose(ours.sum(axis=1), 1)
    assert set(rows(np.eye(n_obj))) <= set(rows(ours))
    probes = np.random.default_rng(1).dirichlet(np.ones(n_obj), 20_000)
    assert KDTree(ours).query(probes)[0].mean() < 1.1 * KDTree(regular).query(probes)[0].mean()
    assert pdist(ours).min() > (0.8 if n <= 1000 else 0.5) * pdist(regular).min()


def test_weights_are_the_same_inside_jit_and_in_float64():
    expected = kernels.spread_weights(13, 3)
    module._spread_weights.cache_clear()
    with jax.enable_x64(True):
        np.testing.assert_array_equal(jax.jit(lambda: kernels.spread_weights(13, 3))(), expected)


def test_neighbours_are_the_nearest_with_ties_by_index():
    weights = kernels.simplex_lattice(3, 25)
    steps = np.rint(weights * 25).astype(int)
    expected = np.argsort(((steps[:, None] - steps) ** 2).sum(axis=-1), axis=1, kind="stable")[:, :20]
    indices, member = kernels.neighbourhood(weights, 20)
    np.testing.assert_array_equal(indices, expected)
    assert [np.flatnonzero(row).tolist() for row in member] == np.sort(expected).tolist()
