"""What is timed: the problems with their sizes and budgets, and who runs on each."""

from typing import NamedTuple

RUNS = 32


class Case(NamedTuple):
    """A problem, a population and a budget."""

    problem: str
    n_obj: int
    n_var: int
    pop_size: int
    generations: int

    @property
    def max_evals(self) -> int:
        return self.pop_size * self.generations


class Race(NamedTuple):
    """One of our algorithms against a peer, and the multiple of the peer's speed that we aim for."""

    case: str
    ours: str
    peer: str | None = None
    target: float | None = None


CASES = {
    "dtlz2-3": Case("dtlz2", 3, 12, 91, 250),
    "dtlz2-5": Case("dtlz2", 5, 14, 210, 350),
    "sympart1": Case("sympart1", 2, 2, 100, 300),
    "uf1": Case("uf1", 2, 30, 600, 50),
    "dtlz2-10": Case("dtlz2", 10, 19, 276, 100),
}
# Ours, the peer, and the targets with 3 and with 5 objectives.
_STANDARD = [
    ("floor", None, None, None),
    ("moead", "pygmo moead", 4, 4),
    ("moead", "pygmo moead_gen", None, None),
    ("moead", "pymoo moead", 500, 500),
    ("nsga2", "pygmo nsga2", 2, 3),
    *((ours, "pymoo nsga3", 40, 25) for ours in ("nsga3", "theta_dea", "rvea")),
    *((ours, "pymoo nsga3", 15, 8) for ours in ("moead_ad", "maoea_scs", "adaw")),
    ("moead_astm", "pymoo nsga3", 10, 4),
    *((ours, f"evomo {ours}", None, None) for ours in ("moead", "nsga2", "nsga3", "rvea")),
]
_ADA_HOSTS = ("moead_agr", "moead_du", "emoead", "nsga3", "theta_dea", "rvea")
RACES = [
    *(Race("dtlz2-3", ours, peer, target) for ours, peer, target, _ in _STANDARD),
    *(Race("dtlz2-5", ours, peer, target) for ours, peer, _, target in _STANDARD),
    *(Race("sympart1", f"{host}_ada", "pymoo nsga3", 5) for host in _ADA_HOSTS),
    Race("uf1", "moead_astm"),
    Race("dtlz2-10", "moead_ad"),
]
