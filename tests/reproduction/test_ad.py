"""A few cells of MOEA/AD's tables, more tightly than the reproduction judges them."""

import pytest

from scripts.reproduction.agreement import judge
from scripts.reproduction.protocols import ad
from scripts.reproduction.running import measure

pytestmark = pytest.mark.xdist_group("reproduction of MOEA/AD")  # the cells share compiled programs


@pytest.mark.parametrize(
    ("algorithm", "problem", "percent"),
    [
        ("moead_ad", "dtlz2", 0.1),
        ("moead_ad", "dtlz4", 0.1),
        # With a zero weight of 1e-6, or without its convergence population, it is 0.8% short here.
        ("moead_ad", "minus_dtlz2", 0.3),
        ("moead_pbi", "dtlz2", 0.1),
        ("moead_ipbi", "minus_dtlz2", 0.3),
    ],
)
@pytest.mark.every(99)
@pytest.mark.usefixtures("optimised")
def test_published_hypervolumes_with_3_objectives(tmp_path, algorithm, problem, percent):
    wanted = (algorithm, problem, 3)
    cell = next(c for c in ad.cells() if (c.algorithm_label, c.problem_label, c.problem["n_obj"]) == wanted)
    (row,) = measure(cell, 2, tmp_path)
    assert abs(judge("ad", row, ad.caveat)["advantage"]) <= percent
