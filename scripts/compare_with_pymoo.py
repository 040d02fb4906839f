"""Compare the quality of NSGA-II, NSGA-III and RVEA with pymoo's, at equal settings and budgets.

    python scripts/compare_with_pymoo.py

It prints a Markdown table, and fails if ours is significantly worse in any row. pymoo's runs take a few
minutes, so their fronts are kept in out/pymoo.
"""

import sys
from pathlib import Path
from typing import Any

import moocore
import numpy as np
import pymoo
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.nsga3 import NSGA3
from pymoo.algorithms.moo.rvea import RVEA
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.pm import PM
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from pymoo.util.ref_dirs import get_reference_directions
from scipy.stats import mannwhitneyu

import jaxmoea as jm

SEEDS, N_OBJ, POP_SIZE, SIGNIFICANCE = 21, 3, 91, 0.05
# The options and the generations of each problem.
PROBLEMS: dict[str, tuple[dict[str, int], int]] = {
    "dtlz1": ({"n_var": 7}, 200),
    "dtlz2": ({"n_var": 12}, 80),
    "wfg4": ({"n_var": 24, "k": 4}, 80),
}
# The rate and the distribution index of each algorithm's SBX.
CROSSOVERS = {"nsga2": (0.9, 20), "nsga3": (1.0, 30), "rvea": (1.0, 30)}
STORE = Path(__file__).resolve().parents[1] / "out" / "pymoo" / pymoo.__version__


def our_fronts(algorithm: str, problem: str) -> list[np.ndarray]:
    (options, generations), (rate, eta) = PROBLEMS[problem], CROSSOVERS[algorithm]
    result = jm.run_batch(
        jm.get_algorithm(algorithm, pop_size=POP_SIZE, crossover=jm.SBX(rate=rate, eta=eta)),
        jm.get_problem(problem, n_obj=N_OBJ, **options),
        seeds=SEEDS,
        max_evals=POP_SIZE * generations,
    )
    return [result.front(run).f for run in range(SEEDS)]


def pymoo_front(algorithm: str, problem: str, seed: int) -> np.ndarray:
    """The non-dominated part of the last population."""
    (options, generations), (rate, eta) = PROBLEMS[problem], CROSSOVERS[algorithm]
    path = STORE / f"{algorithm}-{problem}-{generations}-{seed}.npy"
    if not path.exists():
        settings: dict[str, Any] = {
            "pop_size": POP_SIZE,
            "crossover": SBX(prob=rate, eta=eta),
            "mutation": PM(prob=1.0, prob_var=1 / options["n_var"], eta=20),
        }
        if algorithm != "nsga2":
            settings["ref_dirs"] = get_reference_directions("das-dennis", N_OBJ, n_partitions=12)
        result = minimize(
            get_problem(problem, n_obj=N_OBJ, **options),
            {"nsga2": NSGA2, "nsga3": NSGA3, "rvea": RVEA}[algorithm](**settings),
            ("n_gen", generations),
            seed=seed,
        )
        STORE.mkdir(parents=True, exist_ok=True)
        np.save(path, moocore.filter_dominated(result.pop.get("F")))
    return np.load(path)


def igd(fronts: list[np.ndarray], problem: str) -> list[float]:
    """On objectives scaled by the true nadir point."""
    reference = np.asarray(jm.get_problem(problem, n_obj=N_OBJ, **PROBLEMS[problem][0]).pareto_front(5000))
    nadir = reference.max(axis=0)
    return [moocore.igd(front / nadir, ref=reference / nadir) for front in fronts]


def main() -> int:
    print("| algorithm | problem | generations | jaxmoea | pymoo | p | jaxmoea is |\n" + "|---" * 7 + "|")
    verdicts = []
    for algorithm in CROSSOVERS:
        for problem, (_, generations) in PROBLEMS.items():
            ours = igd(our_fronts(algorithm, problem), problem)
            theirs = igd([pymoo_front(algorithm, problem, seed) for seed in range(SEEDS)], problem)
            test = mannwhitneyu(ours, theirs)
            direction = "better" if test.statistic < SEEDS**2 / 2 else "worse"
            verdicts.append(direction if test.pvalue < SIGNIFICANCE else "level")
            print(
                f"| `{algorithm}` | {problem.upper()} | {generations} | {np.median(ours):.4f} | "
                f"{np.median(theirs):.4f} | {test.pvalue:.2g} | {verdicts[-1]} |",
                flush=True,
            )
    return int("worse" in verdicts)


if __name__ == "__main__":
    sys.exit(main())
