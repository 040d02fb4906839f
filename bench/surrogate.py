"""The per cent of the best known hypervolume after few evaluations: ours, Optuna's and BoTorch's.

GPSampler needs the `gpsampler` extra, and BoTorch the `botorch` one. Finished runs are kept, so the command can be
repeated with more seeds.
"""

import importlib.util
import json
import os
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import click
import numpy as np

from bench import record
from bench.costly_solvers import SOLVERS
from bench.panel import HELD_OUT, PANEL, task

_COUNTS = (30, 60, 100, 300, 500, 1000, 2000)
_OUT_OF_MEMORY = {("GPSampler", "side_impact")}  # on a machine of 23 GB


@click.command(help=__doc__)
@click.option(
    "--solver", "solvers", multiple=True, type=click.Choice(list(SOLVERS)), help="Run only this one."
)
@click.option(
    "--problem", "names", multiple=True, type=click.Choice([*PANEL, *HELD_OUT]), help="And only this."
)
@click.option("--seeds", default=10, type=click.IntRange(min=0), show_default=True)
@click.option("--evals", default=100, type=click.IntRange(min=30), show_default=True)
@record.out_option
def main(solvers: tuple[str, ...], names: tuple[str, ...], seeds: int, evals: int, out: Path) -> None:
    solvers = solvers or tuple(
        name for name, (_, needs) in SOLVERS.items() if importlib.util.find_spec(needs)
    )
    (folder := out / "surrogate").mkdir(parents=True, exist_ok=True)
    jobs = [
        (solver, name, seed)
        for seed in range(seeds)
        for solver in solvers
        for name in names or PANEL | HELD_OUT
        if (solver, name) not in _OUT_OF_MEMORY
    ]
    os.environ["OMP_NUM_THREADS"] = "1"
    with ProcessPoolExecutor(record.CORES, get_context("spawn")) as pool:
        list(pool.map(partial(_run, folder, evals), jobs))
    runs = [json.loads(path.read_text()) for path in sorted(folder.glob("*.json"))]
    rows = []
    for solver, budget in sorted({(run["solver"], run["evals"]) for run in runs}):
        groups = {
            name: [
                run for run in runs if (run["solver"], run["evals"], run["problem"]) == (solver, budget, name)
            ]
            for name in PANEL | HELD_OUT
        }
        means = {
            name: (len(own), np.mean([run["figures"] for run in own], axis=0))
            for name, own in groups.items()
            if own
        }
        if PANEL.keys() <= means.keys():
            counts, figures = zip(*map(means.get, PANEL), strict=True)
            means["the panel's mean"] = min(counts), np.mean(figures, axis=0)
        for name, (count, (seconds, *scores)) in means.items():
            row = {"solver": solver, "problem": name, "seeds": count, "cpu_s_per_suggestion": seconds}
            rows.append(row | dict(zip(map(str, _COUNTS), scores, strict=False)))
    record.save(out / "surrogate.json", rows)
    record.print_table(rows)


def _run(folder: Path, evals: int, job: tuple[str, str, int]) -> None:
    solver, name, seed = job
    if (path := folder / f"{solver}-{name}-{evals}-{seed}.json").exists():
        return
    whole, trials, times = task(name), [], []

    def values(*x: float) -> tuple[list[float], list[float]]:
        times.append(time.process_time())
        trials.append(whole.values(*x))
        times.append(time.process_time())
        return trials[-1]

    SOLVERS[solver][0](whole._replace(values=values), evals, seed)
    f, g = (np.array(part, float) for part in zip(*trials, strict=True))
    figures = [np.diff(times)[1::2].mean(), *(whole.score(f[:n], g[:n]) for n in _COUNTS if n <= evals)]
    path.write_text(json.dumps({"solver": solver, "problem": name, "evals": evals, "figures": figures}))


if __name__ == "__main__":
    main()
