import itertools
import math

import numpy as np
import pytest

from jaxmoea.problems import get_problem
from jaxmoea.study.describe.plan import Case, Indicator, Statistics
from jaxmoea.study.present.comparison import Comparison
from jaxmoea.study.score import statistics

LOW, MIDDLE, HIGH = np.arange(5.0), np.arange(5.0) + 0.5, np.arange(5.0) + 10


def test_rank_sum_equals_counting_every_split():
    first, second = np.array([1.1, 2.2, 3.3, 6.6]), np.array([2.9, 4.4, 5.5, 7.7, 8.8])
    # The first sample has ranks 1, 2, 4 and 7 of 9.
    sums = [sum(ranks) for ranks in itertools.combinations(range(1, 10), 4)]
    expected = 2 * sum(total <= 14 for total in sums) / len(sums)
    assert statistics.rank_sum(first, second) == (pytest.approx(expected), True)
    assert statistics.rank_sum(second, first) == (pytest.approx(expected), False)


@pytest.mark.parametrize("runs", [1, 2, 5, 6, 31])
def test_attainment_surfaces_bound_what_so_many_runs_dominate(runs):
    random = np.random.default_rng(runs)
    probes = np.array(list(itertools.product(range(-1, 10), repeat=2)))
    for maximize, fewest in itertools.product(itertools.product([False, True], repeat=2), (0, 1)):
        signs = np.where(maximize, -1, 1)
        fronts = [random.integers(9, size=(random.integers(fewest, 6), 2)).astype(float) for _ in range(runs)]
        surfaces = statistics.attainment_surfaces(fronts, maximize)
        reached = [
            ((points * signs)[:, None] <= probes * signs).all(axis=2).any(axis=0)
            for points in fronts + surfaces
        ]
        counts = np.sum(reached[:runs], axis=0)
        np.testing.assert_array_equal(reached[runs:], [counts >= 1, counts >= runs / 2, counts == runs])
        assert all((np.diff(corners * signs, axis=0) * [1, -1] > 0).all() for corners in surfaces)


def test_rank_sum_of_31_runs_equals_the_normal_approximation():
    first = np.arange(31.0)
    wins = sum(a > b for a in first for b in first + 4.5)
    z = (31 * 31 / 2 - wins - 0.5) / math.sqrt(31 * 31 * 63 / 12)
    assert statistics.rank_sum(first, first + 4.5)[0] == pytest.approx(math.erfc(z / math.sqrt(2)))


def test_equal_samples_do_not_differ():
    assert statistics.rank_sum(np.zeros(31), np.zeros(31))[0] == 1
    assert statistics.rank_sum(np.full(31, np.inf), np.full(31, np.inf))[0] == 1


def test_holm():
    np.testing.assert_allclose(statistics.holm([0.01, 0.04, 0.03, 0.005]), [0.03, 0.06, 0.06, 0.02])
    np.testing.assert_allclose(statistics.holm([0.6, 0.7]), [1, 1])


def test_holm_can_take_a_mark_away():
    # Two samples of five that do not overlap have p = 2 / 252.
    samples = [LOW - 10, MIDDLE, HIGH]
    assert [mark for mark, _ in statistics.marks(samples, LOW, 0.02, corrected=False)] == ["+", "=", "-"]
    corrected = statistics.marks(samples, LOW, 0.02, corrected=True)
    assert [mark for mark, _ in corrected] == ["=", "=", "="]
    assert corrected[0][1] == pytest.approx(3 * 2 / 252)


def test_friedman_by_hand():
    ranks, p_value = statistics.friedman(np.array([[1, 2, 3], [10, 30, 20], [0.1, 0.2, 0.3], [5, 4, 6]]))
    np.testing.assert_allclose(ranks, [1.25, 2, 2.75])
    chi_squared = 12 * 4 / (3 * 4) * (0.75**2 + 0 + 0.75**2)
    assert p_value == pytest.approx(math.exp(-chi_squared / 2))  # two degrees of freedom
    ranks, p_value = statistics.friedman(np.array([[1.0, 1.0, 2.0]]))
    assert ranks.tolist() == [1.5, 1.5, 3]
    assert math.isnan(p_value)


