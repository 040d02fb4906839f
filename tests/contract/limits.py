"""What an algorithm must reach on the family, and the few exceptions, each with the reason why it is the true claim."""

from typing import NamedTuple

import jaxmoea as jm
from jaxmoea.testing.trial import POP_SIZE


class Limits(NamedTuple):
    # Of the best point from the Pareto set. A wrong integer or category alone gives 0.2, and random search 0.25.
    distance: float = 0.15
    # The same where a hundredth of the box is feasible. There random search gets to about 1.
    barely_feasible_distance: float = 0.15
    # Of the first position variable, which ranges over 1.
    spread: float = 0.4
    # The whole front has about 2, and random search finds about 1.
    volume: float = 1.5
    # On the problem with every kind of variable, where random search gets to about 3.7.
    misfit: float = 1.5
    # On a front.
    points: int = 2
    # The smallest population.
    members: int = 2
    keeps_starting_points: bool = True
    pop_size: int = POP_SIZE
    # The runs behind a median, where the usual few are not enough.
    runs: int | None = None

    def of(self, case):
        return self.barely_feasible_distance if case == "barely_feasible" else self.distance


LIMITS = {
    # This ablation never selects for diversity, so it gathers where the front is nearest to the ideal point. It is
    # held to about that patch, which a collapse to one point still fails.
    "maoea_scs_a": Limits(spread=0.15, volume=1.0),
    # With 13 weights, PBI loses an end of the front in some runs: the mean of 100 is 1.48, and their deviation 0.25.
    "moead_pbi": Limits(volume=1.3),
    # With its small penalty, inverted PBI has its optima on the rim of a flat front, and none inside.
    "moead_ipbi": Limits(volume=1.35),
    # Differential evolution takes four different parents.
    "gde3": Limits(members=4),
    # With 13 weights for three objectives, each one's best solution is often another's too, and copies fill the
    # population. The authors' program does the same.
    "gwasfga": Limits(pop_size=45),
    # It prefers the knee to the rest of a front, and keeps copies of it. The middle half of 100 runs have spreads of
    # 0.32 to 0.62, so a median of five would fall short by chance.
    "knea": Limits(spread=0.3, volume=1.25, points=1, runs=40),
    # It spends half of this budget on the nadir point, and then starts again from random points. Any point that beats
    # its rough ideal point in one objective outranks the rest, so a population this small drifts into a corner.
    # `test_maoea_igd.py` holds it to a spread and a distance where it has room.
    "maoea_igd": Limits(spread=0, volume=0.5, points=1, keeps_starting_points=False),
    # A particle follows only its two neighbours, and the algorithm keeps designs that differ, however poor.
    "mo_ring_pso_scd": Limits(barely_feasible_distance=0.9, volume=1.35),
    # Each subregion keeps its members however poor they are, and 13 members make only a few subregions.
    "moead_m2m": Limits(volume=1.3),
    # It gathers near its reference point, as it is meant to.
    "rnsga2": Limits(spread=0.1, volume=1.1),
    # Its scalarizing function punishes a point that holds the best value of an objective, as the starting points do.
    "emoead": Limits(keeps_starting_points=False),
    # ADA keeps every design that is far from its subproblem's others, however poor, and breeds from all. So its
    # population grows several times over, and the same budget is fewer generations. Where little is feasible, one
    # run in ten ends beyond 0.6.
    **{
        name: Limits(
            barely_feasible_distance=0.7, volume=1.35, misfit=2.5, keeps_starting_points=name != "emoead_ada"
        )
        for name in jm.list_algorithms()
        if name.endswith("_ada")
    },
}

# What a user would set who wants more of the front; and as few samples as a population this small needs.
SETTINGS = {"rnsga2": {"epsilon": 0.3}, "hype": {"n_samples": 1000}, "picea_g": {"n_goals": 100}}
