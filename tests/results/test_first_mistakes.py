"""What newcomers try with a result gets them the right call."""

import warnings

import numpy as np
import pytest

import jaxmoea as jm
from tests.results import build

RESULT = build.result([[[10.0, 40.0], [20.0, 20.0], [40.0, 10.0]]])
FRONT, ZDT1 = RESULT.front(), jm.get_problem("zdt1")


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: RESULT.F, r"try result\.front\(\)\.f\b"),
        (lambda: RESULT.nothing, r"no attribute 'nothing'\.$"),
        (lambda: FRONT.pick([3, 1]), r"pick\(weights="),
        (lambda: FRONT[FRONT.f[:, 0] < 0][0], "none met your condition"),
        (lambda: FRONT["f1"], r"to_dataframe\(\)\['f1'\]"),
        (lambda: FRONT.plot(ZDT1), "true_front must be .* got a Benchmark"),
        (lambda: jm.indicators.hypervolume(RESULT.history, 50), "history=500"),
        (lambda: jm.indicators.igd(RESULT, ZDT1), r"problem\.pareto_front\(1000\)"),
        (lambda: jm.indicators.igdx(RESULT, ZDT1.pareto_set), r"problem\.pareto_set\(1000\)"),
        (lambda: jm.indicators.gd(FRONT.f, RESULT), "second argument is the reference"),
        (lambda: jm.minimize(ZDT1, "NSGA-II"), r"Did you mean 'nsga2'\?"),
        (lambda: jm.minimize(ZDT1, jm.NSGA2), r"Call it: NSGA2\(\)"),
    ],
)
def test_the_message_gives_the_remedy(mistake, message):
    with pytest.raises((AttributeError, IndexError, TypeError, ValueError), match=message):
        mistake()


def test_a_front_serves_as_a_reference():
    assert jm.indicators.igd(FRONT[:1], FRONT) == pytest.approx((np.hypot(10, 20) + np.hypot(30, 30)) / 3)
    assert jm.indicators.igdx(RESULT, FRONT).tolist() == [0]


def test_a_reference_point_in_the_wrong_units_is_remarked_on():
    with pytest.warns(UserWarning, match="own units"):
        assert jm.indicators.hypervolume(RESULT, ref=1.1).tolist() == [0]
    with warnings.catch_warnings(action="error"):
        assert jm.indicators.hypervolume(FRONT, ref=30) == 100
        assert jm.indicators.hypervolume(FRONT[:0], ref=30) == 0
