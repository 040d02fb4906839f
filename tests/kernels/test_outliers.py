import numpy as np
import pytest

from jaxmoea.kernels.geometry.outliers import ordinary_rows, robust_range

RANDOM = np.random.default_rng(0)


@pytest.mark.parametrize(
    "column",
    [
        [3.0],
        [0, 1e12],
        [0, 0.004, 1],
        [0, 0.5, 0.501, 1],
        [0, 0, 0, 0, 0, 1],
        [1, 1 + 1e-7, 1, 1 + 2e-7, 1, 3],
        1 / np.linspace(0.001, 1, 100),
        np.logspace(-12, 12, 50),
        np.r_[np.linspace(1, 1.001, 70), np.linspace(5, 6, 30)],
        RANDOM.random(100) ** 100,
        RANDOM.normal(size=1000),
    ],
)
def test_without_outliers_the_range_is_the_whole_one(column):
    low, high = robust_range(np.array(column)[:, None])
    assert (low, high) == (min(column), max(column))


@pytest.mark.parametrize("huge", [[1e12], [1e4, 1e12, 1e12], [-1e12], [-1e30, 1e308], [np.nan, np.inf]])
@pytest.mark.parametrize("offset", [0, -50, 1000])
def test_huge_values_are_left_out(huge, offset):
    ordinary = offset + np.random.default_rng(1).random(20)
    values = np.column_stack([np.append(ordinary, huge), np.arange(20 + len(huge))])
    low, high = robust_range(values)
    assert low.tolist() == [ordinary.min(), 0]
    assert high.tolist() == [ordinary.max(), len(values) - 1]
    assert ordinary_rows(values).tolist() == [True] * 20 + [False] * len(huge)


def test_one_of_three_can_be_an_outlier():
    assert robust_range(np.array([[1.0], [2.0], [1e12]])) == (1, 2)
