"""A few cells of MaOEA-SCS's tables, more tightly than the reproduction judges them."""

import pytest

from scripts.reproduction.agreement import judge
from scripts.reproduction.protocols import scs
from scripts.reproduction.running import measure

pytestmark = pytest.mark.xdist_group("reproduction of MaOEA-SCS")  # the cells share compiled programs


# Two-sided: thinning by angle, as printed, gives a lower IGD than published on DTLZ2 and DTLZ4.
@pytest.mark.parametrize(("problem", "percent"), [("dtlz2", 3), ("dtlz4", 3), ("wfg5", 1), ("wfg7", 1)])
@pytest.mark.every(99)
@pytest.mark.usefixtures("optimised")
def test_published_figures_with_5_objectives(tmp_path, problem, percent):
    wanted = ("maoea_scs", problem, 5)
    cell = next(c for c in scs.cells() if (c.algorithm_label, c.problem_label, c.problem["n_obj"]) == wanted)
    (row,) = measure(cell, 2, tmp_path)
    assert abs(judge("scs", row, scs.caveat)["advantage"]) <= percent
