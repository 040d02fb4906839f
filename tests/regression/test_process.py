import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import qmc
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern

from jaxmoea.regression.process import Process, Shape, Values, fitted
from jaxmoea.regression.sensitivity import sensitivities
from jaxmoea.regression.warp import warps_of

POINTS, NEW = np.random.default_rng(0).uniform(-0.5, 0.5, (2, 25, 3))
Y = np.sin(4 * POINTS[:, 0]) + POINTS[:, 1] * POINTS[:, 2]
SHAPE = Shape(np.array([0.4, 0.9, 1.5]), 0.7, 1e-3)


class WithTrend(Matern):
    def __call__(self, a, b=None):
        terms = [np.hstack([2 * x, 4 * x**2 - 1 / 3]) for x in (a, a if b is None else b)]
        return super().__call__(a, b) + SHAPE.trend / 3 * terms[0] @ terms[1].T

    def diag(self, a):
        return np.diag(self(a))


def test_predictions_and_likelihood_are_scikit_learns():
    ours = Process(POINTS, Values(Y, is_plain=True), SHAPE)
    kernel = ConstantKernel(ours.deviation**2) * WithTrend(SHAPE.lengths, nu=3.5)

    def peer(mean):
        model = GaussianProcessRegressor(kernel, alpha=SHAPE.nugget * ours.deviation**2, optimizer=None)
        return model.fit(POINTS, Y - mean)

    mean, deviation = peer(ours.mean).predict(NEW, return_std=True)
    np.testing.assert_allclose(ours.predict(NEW), [mean + ours.mean, deviation], atol=1e-7)
    likelihoods = [peer(ours.mean + step).log_marginal_likelihood_value_ for step in (0, -0.1, 0.1)]
    assert -likelihoods[0] == pytest.approx(ours.cost + 25 / 2 * (1 + np.log(2 * np.pi)), abs=1e-5)
    assert np.argmax(likelihoods) == 0


def test_the_gradient_is_that_of_the_cost():
    def cost(logarithms):
        return Process(POINTS, Values(Y), Shape(np.exp(logarithms[:3]), *np.exp(logarithms[3:]))).cost

    at = np.log(np.hstack(SHAPE))
    differences = [(cost(at + step) - cost(at - step)) / 2e-5 for step in 1e-5 * np.eye(5)]
    np.testing.assert_allclose(
        np.hstack(Process(POINTS, Values(Y), SHAPE).gradient()), differences, rtol=1e-4
    )


def test_believed_points_take_away_doubt_and_leave_the_mean():
    plain, believing = (
        Process(points, Values(Y), SHAPE).predict(NEW) for points in (POINTS, np.vstack([POINTS, NEW[:3]]))
    )
    np.testing.assert_allclose(believing[0], plain[0])
    assert (believing[1][:3] < plain[1][:3]).all()
    assert (believing[1] <= plain[1] + 1e-12).all()


def test_an_output_that_spans_decades_is_fitted_by_its_logarithm():
    values = Values(np.exp(12 * Y))
    fit = Process(POINTS, values, fitted(POINTS, values, np.arange(3), False))
    assert fit.warp.sign == 1


@given(st.lists(st.floats(-1e6, 1e6), min_size=3, max_size=12))
def test_every_warp_keeps_the_order_and_has_its_inverse(numbers):
    y = np.sort(np.round(numbers, 3))
    for warp in warps_of(y):
        assert (np.diff(warp(y)) >= 0).all()
        np.testing.assert_allclose(warp.inverse(warp(y)), y, atol=1e-6)


def test_total_effects_on_ishigamis_function_are_the_known_ones():
    points = qmc.Sobol(4, rng=0).random(512) - 0.5
    a, b, c, _ = 2 * np.pi * points.T
    outputs = np.column_stack(
        [np.sin(a) * (1 + c**4 / 10) + 7 * np.sin(b) ** 2, np.random.default_rng(0).random(512)]
    )
    ishigami, noise = sensitivities(points, np.arange(4), np.ones(4, bool), outputs)
    np.testing.assert_allclose(ishigami.indices, [0.558, 0.442, 0.244, 0], atol=0.07)
    assert ishigami.quality > 0.9
    assert noise.quality < 0.1
