"""A few cells of the MOEA/D-ASTM paper, among them its main point."""

import pytest

from scripts.reproduction.agreement import judge
from scripts.reproduction.protocol import find_figure
from scripts.reproduction.protocols import astm
from scripts.reproduction.running import measure

pytestmark = pytest.mark.xdist_group("reproduction of MOEA/D-ASTM")  # the cells share compiled programs


@pytest.mark.parametrize(
    ("algorithm", "problem", "indicator", "percent"),
    [
        # The published IGD is 0.024 with two levels, and 0.35 with one: the population collapses.
        ("moead_astm", "mop1", "igd", 25),
        ("moead_stm", "mop1", "igd", 15),
        # The objectives' ranges differ here. Without normalisation, the paper has 2.6% less on WFG4.
        ("moead_astm", "wfg4", "hv", 0.6),
        ("moead_astm", "wfg7", "hv", 0.15),
        ("moead_astm", "wfg9", "hv", 0.4),
    ],
)
@pytest.mark.long
@pytest.mark.usefixtures("optimised")
def test_published_figures_with_2_objectives(tmp_path, algorithm, problem, indicator, percent):
    wanted = (algorithm, problem, 2)
    cell = next(c for c in astm.cells() if (c.algorithm_label, c.problem_label, c.problem["n_obj"]) == wanted)
    (row,) = (row for row in measure(cell, 2, tmp_path) if row["indicator"] == indicator)
    assert abs(judge("astm", row, astm.caveat)["advantage"]) <= percent


def test_the_protocol_meets_every_figure_of_its_algorithm():
    found = [
        find_figure("astm", cell.algorithm_label, cell.problem_label, cell.problem["n_obj"], 0, each["name"])
        for cell in astm.cells()
        for each in cell.indicators
    ]
    assert all(found)
    assert len({figure for figure in found if figure.algorithm == "moead_astm"}) == 2 * (7 + 10 + 9) + 4 * 9
