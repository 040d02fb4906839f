"""Comparing algorithms by their scores over runs and problems. Throughout, a lower loss is better."""

import itertools
import math
from collections.abc import Sequence

import numpy as np


def centre_and_spread(values: np.ndarray, summary: str) -> tuple[float, float]:
    """The mean and sample standard deviation, or the median and interquartile range."""
    with np.errstate(invalid="ignore"):  # an infinite score has no spread
        if summary == "median":
            method = "linear" if np.isfinite(values).all() else "nearest"
            low, high = np.percentile(values, [25, 75], method=method)  # type: ignore[call-overload]
            return float(np.median(values)), float(high - low)
        return float(np.mean(values)), float(np.std(values, ddof=1)) if len(values) > 1 else math.nan


def best_median_worst(losses: np.ndarray) -> np.ndarray:
    return np.array([losses.min(), np.median(losses), losses.max()])


def attainment_surfaces(fronts: Sequence[np.ndarray], maximize: Sequence[bool]) -> list[np.ndarray]:
    """The corners `(points, 2)` of the regions that one run, half of the runs and all of them dominate.

    A run with no points attains nothing, so a surface can be empty. Each goes from the best first objective on.
    """
    import moocore

    signs, sizes = np.where(maximize, -1.0, 1.0), [len(front) for front in fronts if len(front)]

    def attained_by(runs: int) -> np.ndarray:
        if runs > len(sizes):
            return np.empty((0, 2))
        sets = np.repeat(np.arange(1, len(sizes) + 1), sizes)
        percentile = 100 * (runs - 0.5) / len(sizes)  # which moocore rounds up to whole runs
        corners = moocore.eaf(np.concatenate(fronts) * signs, sets, percentiles=[percentile])[:, :2]
        return np.unique(corners, axis=0) * signs

    return [attained_by(runs) for runs in (1, math.ceil(len(fronts) / 2), len(fronts))]


def rank_sum(losses: np.ndarray, other: np.ndarray, margin: float = 0.0) -> tuple[float, bool]:
    """The two-sided p-value of Wilcoxon's rank-sum test, and whether `losses` tend to be the lower.

    With a `margin`, the test is of whether they differ by more than that.
    """
    from scipy import stats

    if len(np.unique(np.concatenate([losses, other]))) == 1:
        return 1.0, False
    test = stats.mannwhitneyu(losses, other)
    lower = bool(test.statistic < len(losses) * len(other) / 2)
    # With ties SciPy approximates, and may give a few runs a p-value that no order of them has.
    p_value = max(float(test.pvalue), least_p_value(len(losses), len(other)))
    if not margin:
        return p_value, lower
    beyond, still_lower = rank_sum(losses + (margin if lower else -margin), other)
    return max(beyond, p_value) if still_lower == lower else 1.0, lower


def least_p_value(runs: int, other_runs: int) -> float:
    """The exact p-value of the rank-sum test when every run of one sample beats every run of the other."""
    return min(1.0, 2 / math.comb(runs + other_runs, min(runs, other_runs, 500)))


def runs_needed(alpha: float) -> int:
    """The fewest runs of each algorithm with which the rank-sum test can reach `alpha`."""
    return next((runs for runs in range(1, 500) if least_p_value(runs, runs) < alpha), 500)


def tied(losses: Sequence[float], errors: Sequence[float]) -> list[float]:
    """`losses`, with those that differ by no more than their `errors` together made equal to the lower."""
    levelled, leader = list(losses), None
    for index in np.argsort(losses):
        if leader is not None and losses[index] <= losses[leader] + errors[leader] + errors[index]:
            levelled[index] = losses[leader]
        else:
            leader = index
    return levelled


def holm(p_values: Sequence[float]) -> np.ndarray:
    """Holm's step-down adjustment of a family of p-values."""
    order = np.argsort(p_values)
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(np.asarray(p_values)[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1.0)


def marks(
    samples: Sequence[np.ndarray],
    baseline: np.ndarray,
    alpha: float,
    corrected: bool,
    margins: Sequence[float] = (),
) -> list[tuple[str, float]]:
    """For each sample, `+`, `-` or `=` (better than the baseline, worse, neither) and its p-value."""
    tests = [rank_sum(sample, baseline, margins[at] if margins else 0.0) for at, sample in enumerate(samples)]
    p_values = [p_value for p_value, _ in tests]
    if corrected:
        p_values = holm(p_values).tolist()
    return [
        ("=" if p_value >= alpha else "+" if lower else "-", p_value)
        for p_value, (_, lower) in zip(p_values, tests, strict=True)
    ]


def too_few(runs: Sequence[int], baseline_runs: int, alpha: float, corrected: bool) -> np.ndarray:
    """Which samples of these sizes `marks` would find no different from the baseline, whatever they held."""
    least = [least_p_value(count, baseline_runs) for count in runs]
    return (holm(least) if corrected else np.array(least)) >= alpha


def friedman(losses: np.ndarray) -> tuple[np.ndarray, float]:
    """Mean ranks (1 is best) of the columns of `losses`, `(problems, algorithms)`, and Friedman's p-value.

    The p-value is NaN with fewer than three algorithms or two problems, and when all are tied.
    """
    from scipy import stats

    ranks = stats.rankdata(losses, axis=1)
    testable = ranks.shape[0] >= 2 and ranks.shape[1] >= 3 and np.ptp(ranks) > 0
    return ranks.mean(axis=0), float(stats.friedmanchisquare(*ranks.T).pvalue) if testable else math.nan


def critical_difference(algorithms: int, problems: int, alpha: float) -> float:
    """The least difference of two mean ranks that is significant by Nemenyi's test."""
    from scipy import stats

    quantile = stats.studentized_range.ppf(1 - alpha, algorithms, np.inf)
    return float(quantile * math.sqrt(algorithms * (algorithms + 1) / (12 * problems)))


def performance_scores(
    samples: Sequence[np.ndarray], alpha: float, errors: Sequence[float] = ()
) -> np.ndarray:
    """For each sample of losses on one problem, how many of the others are significantly better.

    Its mean over problems is the average performance score of "A Framework to Handle Multi-modal
    Multi-objective Optimization in Decomposition-based Evolutionary Algorithms", section IV-C.
    """
    scores = np.zeros(len(samples))
    for first, second in itertools.combinations(range(len(samples)), 2):
        margin = errors[first] + errors[second] if errors else 0.0
        p_value, first_is_lower = rank_sum(samples[first], samples[second], margin)
        scores[second if first_is_lower else first] += p_value < alpha
    return scores
