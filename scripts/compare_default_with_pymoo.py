"""Compare the default of `minimize` with pymoo's NSGA-II and NSGA-III on constrained problems.

    python scripts/compare_default_with_pymoo.py

It prints a Markdown table of mean hypervolumes, and fails if ours is below 99% of the better peer's in any row.
pymoo's runs take a few minutes, so their fronts are kept in out/pymoo.
"""

import sys
from pathlib import Path
from typing import Any

import jax
import moocore
import numpy as np
import pymoo
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.nsga3 import NSGA3
from pymoo.core.problem import Problem
from pymoo.optimize import minimize
from pymoo.util.ref_dirs import get_reference_directions

import jaxmoea as jm

SEEDS, MAX_EVALS, LEAST_SHARE = 11, 10_000, 0.99
PROBLEMS = ("bnh", "tnk", "osy", "c2_dtlz2", "cre21", "cre22", "cre31")
POP_SIZE = {2: 100, 3: 105}  # those of the default, so that all fronts can have as many points
STORE = Path(__file__).resolve().parents[1] / "out" / "pymoo" / pymoo.__version__


class ForPymoo(Problem):
    def __init__(self, problem: jm.Problem) -> None:
        sizes = {"n_var": problem.n_var, "n_obj": problem.n_obj, "n_ieq_constr": problem.n_con}
        super().__init__(**sizes, xl=np.asarray(problem.lower), xu=np.asarray(problem.upper))
        self.values = jax.jit(problem.evaluate)

    def _evaluate(self, x: np.ndarray, out: dict[str, Any], *_: Any, **__: Any) -> None:
        out["F"], out["G"] = (np.asarray(values, float) for values in self.values(x))


def pymoo_fronts(algorithm: str, problem: jm.Problem) -> list[np.ndarray]:
    """The feasible members of each run's last population."""
    size, theirs, fronts = POP_SIZE[problem.n_obj], ForPymoo(problem), []
    for seed in range(SEEDS):
        path = STORE / f"{algorithm}-{problem.name}-{MAX_EVALS}-evaluations-{seed}.npy"
        if not path.exists():
            weights = get_reference_directions("das-dennis", problem.n_obj, n_points=size)
            solver = NSGA2(pop_size=size) if algorithm == "nsga2" else NSGA3(weights, pop_size=size)
            population = minimize(theirs, solver, ("n_eval", MAX_EVALS), seed=seed).pop
            STORE.mkdir(parents=True, exist_ok=True)
            np.save(path, population.get("F")[population.get("feas")])
        fronts.append(np.load(path))
    return fronts


def hypervolumes(problem: jm.Problem) -> list[float]:
    """Ours, NSGA-II's and NSGA-III's, scaled by the merged front of all runs, with reference 1.1."""
    ours = [jm.minimize(problem, seed=seed, max_evals=MAX_EVALS).front().f for seed in range(SEEDS)]
    entrants = [ours, pymoo_fronts("nsga2", problem), pymoo_fronts("nsga3", problem)]
    merged = moocore.filter_dominated(np.concatenate([front for fronts in entrants for front in fronts]))
    low, width, ref = merged.min(axis=0), np.ptp(merged, axis=0), [1.1] * problem.n_obj
    return [np.mean([moocore.hypervolume((f - low) / width, ref=ref) for f in fronts]) for fronts in entrants]


def main() -> int:
    print("| problem | the default | NSGA-II | NSGA-III | share of the better |\n" + "|---" * 5 + "|")
    shares = []
    for name in PROBLEMS:
        ours, *theirs = hypervolumes(jm.get_problem(name))
        shares.append(ours / max(theirs))
        print(f"| `{name}` | {ours:.4f} | {theirs[0]:.4f} | {theirs[1]:.4f} | {shares[-1]:.1%} |", flush=True)
    return int(min(shares) < LEAST_SHARE)


if __name__ == "__main__":
    sys.exit(main())
