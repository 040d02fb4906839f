"""How much each variable drives an output: Sobol's total-effect indices of a Gaussian process of the trials."""

from typing import Any, NamedTuple

import numpy as np

from jaxmoea.regression.process import Process, Values, fitted, on_one_thread

FEWEST_TRIALS, MOST_COLUMNS = 10, 120
MOST_TRIALS, _FITTED, _CONSIDERED, _SAMPLES = 250, 160, 2000, 512


class Sensitivity(NamedTuple):
    """Of one output."""

    indices: np.ndarray  # (variables,) the share of its variance that would be left if all others were fixed
    quality: float  # the share of its variance that the process explains in trials that it has not seen


def sensitivities(
    points: np.ndarray, variables: np.ndarray, is_real: np.ndarray, outputs: np.ndarray
) -> list[Sensitivity]:
    """One for each column of `outputs`, `(n, k)`, by the estimator in Jansen's "Analysis of variance designs".

    Args:
        points: `(n, columns)`, each within -0.5 and 0.5.
        variables: The variable of each column.
        is_real: For each variable, whether it is drawn evenly from the range tried, or else from the values tried.
    """
    rng, rows = np.random.default_rng(0), _far_apart(points)
    draws = np.empty((2, _SAMPLES, points.shape[1]))
    for variable, real in enumerate(is_real):
        own = points[:, variables == variable]
        if real:
            strata = (rng.permuted(np.tile(np.arange(_SAMPLES), (2, 1)), axis=1) + 0.5) / _SAMPLES
            draws[..., variables == variable] = own.min() + np.ptp(own) * strata[..., None]
        else:
            draws[..., variables == variable] = rng.choice(np.unique(own[rows], axis=0), (2, _SAMPLES))
    with on_one_thread():
        return [_sensitivity(points[rows], variables, y, draws) for y in outputs[rows].T]


def _sensitivity(points: np.ndarray, variables: np.ndarray, y: np.ndarray, draws: np.ndarray) -> Sensitivity:
    n_var = variables.max() + 1
    if not np.ptp(y):
        return Sensitivity(np.zeros(n_var), 1.0)
    y = y / np.abs(y).max()
    # From long lengths a fit takes quick waves for noise. And a warp that is likely may yet miss the large values.
    fits = []
    for is_plain in (False, True):
        shape = fitted(
            points[:_FITTED], Values(y[:_FITTED], is_plain), variables, not is_plain, shorter=is_plain
        )
        process = Process(points, Values(y, is_plain), shape)
        guesses = process.warp.inverse(process.warp(y) - process.misses()).clip(y.min(), y.max())
        fits.append((1 - np.mean((guesses - y) ** 2) / y.var(), process))
    quality, process = max(fits, key=lambda fit: fit[0])

    def predicted(points: np.ndarray) -> np.ndarray:
        return process.warp.inverse(process.expected(points)).clip(y.min(), y.max())

    base = predicted(draws[0])
    changes = [predicted(np.where(variables == one, draws[1], draws[0])) - base for one in range(n_var)]
    variance = np.append(base, predicted(draws[1])).var()
    return Sensitivity(
        np.mean(np.square(changes), axis=1) / (2 * variance + 1e-300), max(float(quality), 0.0)
    )


def _far_apart(points: np.ndarray) -> np.ndarray:
    """Rows, each as far as can be from those before it. A search's early trials are the most varied."""
    rows = np.unique(np.geomspace(1, len(points), 3 * _CONSIDERED).astype(int) - 1)
    rows = np.arange(len(points)) if len(points) <= _CONSIDERED else rows
    some, gaps, picks = points[rows], np.full(len(rows), np.inf), list[Any]()
    while len(picks) < MOST_TRIALS and gaps.max() > 0:
        picks.append(gaps.argmax())
        gaps = np.minimum(gaps, np.square(some - some[picks[-1]]).sum(axis=1))
    return rows[picks]
