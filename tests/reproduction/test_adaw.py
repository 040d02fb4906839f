"""A few cells of AdaW's table, and its claim that moving the weights is what earns them."""

import pytest

from scripts.reproduction.agreement import judge
from scripts.reproduction.protocols import adaw
from scripts.reproduction.running import measure

pytestmark = pytest.mark.xdist_group("reproduction of AdaW")  # the cells share compiled programs


def advantage(problem, folder, **settings):
    wanted = ("adaw", problem, 3)
    cell = next(c for c in adaw.cells() if (c.algorithm_label, c.problem_label, c.problem["n_obj"]) == wanted)
    (row,) = measure(cell, 2, folder, settings=settings)
    return judge("adaw", row, adaw.caveat)["advantage"]


@pytest.mark.parametrize(("problem", "percent"), [("dtlz2", 5), ("idtlz2", 7), ("dtlz5", 10)])
@pytest.mark.every(99)
@pytest.mark.usefixtures("optimised")
def test_published_igd_with_3_objectives(tmp_path, problem, percent):
    assert abs(advantage(problem, tmp_path)) <= percent


@pytest.mark.parametrize("problem", ["idtlz2", "dtlz5"])
@pytest.mark.long
@pytest.mark.usefixtures("optimised")
def test_fixed_weights_fall_far_short(tmp_path, problem):
    assert advantage(problem, tmp_path, adapt_until=0) < -50
