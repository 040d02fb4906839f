"""COCO's bbob-biobj suite: the share of 26 hypervolume targets, from 1 to 1e-5, that the default reaches.

It needs the `coco` extra. Auto's constants were chosen on the odd functions of instance 1, with 10 variables.
"""

import contextlib
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import click
import numpy as np

from bench import record

_TARGETS = np.logspace(0, -5, 26)
_FUNCTIONS = np.arange(1, 56)


@click.command(help=__doc__)
@click.option("--variables", default=10, type=click.Choice([2, 3, 5, 10, 20, 40]), show_default=True)
@click.option("--instance", default=1, type=click.IntRange(1, 15), show_default=True)
@click.option("--decades", default=5, type=click.IntRange(min=3), show_default=True, help="Of the budget.")
@record.out_option
def main(variables: int, instance: int, decades: int, out: Path) -> None:
    budgets = [10**decade for decade in range(3, decades + 1)]
    with ProcessPoolExecutor(record.CORES, get_context("spawn")) as pool:
        reached = np.array(list(pool.map(partial(_reached, variables, instance, budgets), _FUNCTIONS)))
    halves = {"all": _FUNCTIONS > 0, "odd": _FUNCTIONS % 2 == 1, "even": _FUNCTIONS % 2 == 0}
    rows = [
        {"variables": variables, "instance": instance, "functions": name}
        | dict(zip(map(str, budgets), reached[chosen].mean(axis=0).tolist(), strict=True))
        for name, chosen in halves.items()
    ]
    record.save(out / "coco.json", rows)
    record.print_table(rows)


def _reached(variables: int, instance: int, budgets: list[int], number: int) -> list[float]:
    """By all that one run has evaluated within each budget, as COCO's own observer scores it."""
    import cocoex

    import jaxmoea as jm

    cocoex.log_level("error")
    chosen = f"dimensions: {variables} function_indices: {number}"
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        suite = cocoex.Suite("bbob-biobj", f"instances: {instance}", chosen)
        observer = cocoex.Observer("bbob-biobj", "result_folder: run log_nondominated: none")
        function = suite[0].observe_with(observer)
        problem = jm.Problem.from_python(
            lambda x: [function(row) for row in x], [-5] * variables, 5, n_obj=2, vectorized=True
        )
        jm.minimize(problem, max_evals=budgets[-1], seed=int(number), progress=False)
        function.free()
        logs = [
            np.loadtxt(file, comments="%", usecols=(0, 1), ndmin=2)
            for file in Path().rglob("*_hyp.*dat")
            if file.suffix != ".rdat"
        ]
    evals, gaps = np.vstack(logs).T
    return [float(np.mean(gaps[evals <= budget].min() <= _TARGETS * 1.0001)) for budget in budgets]


if __name__ == "__main__":
    main()
