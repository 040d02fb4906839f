"""A Gaussian process of one output, after Rasmussen and Williams, "Gaussian Processes for Machine Learning".

Its kernel is a Matérn of order 7/2, plus a trend with a slope and a curvature in each variable: a few trials can fix
those 2n numbers long before they fill n dimensions. The mean and the variance are solved for, and the warp is the
likeliest. The length scales' prior grows with the dimension, as in "Vanilla Bayesian Optimization Performs Great in
High Dimensions". Points lie within -0.5 and 0.5.
"""

import contextlib
import functools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import minimize

from jaxmoea.regression.warp import Warp, warps_of


class _Prior(NamedTuple):
    """Of a hyperparameter's logarithm: normal, within bounds."""

    centre: float
    spread: float
    start: float  # of the fit
    lowest: float
    highest: float


_LENGTH = _Prior(0.0, 1.5, -0.7, -4.5, 4.0)  # in units of the cube's diagonal
_TREND = _Prior(2.0, 3.0, 2.0, -10.0, 8.0)
_NUGGET = _Prior(-18.0, 5.0, -14.0, -18.0, 4.0)
_NUGGET_UNDER_NOISE = _NUGGET._replace(centre=-3.0, start=-3.0)
_FIT_STEPS = 25


class Shape(NamedTuple):
    """The hyperparameters. Variances are in units of the Matérn part's."""

    lengths: np.ndarray  # (columns,)
    trend: float
    nugget: float  # the variance of noise


