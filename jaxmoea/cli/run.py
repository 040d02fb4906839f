"""`jaxmoea run`: one algorithm on one problem."""

import time
from pathlib import Path
from typing import Any

import click
import jax
import numpy as np

from jaxmoea import engine
from jaxmoea.algorithms import list_algorithms
from jaxmoea.cli.options import assignments
from jaxmoea.results import Result
from jaxmoea.study.compute.store import write_text
from jaxmoea.study.describe.algorithm_entries import make_algorithm
from jaxmoea.study.describe.plan import Indicator
from jaxmoea.study.describe.problem_entries import make_case
from jaxmoea.study.describe.user_code import UserCode
from jaxmoea.study.present.figures import front_figure
from jaxmoea.study.running import make_writable_folder
from jaxmoea.study.score import statistics
from jaxmoea.study.score.scorer import References
from jaxmoea.tables.writing import csv_text

_COUNT = click.IntRange(min=1)


@click.command()
@click.argument("algorithm")
@click.argument("problem")
@click.option("--n-obj", type=_COUNT, help="The number of objectives, where the problem lets you choose.")
@click.option("--n-var", type=_COUNT, help="The number of variables, likewise.")
@click.option("--seeds", type=_COUNT, default=31, show_default=True, help="The number of runs.")
@click.option("--max-evals", type=_COUNT, default=25_000, show_default=True, help="Evaluations per run.")
@click.option("--pop-size", type=_COUNT, help="By default, the paper's for the number of objectives.")
@click.option("--set", "settings", multiple=True, callback=assignments, metavar="NAME=VALUE",
              help="A setting of the algorithm, such as theta=10. May be repeated.")  # fmt: skip
@click.option("--float64", is_flag=True, help="Compute in 64 bits.")
@click.option(
    "--out", metavar="DIR", type=Path, help="Save runs.csv, front.csv, front.png and result.npz here."
)
def run(
    algorithm: str,
    problem: str,
    n_obj: int | None,
    n_var: int | None,
    seeds: int,
    max_evals: int,
    pop_size: int | None,
    settings: dict[str, Any],
    float64: bool,
    out: Path | None,
) -> None:
    """Run ALGORITHM on PROBLEM for many seeds at once, and say how well it did.

    Each is a name from `jaxmoea list`, or module:attribute for your own.
    """
    if problem in list_algorithms() and algorithm not in list_algorithms():
        raise click.UsageError(f"The algorithm comes first: jaxmoea run {problem} {algorithm}")
    with jax.enable_x64(float64 or bool(jax.enable_x64.value)):
        code = UserCode(Path.cwd())
        sizes = {name: value for name, value in (("n_obj", n_obj), ("n_var", n_var)) if value}
        case = make_case({"name": problem, **sizes}, code)
        chosen = make_algorithm(algorithm, ({"pop_size": pop_size} if pop_size else {}) | settings, code)
        engine.check_run(chosen, case.problem, max_evals=max_evals)
        if out:
            make_writable_folder(out)
        started = time.perf_counter()
        result = jax.device_get(engine.run_batch(chosen, case.problem, seeds=seeds, max_evals=max_evals))
        seconds = time.perf_counter() - started
        click.echo(result)
        click.echo(f"{result.evals.sum(dtype=np.int64):,} evaluations in {seconds:.1f} s, with compiling\n")
        references = References(case, [result.f[result.feasible]], "the runs' merged front")
        scores = _scores(
            result, references, ("hv", "igd", *(["igdx"] if "subproblem" in result._extras else []))
        )
    if out:
        result.save(out / "result.npz")
        write_text(out / "runs.csv", csv_text(result.runs.drop(columns="instance").assign(**scores)))
        front = result.front(Indicator("hv", "hv").median_run(scores["hv"]))
        write_text(out / "front.csv", csv_text(front.to_dataframe()))
        true_front = references.front[0] if case.knows("front") else None
        front_figure(front, true_front).savefig(out / "front.png", dpi=150)
        click.echo(
            f"\nSaved to {out}: runs.csv, result.npz, and the run of median HV as front.csv and front.png"
        )
    if (result.runs.status == "interrupted").any():
        raise click.Abort
    if not result.runs.status.isin(["ok", "infeasible", "capacity"]).all():
        raise click.ClickException("Some runs failed: see the status above.")


def _scores(result: Result, references: References, names: tuple[str, ...]) -> dict[str, np.ndarray]:
    """Print a line per indicator, and return its score for each run."""
    scores, notes = {}, []
    click.echo(" " * 5 + "".join(f"{heading:>11}" for heading in ("mean", "std", "best", "worst")))
    for indicator in (Indicator(name, name) for name in names):
        if scorer := references.scorer(indicator):
            values = scores[indicator.name] = scorer.measure(result)
            best, worst = values[np.argsort(indicator.loss(values))[[0, -1]]]
            mean, std = statistics.centre_and_spread(values, "mean")
            spread = f"{std:.2g}" if np.isfinite(std) else "-"
            click.echo(f"{indicator.title:<5}{mean:>#11.5g}{spread:>11}{best:>#11.5g}{worst:>#11.5g}")
            direction = "higher" if indicator.kind.higher_is_better else "lower"
            notes.append(f"{indicator.title} ({direction} is better): {scorer.describe([result])}")
    click.echo("\n".join(["", *notes]))
    return scores
