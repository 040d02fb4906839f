"""A short run and `refine`, against the run alone with ten times the evaluations, on 1,000 variables.

Usage: python bench/refine.py [ALGORITHM]
"""

import sys
import time

import numpy as np

import jaxmoea as jm

SEEDS, N_VAR, SHORT_RUN = 5, 1_000, 2_000


def compare(algorithm: str, name: str) -> None:
    problem = jm.get_problem(name, n_var=N_VAR)
    reference = problem.pareto_front(5_000)
    started = time.process_time()

    def show(way: str, result: jm.Result) -> jm.Result:
        nonlocal started
        igd = jm.indicators.igd(result, reference)
        spread = f"{np.median(igd):.3g} ({igd.min():.3g} to {igd.max():.3g})"
        print(f"| {name} | {way} | {result.evals.max():,} | {spread} | {time.process_time() - started:.0f} |")
        started = time.process_time()
        return result

    short = show("short run", jm.run_batch(algorithm, problem, seeds=SEEDS, max_evals=SHORT_RUN))
    polished = show("and refine", jm.refine(short, problem))
    show("long run", jm.run_batch(algorithm, problem, seeds=SEEDS, max_evals=10 * int(polished.evals.max())))


if __name__ == "__main__":
    print("| problem | | evaluations | IGD | CPU seconds |\n|---|---|---|---|---|")
    for name in ("zdt1", "dtlz2"):
        compare(sys.argv[1] if sys.argv[1:] else "moead", name)
