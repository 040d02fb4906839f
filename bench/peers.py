"""One run of another library. Nothing here imports JAX, so that the peers' processes stay lean."""

import math
from importlib import import_module
from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np

from bench import evomo, record
from bench.cases import RUNS, Case

# The module and the class, where our name does not give them.
_PYMOO = {
    "sms_emoa": ("sms", "SMSEMOA"),
    "age_moea": ("age", "AGEMOEA"),
    "agemoea2": ("age2", "AGEMOEA2"),
    "omni_optimizer": ("omni", "OmniOptimizer"),
}


class Outcome(NamedTuple):
    """The last population's objectives, the evaluations that the call made, and the form that the peer ran in."""

    f: np.ndarray
    evals: int
    form: str | None = None


def is_installed(peer: str) -> bool:
    needs = [peer.split()[0], *["numba"] * peer.startswith("pymoo age")]
    return all(map(find_spec, needs))


def run(peer: str, case: Case, seed: int) -> Outcome:
    """`peer` is a library and an algorithm, such as "pygmo moead". Its other settings are its defaults."""
    library, algorithm = peer.split()
    return {"pygmo": _pygmo, "pymoo": _pymoo, "evomo": _evomo}[library](algorithm, case, seed)


def warm_up(peer: str, case: Case, seed: int) -> None:
    """Import the peer, and compile it if it can be."""
    library, algorithm = peer.split()
    if library == "evomo":
        evomo.fastest(algorithm, case, RUNS // record.CORES)
    else:
        run(peer, case._replace(generations=2), seed)


def _pygmo(algorithm: str, case: Case, seed: int) -> Outcome:
    import pygmo

    problem = pygmo.dtlz(prob_id=int(case.problem.removeprefix("dtlz")), dim=case.n_var, fdim=case.n_obj)
    # Its NSGA-II insists on a multiple of 4.
    size = 4 * math.ceil(case.pop_size / 4) if algorithm == "nsga2" else case.pop_size
    solver = pygmo.algorithm(getattr(pygmo, algorithm)(gen=case.generations - 1, seed=seed))
    population = solver.evolve(pygmo.population(problem, size, seed=seed))
    return Outcome(population.get_f(), population.problem.get_fevals())


def pymoo_algorithm(name: str, n_obj: int, pop_size: int, **settings: Any) -> Any:
    """Its version of the algorithm that has this name here."""
    from pymoo.util.ref_dirs import get_reference_directions

    module, kind = _PYMOO.get(name, (name, name.upper()))
    if name in ("moead", "nsga3", "rvea", "ctaea"):
        settings["ref_dirs"] = get_reference_directions("das-dennis", n_obj, n_points=pop_size)
    else:
        settings["pop_size"] = pop_size
    if name == "rnsga2":
        settings["ref_points"] = np.zeros((1, n_obj))
    return getattr(import_module(f"pymoo.algorithms.moo.{module}"), kind)(**settings)


def _pymoo(algorithm: str, case: Case, seed: int) -> Outcome:
    from pymoo.optimize import minimize
    from pymoo.problems import get_problem
    from pymoo.problems.multi.sympart import SYMPART

    if case.problem == "sympart1":
        problem = SYMPART()
        problem.xl, problem.xu = np.full(2, -20.0), np.full(2, 20.0)  # the bounds of the original
    else:
        problem = get_problem(case.problem, n_var=case.n_var, n_obj=case.n_obj)
    solver = pymoo_algorithm(algorithm, case.n_obj, case.pop_size)
    result = minimize(problem, solver, ("n_gen", case.generations), seed=seed)
    return Outcome(result.pop.get("F"), result.algorithm.evaluator.n_eval)


def _evomo(algorithm: str, case: Case, seed: int) -> Outcome:
    import torch

    form = evomo.fastest(algorithm, case, RUNS // record.CORES)
    torch.manual_seed(seed)
    return Outcome(evomo.filled(form.run(case.generations)[0]), form.runs * case.max_evals, form.name)
