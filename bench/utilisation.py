"""How busy workers are with a model whose run times are uneven, and what they find, beside Optuna.

A call sleeps for a lognormal time: median 0.2 s, sigma 1.2, at most 4 s. The model is ZDT1 with six variables.
"""

import itertools
import statistics
import time
from pathlib import Path

import click
import moocore
import numpy as np

import jaxmoea as jm
from bench import record

_NAMES = [f"x{index}" for index in range(6)]
_EVALUATIONS = {8: 400, 32: 800}  # by workers
_WAYS = ("synchronous", "asynchronous", "optuna")


class _Model:
    """Notes when each call began and ended. The n-th call of a seed sleeps equally long for every optimiser."""

    def __init__(self, seed: int, sleeps: bool) -> None:
        self._seconds = (
            2 * sleeps * np.minimum(np.random.default_rng(seed).lognormal(np.log(0.1), 1.2, 10_000), 2)
        )
        self._count = itertools.count()
        self.calls: list[tuple[float, ...]] = []

    def __call__(self, **x: float) -> dict[str, float]:
        began = time.perf_counter()
        time.sleep(self._seconds[next(self._count)])
        first, *others = (x[name] for name in _NAMES)
        distance = 1 + 9 * statistics.fmean(others)
        second = distance * (1 - (first / distance) ** 0.5)
        self.calls.append((began, time.perf_counter(), first, second))
        return {"a": first, "b": second}


def _run(way: str, workers: int, seed: int, sleeps: bool) -> tuple[float, float]:
    """The workers' busy share from the first call to the last start, and the hypervolume of all calls."""
    model, budget = _Model(seed, sleeps), _EVALUATIONS[workers]
    if way == "optuna":
        import optuna

        optuna.logging.set_verbosity(optuna.logging.ERROR)
        optuna.create_study(directions=["minimize"] * 2).optimize(
            lambda trial: tuple(model(**{name: trial.suggest_float(name, 0, 1) for name in _NAMES}).values()),
            n_trials=budget,
            n_jobs=workers,
        )
    else:
        variables, objectives = dict.fromkeys(_NAMES, jm.Real(0, 1)), {"a": "min", "b": "min"}
        problem = jm.Problem.from_model(
            model, variables, objectives, workers=workers, asynchronous=way != _WAYS[0]
        )
        jm.minimize(problem, seed=seed, max_evals=budget, progress=False)
    began, ended, *values = np.array(model.calls).T
    busy = (np.minimum(ended, began.max()) - began).sum() / (workers * np.ptp(began))
    return float(busy), float(moocore.hypervolume(np.column_stack(values), ref=[1.1, 1.1]))


@click.command(help=__doc__)
@click.option("--seeds", default=10, type=click.IntRange(min=1), show_default=True)
@click.option("--way", "ways", multiple=True, type=click.Choice(_WAYS), default=_WAYS)
@record.out_option
def main(seeds: int, ways: tuple[str, ...], out: Path) -> None:
    rows = []
    for workers, way in itertools.product(_EVALUATIONS, ways):
        # What a synchronous run finds does not depend on timing, so only its first sleeps.
        timed = 1 if way == "synchronous" else seeds
        busy, volume = np.array([_run(way, workers, seed, seed < timed) for seed in range(seeds)]).T
        rows.append(
            {"workers": workers, "way": way, "busy": busy[:timed].mean(), "least_busy": busy[:timed].min()}
        )
        rows[-1] |= {"hypervolume": volume.mean(), "standard_error": volume.std() / seeds**0.5}
        record.save(out / "utilisation.json", rows)
    record.print_table(rows)


if __name__ == "__main__":
    main()
