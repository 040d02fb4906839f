"""ADA: "A Framework to Handle Multi-modal Multi-objective Optimization in Decomposition-based
Evolutionary Algorithms", tables S.1 and S.9 of its supplement.

IGD+ scores the primary set and IGDX the tertiary one, on raw values, against 5,000 spread optimal solutions.
"""

from collections.abc import Iterator
from typing import Any

import jax
import numpy as np

import jaxmoea as jm
from scripts.reproduction.protocol import Caveat, Cell, Figure

RUNS = 31
MAX_EVALS = 30_000
REFERENCE_SIZE = 5000
POP_SIZE = {2: 100, 3: 105, 5: 210, 8: 156, 10: 230}
HOSTS = ("moead_agr", "moead_du", "emoead", "nsga3", "theta_dea", "rvea")
RIVALS = (
    {"name": "omni_optimizer", "crossover": {"name": "sbx", "eta": 20}},
    {"name": "mo_ring_pso_scd"},
    {"name": "trimoea_tar", "sets": {"igd_plus": ["default", "diversity"]}},
)
COMPARISONS = [
    *((f"{host}_ada", host) for host in HOSTS),
    *(("nsga3_ada", rival["name"]) for rival in RIVALS),
]
INDICATORS = [{"name": "igd_plus", "normalize": False}, {"name": "igdx", "normalize": False}]
INSTANCES: list[tuple[str, dict[str, int]]] = [
    *((name, {}) for name in ("two_on_one", "sympart1", "sympart2", "sympart3", "ssuf1", "ssuf3")),
    *(("polygon", {"n_obj": n_obj}) for n_obj in (3, 5, 8, 10)),
    *(("omni_test", {"n_var": n_var}) for n_var in (2, 3, 5, 8, 10)),
    ("hps2", {}),
    *((f"mmmop{number}{case}", {}) for number in range(1, 7) for case in ("ab" if number < 3 else "abcd")),
]


def cells() -> Iterator[Cell]:
    # Instances of one shape follow each other, as they share their compiled programs.
    for name, options in sorted(INSTANCES, key=lambda entry: jm.get_problem(entry[0], **entry[1]).n_var):
        problem = _problem(name, options)
        for host in HOSTS:
            quick = name == "sympart1" and host in ("moead_du", "nsga3")
            yield Cell(
                {"name": f"{host}_ada", "sets": {"igd_plus": "primary"}}, problem, INDICATORS, RUNS, quick
            )
            yield Cell(
                {"name": host, "crossover": {"name": "sbx", "eta": 20}}, problem, INDICATORS, RUNS, quick
            )
        for rival in RIVALS:
            yield Cell(rival, problem, INDICATORS, RUNS)


def caveat(figure: Figure) -> Caveat | None:
    if figure.algorithm in ("moead_agr", "moead_du", "emoead"):
        return Caveat("not all settings are published: compare the direction only", exclude=True)
    if figure.problem == "omni_test" and figure.indicator == "igdx" and (figure.n_var or 0) >= 5:
        return Caveat("more Pareto subsets than points: this mostly counts missed subsets", own_spread=True)
    if figure.indicator == "igd_plus" and figure.mean > 1.5:
        return Caveat("ADA does not converge here within the budget", own_spread=True)
    return Caveat("", own_spread=True)


def _image_of_the_set(problem: jm.Benchmark) -> np.ndarray:
    """The paper's reference front. On MMMOP2 it crowds into one corner, where `pareto_front` is even."""
    with jax.enable_x64(True):
        return np.asarray(problem.evaluate(problem.pareto_set(REFERENCE_SIZE))[0])


def _problem(name: str, options: dict[str, int]) -> dict[str, Any]:
    problem = jm.get_problem(name, **options)
    return {
        "name": name,
        "n_obj": problem.n_obj,
        **options,
        "pop_size": POP_SIZE[problem.n_obj],
        "max_evals": MAX_EVALS,
        "front": lambda: _image_of_the_set(problem),
        "pareto_set": lambda: problem.pareto_set(REFERENCE_SIZE),
    }
