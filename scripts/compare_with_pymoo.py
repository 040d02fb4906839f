"""Compare the quality of each algorithm that pymoo has too with pymoo's, at equal operators and budgets.

    python -m scripts.compare_with_pymoo [ALGORITHM ...]

It prints a Markdown table, and fails if ours is significantly worse anywhere. pymoo's runs are slow, so their fronts
are kept in out/pymoo. Its AGE-MOEA needs numba.
"""

import sys
from pathlib import Path
from typing import Any

import moocore
import numpy as np
import pymoo
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.pm import PM
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from scipy.stats import mannwhitneyu

import jaxmoea as jm
from bench.peers import pymoo_algorithm

SEEDS, N_OBJ, POP_SIZE, GENERATIONS = 8, 3, 45, 60
# For a whole row of the table.
SIGNIFICANCE = 0.05
PROBLEMS = {
    "dtlz2": {"n_var": 12},
    "dtlz5": {"n_var": 12},
    "dtlz7": {"n_var": 12},
    "wfg4": {"n_var": 12, "k": 4},
}
ALGORITHMS = (
    *("nsga2", "nsga3", "rvea", "spea2", "sms_emoa", "gde3", "rnsga2", "ctaea"),
    *("age_moea", "agemoea2", "omni_optimizer"),
)
# pymoo's choices where they are not the paper's.
SETTINGS: dict[str, dict[str, Any]] = {
    "spea2": {"normalize": True},
    "rnsga2": {"reference_points": np.zeros((1, N_OBJ))},
}
STORE = Path(__file__).resolve().parents[1] / "out" / "pymoo" / pymoo.__version__


def ours(name: str) -> jm.Algorithm:
    return jm.get_algorithm(name, pop_size=POP_SIZE, **SETTINGS.get(name, {}))


def our_fronts(name: str, problem: jm.Benchmark) -> list[np.ndarray]:
    result = jm.run_batch(ours(name), problem, seeds=4 * SEEDS, generations=GENERATIONS)
    return [result.front(run).f for run in range(4 * SEEDS)]


def pymoo_front(name: str, problem: str, seed: int) -> np.ndarray:
    """The non-dominated part of the last population."""
    path = STORE / f"{name}-{problem}-{POP_SIZE}-{GENERATIONS}-{seed}.npy"
    if not path.exists():
        options, crossover, settings = PROBLEMS[problem], ours(name).crossover, {}
        if isinstance(crossover, jm.SBX):
            children = 1 if name == "ctaea" else 2
            settings["crossover"] = SBX(
                prob=float(crossover.rate), eta=float(crossover.eta), n_offsprings=children
            )
            settings["mutation"] = PM(prob=1.0, prob_var=1 / options["n_var"], eta=20)
            if crossover.rate < 1:  # pymoo would breed again, for free, in place of the many copies
                settings["eliminate_duplicates"] = False
        algorithm = pymoo_algorithm(name, N_OBJ, POP_SIZE, **settings)
        result = minimize(
            get_problem(problem, n_obj=N_OBJ, **options), algorithm, ("n_gen", GENERATIONS), seed=seed
        )
        STORE.mkdir(parents=True, exist_ok=True)
        np.save(path, moocore.filter_dominated(result.pop.get("F")))
    return np.load(path)


def igd_plus(fronts: list[np.ndarray], problem: jm.Benchmark) -> list[float]:
    """On objectives scaled by the true nadir point."""
    reference = problem.pareto_front(5000) / problem.nadir
    return [moocore.igd_plus(front / problem.nadir, ref=reference) for front in fronts]


def main(names: list[str]) -> int:
    print(f"| | {' | '.join(map(str.upper, PROBLEMS))} |\n{'|---' * (1 + len(PROBLEMS))}|")
    verdicts = []
    for name in names or ALGORITHMS:
        cells = []
        for label, options in PROBLEMS.items():
            problem = jm.get_problem(label, n_obj=N_OBJ, **options)
            own = igd_plus(our_fronts(name, problem), problem)
            theirs = igd_plus([pymoo_front(name, label, seed) for seed in range(SEEDS)], problem)
            test = mannwhitneyu(own, theirs)
            direction = " better" if test.statistic < len(own) * len(theirs) / 2 else " worse"
            verdicts.append(direction if test.pvalue < SIGNIFICANCE / len(PROBLEMS) else "")
            cells.append(f"{np.median(own):.3f}, {np.median(theirs):.3f}{verdicts[-1]}")
        print(f"| `{name}` | {' | '.join(cells)} |", flush=True)
    return int(" worse" in verdicts)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
