"""A few cells of ADA's tables."""

import pytest

from scripts.reproduction.agreement import judge
from scripts.reproduction.protocols import ada
from scripts.reproduction.running import measure


@pytest.mark.parametrize(
    ("algorithm", "problem", "n_obj"),
    [
        # Losing one of the nine Pareto subsets would add about 1 to an IGDX of 0.08.
        ("rvea_ada", "sympart1", 2),
        # With vectors adapted to the whole population's ranges, both figures are 70% worse or more.
        ("rvea_ada", "ssuf1", 2),
        # With the plain host's remembered extreme points, IGD+ is twice as large.
        ("nsga3_ada", "polygon", 5),
    ],
)
@pytest.mark.every(99)
@pytest.mark.usefixtures("optimised")
def test_published_igdx_and_igd_plus(tmp_path, algorithm, problem, n_obj):
    wanted = (algorithm, problem, n_obj)
    cell = next(c for c in ada.cells() if (c.algorithm_label, c.problem_label, c.problem["n_obj"]) == wanted)
    rows = measure(cell, 2, tmp_path)
    # With no allowance for our own spread, which two runs cannot estimate.
    assert [judge("ada", row, lambda _: None)["agrees"] for row in rows] == [True, True]
