"""The `jaxmoea` command, and its `study` and `list`."""

import io
import sys
import textwrap
import warnings
from pathlib import Path
from typing import Any

import click

import jaxmoea
from jaxmoea import study as studies
from jaxmoea._checks import counted
from jaxmoea._origin import where_in_users_code
from jaxmoea.algorithms import list_algorithms
from jaxmoea.cli import options
from jaxmoea.cli.pick import pick
from jaxmoea.cli.run import run
from jaxmoea.cli.score import score
from jaxmoea.cli.solve import solve
from jaxmoea.cli.suggest import suggest
from jaxmoea.engine.compile import cache as kept
from jaxmoea.problems import list_problems
from jaxmoea.study.compute.matching import match_stored_runs
from jaxmoea.study.compute.store import Store
from jaxmoea.study.describe.description import read_plan
from jaxmoea.study.describe.plan import KINDS, Cell


class _Refusal(click.ClickException):
    exit_code = 2


class _Commands(click.Group):
    """Shows a refusal or a warning as a message, not as a traceback."""

    def invoke(self, ctx: click.Context) -> Any:
        # A label must not crash a terminal that lacks its letters.
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: click.echo(f"Warning: {message}", err=True)
            try:
                return super().invoke(ctx)
            except BrokenPipeError:
                raise
            except (ValueError, TypeError, OSError) as error:
                raise _Refusal(f"{error}{where_in_users_code(error)}") from error


@click.group(
    cls=_Commands,
    commands=[solve, suggest, pick, run, score],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(jaxmoea.__version__, prog_name="jaxmoea")
def main() -> None:
    """Multi- and many-objective evolutionary optimisation on JAX."""


@main.command()
@click.argument("file", metavar="STUDY.toml", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.option(
    "--out", required=True, metavar="DIR", type=Path, help="Where to keep runs, tables and the report."
)
@click.option("--scheduler", metavar="ADDRESS", help="Run the cells on this Dask cluster.")
@click.option("--report/--no-report", default=True, help="Whether to draw the plots and write report.html.")
@click.option("--check", is_flag=True, help="Only check the file, and say what is left to compute.")
@click.option("--progress/--no-progress", default=None, help="By default, shown only in a terminal.")
@options.ENCODING
def study(
    file: Path,
    out: Path,
    scheduler: str | None,
    report: bool,
    check: bool,
    progress: bool | None,
    encoding: str | None,
) -> None:
    """Compare algorithms on problems over many seeds.

    Running it again computes only what is missing or has changed. The exit status is 1 if any cell failed,
    and 2 if the file is wrong.
    """
    if check:
        plan, store = read_plan(file, encoding), Store(out)
        match_stored_runs(plan, store, only_look=True)
        left = [(cell, len(store.missing(cell, plan.seeds))) for cell in plan.cells if isinstance(cell, Cell)]
        runs, evals = sum(count for _, count in left), sum(cell.max_evals * count for cell, count in left)
        click.echo(f"{file} is sound: {counted(len(plan.cells), 'cell')}.")
        click.echo(f"Left to compute: {counted(runs, 'run')}, {counted(evals, 'evaluation')}.")
        return
    outcome = studies.run(file, out, client=scheduler, report=report, progress=progress, encoding=encoding)
    click.echo(f"{outcome}\n")
    for message in outcome.warnings:
        click.echo(f"Warning: {message}", err=True)
    click.echo(f"Computed {outcome.computed:,} of {counted(len(outcome.runs), 'run')}.")
    written = ["runs.csv", "tables", *(["plots", "report.html"] if report else [])]
    click.echo(f"Wrote {', '.join(str(out / name) for name in written)}")
    if outcome.failures:
        heading = f"{counted(len(outcome.failures), 'cell')} failed, and will be tried again next time:"
        raise click.ClickException("\n  ".join([heading, *outcome.failures]))


@main.command("list")
def list_names() -> None:
    """Name the algorithms, problems and indicators."""
    groups = {"Algorithms": list_algorithms(), "Problems": list_problems(), "Indicators": list(KINDS)}
    paragraphs = (
        f"{title}:\n{textwrap.indent(textwrap.fill('  '.join(names), 98), '  ')}"
        for title, names in groups.items()
    )
    click.echo("\n\n".join(paragraphs))


@main.command()
@click.option("--clear", is_flag=True, help="Remove them. They are compiled again when they are needed.")
def cache(clear: bool) -> None:
    """Show where compiled programs are kept, and how much room they take."""
    if clear:
        kept.clear()
    sizes = [status.st_size for _, status in kept.entries()]
    click.echo(f"{kept.location()}: {counted(len(sizes), 'file')}, {sum(sizes) / 1e6:,.1f} MB")