def test_performance_scores_count_the_significantly_better():
    assert statistics.performance_scores([HIGH, LOW, MIDDLE, HIGH + 10], 0.05).tolist() == [2, 0, 0, 3]
    assert statistics.performance_scores([HIGH, LOW], 0.001).tolist() == [0, 0]


def test_summaries():
    values = np.array([1.0, 2.0, 3.0, 4.0, 10.0])
    assert statistics.centre_and_spread(values, "mean") == pytest.approx((4, math.sqrt(50 / 4)))
    assert statistics.centre_and_spread(values, "median") == (3, 2)
    assert statistics.centre_and_spread(np.array([1, 2, 3, 4, np.inf]), "median") == (3, 2)


def table_text(name, rows, **settings):
    scores = {Case(f"p{index}", get_problem("zdt1")): row for index, row in enumerate(rows)}
    methods = dict.fromkeys(scores, "raw")
    table = Comparison(
        Indicator(name, name), scores, methods, list("abc"), Statistics("a", **settings)
    ).table()
    cells = [["*" * e.best + e.text + e.mark for e in row[2:]] for row in (*table.rows, *table.footer)]
    return cells, table.caption


def test_a_worked_table_in_both_directions():
    rows = [{"a": LOW, "b": MIDDLE, "c": HIGH}, {"a": HIGH, "b": LOW, "c": HIGH + 10}]
    assert table_text("igd", rows, aps_alpha=0.05)[0] == [
        ["*2.000e+0 (1.6e+0)", "2.500e+0 (1.6e+0)=", "1.200e+1 (1.6e+0)-"],
        ["1.200e+1 (1.6e+0)", "*2.000e+0 (1.6e+0)+", "2.200e+1 (1.6e+0)-"],
        ["", "1/0/1", "0/2/0"],
        ["*1.50", "*1.50", "3.00"],
        ["0.50", "*0.00", "2.00"],
    ]
    assert table_text("hv", rows, aps_alpha=0.05, summary="median")[0] == [
        ["2.000e+0 (2.0e+0)", "2.500e+0 (2.0e+0)=", "*1.200e+1 (2.0e+0)+"],
        ["1.200e+1 (2.0e+0)", "2.000e+0 (2.0e+0)-", "*2.200e+1 (2.0e+0)+"],
        ["", "0/1/1", "2/0/0"],
        ["2.50", "2.50", "*1.00"],
        ["1.00", "1.50", "*0.00"],
    ]


def test_gaps_and_runs_without_a_score_are_shown_and_explained():
    rows = [{"a": LOW, "b": np.full(5, np.nan), "c": HIGH}, {"a": HIGH, "c": LOW}]
    cells, caption = table_text("igd", rows)
    assert [cells[0][1], cells[1][1]] == ["inf-", "n/a"]
    assert cells[3] == ["*1.00", "3.00", "2.00"]
    assert "the 1 of 2 rows that are complete" in caption
    assert "too few feasible points to score (5)" in caption


@pytest.mark.parametrize(
    ("runs", "rivals", "holm", "mark", "advice"),
    [(3, 1, False, "?", "at least 4 seeds"), (4, 1, False, "-", ""), (4, 2, True, "?", "at least 5 seeds")],
)
@pytest.mark.parametrize("spread", [0, 1])
def test_too_few_runs_are_not_called_no_different(runs, rivals, holm, mark, advice, spread):
    case, low = Case("zdt1", get_problem("zdt1")), spread * np.arange(float(runs))
    row = {"ours": low} | {f"far worse {k}": low + 100 for k in range(rivals)}
    settings = Statistics("ours", holm=holm)
    comparison = Comparison(Indicator("igd", "igd"), {case: row}, {case: "method"}, list(row), settings)
    table = comparison.table()
    assert table.rows[0][-1].mark == mark
    assert comparison.records()[-1]["versus_baseline"] == {"?": "too few runs", "-": "worse"}[mark]
    assert ("? marks too few runs" in table.caption) == bool(advice)
    assert advice in table.caption
    assert "APS to count every difference: it needs at least 7 seeds" in table.caption
