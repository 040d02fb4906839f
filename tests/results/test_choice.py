import numpy as np
import pytest

from jaxmoea.results import choice

T = np.linspace(0.05, 1, 60)
CLEAN = np.c_[T, 1 - np.sqrt(T)]
PENALTIES = [[[0.01, 1e12]], [[0.0, 1e12], [0.02, 9e5], [1e30, -0.1]], [[1.5, -1e12]]]


@pytest.mark.parametrize("penalised", PENALTIES)
def test_a_few_huge_values_change_no_choice(penalised):
    f = np.vstack([CLEAN, penalised])
    for weights in ([1, 1], [3, 1], [1, 10]):
        for goal in (None, np.array([0.2, 0.3])):
            rule = choice.Rule(np.array(weights, float), goal)
            assert rule.best(f) == rule.best(CLEAN)
    assert choice.Rule(None).best(f) == choice.Rule(None).best(CLEAN)
    assert choice.well_spread(f, 7).tolist() == choice.well_spread(CLEAN, 7).tolist()


def test_a_weight_of_zero_ignores_even_a_huge_value():
    assert choice.Rule(np.array([1.0, 0.0])).best(np.vstack([CLEAN, [0.01, 1e12]])) == 60


def test_huge_values_fill_up_a_subset_last():
    f = np.vstack([[0.0, 1e13], [0.01, 1e12], CLEAN])
    assert choice.well_spread(f, 61).tolist() == [0, *range(2, 62)]


def test_a_second_kind_of_design_is_no_outlier():
    f = np.c_[np.r_[np.linspace(1, 1.001, 70), np.linspace(5, 6, 30)], np.linspace(1, 0, 100)]
    assert choice.well_spread(f, 4)[-1] == 99
