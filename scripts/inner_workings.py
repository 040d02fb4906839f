"""Draw the papers' own figures of what happens inside MaOEA-SCS, MOEA/D-ASTM and ADA, from public names alone.

python -m scripts.inner_workings [--out docs/algorithms]
"""

from pathlib import Path

import click
import numpy as np
from matplotlib.figure import Figure

import jaxmoea as jm


def stages() -> Figure:
    """MaOEA-SCS's Figs. 11 and 12: when a run switches its stage."""
    figure, n, runs = Figure(figsize=(9, 4.2), layout="constrained"), 210, 5
    names = ("dtlz1", "dtlz3", "dtlz6", "wfg1", "wfg4", "wfg9")
    for ax, name in zip(figure.subplots(2, 3, sharex=True, sharey=True).flat, names, strict=True):
        problem = jm.get_problem(name, n_obj=5)
        history = jm.run_batch(
            "maoea_scs", problem, seeds=runs, max_evals=200 * n, history=n, record=["stage"]
        ).history
        stage = np.asarray(history.extras["stage"])
        for run, row in enumerate(stage):
            ax.fill_between(np.arange(len(row)), run - 0.4, run + 0.4, color="#DDDDDD", linewidth=0)
            ax.fill_between(
                np.arange(len(row)), run - 0.4, run + 0.4, row == 0, color="#0072B2", step="post", linewidth=0
            )
        switches = (np.diff(stage) != 0).sum(axis=1)
        ax.set_title(
            f"{name.upper()}: up to {switches.max()} switch{'es' * bool(switches.max() != 1)}",
            fontsize="medium",
        )
    figure.suptitle(
        "MaOEA-SCS with 5 objectives: the convergence stage (blue) and the diversity stage (grey)"
    )
    figure.supxlabel("generation", fontsize="medium")
    figure.supylabel("run", fontsize="medium")
    return figure


def list_lengths() -> Figure:
    """ASTM's Fig. 3: the lengths of the lists of four subproblems' solutions."""
    figure = Figure(figsize=(9, 4.2), layout="constrained")
    result = jm.minimize(
        jm.get_problem("mop1"), "moead_astm", max_evals=300_000, history=1000, record=["list_length"]
    )
    # The first record is from before any selection.
    evals, lengths = (
        np.ravel(result.history.evals)[1:],
        np.asarray(result.history.extras["list_length"])[0, 1:],
    )
    for ax, number in zip(
        figure.subplots(2, 2, sharex=True, sharey=True).flat, (1, 34, 67, 100), strict=True
    ):
        ax.step(evals / 1000, lengths[:, number - 1], where="post", color="#0072B2", linewidth=1)
        ax.set(ylim=(0, 21), yticks=[2, 10, 20])
        ax.set_title(f"subproblem {number}", fontsize="medium")
    figure.suptitle("MOEA/D-ASTM on MOP1")
    figure.supxlabel("thousands of evaluations", fontsize="medium")
    figure.supylabel("length of the list", fontsize="medium")
    return figure


def growth() -> Figure:
    """ADA's Figs. 6 and 7: the size of the population, and the additions and deletions."""
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    sizes, counts = figure.subplots(1, 2)
    options = {"seeds": 31, "max_evals": 30_000, "history": 500}
    for n_var in (2, 3, 5, 8, 10):
        history = jm.run_batch(
            "nsga3_ada", jm.get_problem("omni_test", n_var=n_var), record=["size"], **options
        ).history
        sizes.plot(history.evals, history.extras["size"].mean(axis=0), label=f"{n_var} variables")
    sizes.set(title="Omni-test, mean of 31 runs", ylabel="size of the population")

    problem, names = jm.get_problem("polygon", n_obj=3), ["explorers", "winners", "deletions"]
    result = jm.run_batch("nsga3_ada", problem, record=names, **options)
    median = np.argsort(jm.indicators.igdx(result, problem.pareto_set()))[options["seeds"] // 2]
    for name, style in zip(names, ("-", "-", "--"), strict=True):
        counts.plot(result.history.evals, result.history.extras[name][median], style, label=name)
    counts.set(title="3-Polygon, the run with the median IGDX", ylabel="so far")
    for ax in (sizes, counts):
        ax.set_xlabel("evaluations")
        ax.legend(frameon=False, fontsize="small")
    figure.suptitle("NSGA-III-ADA")
    return figure


@click.command(help=__doc__)
@click.option(
    "--out", type=click.Path(file_okay=False, path_type=Path), default="out/figures", show_default=True
)
def main(out: Path) -> None:
    out.mkdir(parents=True, exist_ok=True)
    for name, draw in {"scs_stages": stages, "astm_lists": list_lengths, "ada_growth": growth}.items():
        draw().savefig(out / f"{name}.png", dpi=90)
        click.echo(out / f"{name}.png")


if __name__ == "__main__":
    main()
