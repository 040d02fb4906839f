"""AdaW: "What Weights Work for You?", table 1.

The score is the IGD of the final population on raw objectives. The paper does not describe its reference
sets; about 5,000 points reproduce its figures for MOEA/D, except on the problems in `UNKNOWN_REFERENCE`.
"""

from collections.abc import Iterator
from typing import Any

from scripts.reproduction.protocol import Caveat, Cell, Figure

RUNS = 30
POP_SIZE = {2: 100, 3: 105, 10: 220}
MAX_EVALS = {2: 25_000, 3: 30_000, 10: 100_000}
PROBLEMS = {
    2: ("sch1", "fon", "zdt3", "sch2"),
    3: ("dtlz1", "dtlz2", "cdtlz2", "idtlz1", "idtlz2", "dtlz7", "dtlz5", "vnt2", "sdtlz1", "sdtlz2"),
    10: ("dtlz2", "idtlz1", "dtlz5im"),
}
REFERENCE_POINTS = 5_050
UNKNOWN_REFERENCE = {("dtlz2", 10), ("idtlz1", 10), ("sdtlz1", 3), ("sdtlz2", 3), ("idtlz2", 3), ("vnt2", 3)}
QUICK = {("sch1", 2), ("dtlz5", 3)}
CROSSOVER = {"name": "sbx", "eta": 20, "bounded": False}


def cells() -> Iterator[Cell]:
    for n_obj, names in PROBLEMS.items():
        budget = {"pop_size": POP_SIZE[n_obj], "max_evals": MAX_EVALS[n_obj]}
        for name in names:
            problem = {"name": name, "n_obj": n_obj, "front": REFERENCE_POINTS, **budget}
            problem |= {"bound": 10} if name == "sch1" else {}
            for algorithm in _algorithms(POP_SIZE[n_obj]):
                yield Cell(algorithm, problem, ["igd"], RUNS, (name, n_obj) in QUICK)


def caveat(figure: Figure) -> Caveat | None:
    if (figure.algorithm, figure.problem) == ("adaw", "sdtlz2"):
        # RVEA converges to the scaled lattice, which scores 1.485 here and 1.295 in the paper.
        reason = "unknown reference set; judged by the paper's ratio to RVEA"
        return Caveat(reason, target=figure.mean * 1.485 / 1.295)
    if (figure.problem, figure.n_obj) in UNKNOWN_REFERENCE:
        return Caveat("the paper's reference set could not be identified", allow=0.1)
    if figure.problem == "sch1":
        return Caveat("the paper gives no bounds; these runs have [-10, 10]")
    return None


def _algorithms(pop_size: int) -> Iterator[dict[str, Any]]:
    yield {"name": "adaw"}
    # "10% and 1% of the population size", rounded up as in PlatEMO.
    pools = {"n_neighbours": -(-pop_size // 10), "max_replacements": -(-pop_size // 100)}
    yield {"name": "moead", "crossover": CROSSOVER, **pools}
