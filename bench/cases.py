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
    "dtlz2-1000": Case("dtlz2", 3, 1000, 91, 50),
    "rivals": Case("dtlz2", 3, 12, 91, 60),  # short, since some of the peers are slow
}
IN_EVOMO = ("moead", "nsga2", "nsga3", "rvea")
# Ours, the peer, and the targets with 3 and with 5 objectives.
_STANDARD = [
    ("floor", None, None, None),
    ("auto", "pymoo nsga3", 12, 10),
    ("moead", "pygmo moead", 10, 14),
    ("moead", "pygmo moead_gen", None, None),
    ("moead", "pymoo moead", 500, 500),
    ("nsga2", "pygmo nsga2", 8, 9),
    *((ours, "pymoo nsga3", 115, 75) for ours in ("nsga3", "theta_dea", "rvea")),
    ("moead_ad", "pymoo nsga3", 50, 40),
    ("maoea_scs", "pymoo nsga3", 65, 40),
    ("adaw", "pymoo nsga3", 45, 22),
    ("moead_astm", "pymoo nsga3", 35, 25),
    ("moead", "evomo moead", None, None),
]
_ADA_HOSTS = ("moead_agr", "moead_du", "emoead", "nsga3", "theta_dea", "rvea")
_IN_PYMOO = ("spea2", "sms_emoa", "gde3", "rnsga2", "ctaea", "age_moea", "agemoea2", "omni_optimizer")
_RIVALS = (
    *("vaea", "picea_g", "two_arch2", "knea", "gwasfga", "spea_r", "maoea_igd", "moead_ir", "moead_m2m"),
    *("a_nsga3", "moead_awa", "mo_ring_pso_scd", "gmoead_agr", "ibea", "ccmo"),
    *("moead_dra", "moead_stm", "moead_du", "emoead"),
)
RACES = [
    *(Race("dtlz2-3", ours, peer, target) for ours, peer, target, _ in _STANDARD),
    *(Race("dtlz2-5", ours, peer, target) for ours, peer, _, target in _STANDARD),
    *(Race("dtlz2-3", ours, f"evomo {ours}") for ours in IN_EVOMO[1:]),  # with 5 objectives they take minutes
    *(Race("sympart1", f"{host}_ada", "pymoo nsga3", 30) for host in _ADA_HOSTS),
    Race("dtlz2-1000", "moead", "pygmo moead", 8),
    *(Race("rivals", ours, f"pymoo {ours}", 5 if ours == "sms_emoa" else 20) for ours in _IN_PYMOO),
    *(Race("rivals", ours, "pymoo nsga3", 5) for ours in _RIVALS),
    *(Race("rivals", ours, "pymoo nsga3", 1) for ours in ("hype", "moead_dd", "trimoea_tar")),
    Race("uf1", "moead_astm"),
    Race("dtlz2-10", "moead_ad"),
]
STANDARD_ALGORITHMS = [*dict.fromkeys(ours for ours, *_ in _STANDARD if ours != "floor")]