def matern(squared: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The correlation at these squared distances, and -2 times its derivative by them."""
    r = np.sqrt(7 * np.maximum(squared, 0))
    decay = np.exp(-r)
    return (1 + r * (1 + r * (2 / 5 + r / 15))) * decay, 7 / 15 * (3 + r * (3 + r)) * decay


def squared_distances(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """`(len(a), len(b))`."""
    return (a * a).sum(axis=1)[:, None] + (b * b).sum(axis=1) - 2 * a @ b.T


class Values:
    """An output under each of its warps, standardised; or, if it `is_plain`, under none."""

    def __init__(self, y: np.ndarray, is_plain: bool = False) -> None:
        self.warps = [Warp()] if is_plain else warps_of(y)
        z = np.stack([warp(y) for warp in self.warps], axis=1)
        self.centre, self.scale = np.median(z, axis=0), np.ptp(z, axis=0) + 1e-300
        self.z = (z - self.centre) / self.scale
        self.costs = len(y) * np.log(self.scale) + [
            w.cost(one) for w, one in zip(self.warps, z.T, strict=True)
        ]


class Process:
    """The posterior of the warped output.

    Args:
        points: `(n, columns)`. Those beyond the values are believed to be as predicted: they take away doubt, and
            leave the mean as it is.

    Attributes:
        cost: The negative log-likelihood, but for a constant.
        mean: The prior's.
        deviation: That of the prior's Matérn part.
    """

    def __init__(self, points: np.ndarray, values: Values, shape: Shape) -> None:
        self.shape, n = shape, len(values.z)
        self._scaled, self._terms = points / shape.lengths, self._trend_terms(points)
        covariances, self._slopes = matern(squared_distances(self._scaled, self._scaled))
        covariances += self._terms @ self._terms.T
        factor = _cholesky(covariances, shape.nugget)
        self._whitening = lapack.dtrtri(factor, lower=1)[0]

        # Generalised least squares, for all the warps at once.
        whitening = self._whitening[:n, :n]
        ones, white = whitening.sum(axis=1), whitening @ values.z
        means = ones @ white / (ones @ ones)
        white -= ones[:, None] * means
        variances = (white * white).sum(axis=0) / n + 1e-20
        costs = n / 2 * np.log(variances) + values.costs
        best = costs.argmin()
        self.warp, self.cost = values.warps[best], costs[best] + np.log(factor.diagonal()[:n]).sum()
        self.mean = values.centre[best] + values.scale[best] * means[best]
        self.deviation = values.scale[best] * variances[best] ** 0.5
        self._weights = whitening.T @ white[:, best] / variances[best] ** 0.5

    def predict(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the standard deviation, without noise, at `(k, columns)` points."""
        covariances, terms = self._covariances(points)
        white = covariances @ self._whitening.T
        variances = 1 + (terms * terms).sum(axis=1) - (white * white).sum(axis=1)
        return self._mean_by(covariances), self.deviation * np.sqrt(np.maximum(variances, 1e-14))

    def expected(self, points: np.ndarray) -> np.ndarray:
        """The mean alone."""
        return self._mean_by(self._covariances(points)[0])

    def misses(self) -> np.ndarray:
        """By how much each warped value exceeds its prediction from all the others (eq. 5.12)."""
        return self.deviation * self._weights / (self._whitening**2).sum(axis=0)

    def gradient(self) -> Shape:
        """Of `cost`, by the logarithm of each hyperparameter (eq. 5.9). No point may be believed."""
        scaled, terms = self._scaled, self._terms
        inner = self._whitening.T @ self._whitening - np.outer(self._weights, self._weights)
        pairs = inner * self._slopes
        by_lengths = pairs.sum(axis=1) @ (scaled * scaled) - (scaled * (pairs @ scaled)).sum(axis=0)
        return Shape(by_lengths, (terms * (inner @ terms)).sum() / 2, self.shape.nugget * inner.trace() / 2)

    def _covariances(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """With its own points; and the terms of the trend."""
        terms = self._trend_terms(points)
        near = matern(squared_distances(points / self.shape.lengths, self._scaled))[0]
        return near + terms @ self._terms.T, terms

    def _mean_by(self, covariances: np.ndarray) -> np.ndarray:
        return self.mean + self.deviation * (covariances[:, : len(self._weights)] @ self._weights)

    def _trend_terms(self, points: np.ndarray) -> np.ndarray:
        return (
            np.hstack([2 * points, 4 * points * points - 1 / 3]) * (self.shape.trend / points.shape[1]) ** 0.5
        )


def fitted(
    points: np.ndarray, values: Values, variables: np.ndarray, is_noisy: bool, shorter: float = 0
) -> Shape:
    """The most probable shape. `variables` numbers the variable of each column; those of one share a length.

    The search for it starts from lengths whose logarithms are so much `shorter` than usual.
    """
    n_var = variables.max() + 1
    priors = np.array([*[_LENGTH] * n_var, _TREND, _NUGGET_UNDER_NOISE if is_noisy else _NUGGET])
    centre, spread, start = priors.T[:3]
    start[:n_var] -= shorter

    def shape_of(logarithms: np.ndarray) -> Shape:
        return Shape(np.exp(logarithms[variables]) * n_var**0.5, *np.exp(logarithms[-2:]))

    def loss(logarithms: np.ndarray) -> tuple[float, np.ndarray]:
        process, pull = Process(points, values, shape_of(logarithms)), (logarithms - centre) / spread**2
        by_lengths, *by_others = process.gradient()
        gradient = np.append(np.bincount(variables, by_lengths), by_others) + pull
        return process.cost + (logarithms - centre) @ pull / 2, gradient

    if not values.z.any():  # a constant says nothing of the shape
        return shape_of(start)
    options = {"maxfun": _FIT_STEPS, "ftol": 1e-4}
    return shape_of(
        minimize(loss, start, jac=True, method="L-BFGS-B", bounds=priors[:, 3:], options=options).x
    )


@contextlib.contextmanager
def on_one_thread() -> Iterator[None]:
    """For such small matrices more threads only cost time, and take it from the user's model."""
    with _thread_pools().limit(limits=1, user_api="blas"):
        yield


@functools.cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def _cholesky(covariances: np.ndarray, nugget: float) -> np.ndarray:
    """With a larger nugget, if rounding calls for it."""
    for more in (1, 1e2, 1e4, 1e6):
        factor, has_failed = lapack.dpotrf(covariances + more * nugget * np.eye(len(covariances)), lower=1)
        if not has_failed:
            return factor
    raise np.linalg.LinAlgError("the covariances are not positive definite")
