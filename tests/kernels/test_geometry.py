"""Scalarization, association and normalisation, against pymoo and NumPy."""

import jax
import numpy as np
import pytest
from pymoo.decomposition.asf import ASF
from pymoo.decomposition.pbi import PBI
from pymoo.decomposition.tchebicheff import Tchebicheff
from pymoo.decomposition.weighted_sum import WeightedSum
from scipy.spatial.distance import cdist

from jaxmoea import kernels

RNG = np.random.default_rng(0)
F, WEIGHTS = RNG.random((30, 4)), RNG.dirichlet(np.ones(4), 11)


def matrix(function, f=F, *arguments):
    return np.asarray(jax.jit(function)(f[:, None], WEIGHTS[None], *arguments))


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (kernels.weighted_sum, WeightedSum()),
        (kernels.tchebycheff, ASF()),
        (kernels.tchebycheff_multiply, Tchebicheff()),
        (kernels.pbi, PBI(theta=5)),
    ],
)
def test_scalarizations_equal_pymoo(ours, theirs):
    np.testing.assert_allclose(matrix(ours), theirs.do(F, WEIGHTS, _type="many_to_many"), rtol=1e-5)


def test_functions_from_the_nadir():
    below = (1 - F)[:, None]
    direction = WEIGHTS / np.linalg.norm(WEIGHTS, axis=1, keepdims=True)
    d1 = (below * direction).sum(axis=-1)
    d2 = np.linalg.norm(below - d1[..., None] * direction, axis=-1)
    np.testing.assert_allclose(matrix(kernels.inverted_pbi, F - 1), -(d1 - 0.1 * d2), atol=1e-6)
    np.testing.assert_allclose(matrix(kernels.perpendicular_distance, F - 1), d2, atol=1e-6)
    terms = -below / WEIGHTS
    np.testing.assert_allclose(
        matrix(kernels.augmented_asf, F - 1, 0.01), terms.max(-1) + 0.01 * terms.sum(-1), rtol=1e-5
    )


def test_association_with_a_mask():
    mask = np.arange(11) % 3 > 0
    angles = np.where(mask, np.arccos(1 - cdist(F, WEIGHTS, "cosine")), np.inf)
    index, angle = jax.jit(kernels.associate_by_angle)(F, WEIGHTS, mask)
    np.testing.assert_array_equal(index, angles.argmin(axis=1))
    np.testing.assert_allclose(angle, angles.min(axis=1), atol=1e-6)
    index, distance = jax.jit(kernels.associate_by_distance)(F, WEIGHTS, mask)
    np.testing.assert_array_equal(index, angles.argmin(axis=1))
    np.testing.assert_allclose(distance, np.linalg.norm(F, axis=1) * np.sin(angles.min(axis=1)), atol=1e-6)


def test_association_resolves_thousands_of_directions_in_float32():
    weights = kernels.simplex_lattice(2, 4999)
    for associate in (kernels.associate_by_angle, kernels.associate_by_distance):
        np.testing.assert_array_equal(
            jax.jit(associate)(3 * weights[::50], weights)[0], np.arange(5000)[::50]
        )


def test_normalising_a_constant_or_unknown_range_stays_finite():
    ideal, nadir = np.array([0, 2, np.inf, -1]), np.array([2, 2, -np.inf, 3])
    np.testing.assert_allclose(kernels.normalize(np.array([1.0, 2, 5, 0]), ideal, nadir), [0.5, 0, 5, 0.25])


intercepts = jax.jit(kernels.intercepts)


@pytest.mark.parametrize("seed", range(5))
def test_intercepts_equal_a_solve_at_any_scale(seed):
    rng = np.random.default_rng(seed)
    extremes = rng.permutation(np.eye(4) + 0.2 * rng.random((4, 4))) * [1e-4, 1, 1e3, 1e8]
    np.testing.assert_allclose(
        intercepts(extremes, np.zeros(4)), 1 / np.linalg.solve(extremes, np.ones(4)), rtol=1e-4
    )


@pytest.mark.parametrize(
    "extremes",
    [
        [[1, 0.1, 0.2], [1, 0.1, 0.2], [0.1, 0.1, 1]],  # one point twice
        [[1, 0, 0], [0, 1, 0], [0.5, 0.5, 0]],  # a constant objective
        [[1, 0, 0], [0, 1, 0], [0.9, 0.9, 1]],  # a negative intercept
        [[0, 0, 0]] * 3,
    ],
)
def test_intercepts_fall_back(extremes):
    np.testing.assert_array_equal(intercepts(np.array(extremes, float), np.array([7.0, 8, 9])), [7, 8, 9])


def test_extreme_points_lie_nearest_to_each_axis():
    f = np.array([[0.5, 0.5], [0.0, 2.0], [1.0, 0.01], [3.0, 0.0]])
    np.testing.assert_array_equal(
        jax.jit(kernels.extreme_points)(f, np.array([True, True, True, False])), [2, 1]
    )
