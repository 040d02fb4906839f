"""`jaxmoea solve`: a problem in a TOML file, to its Pareto front."""

import contextlib
import signal
import threading
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

from jaxmoea import engine
from jaxmoea.cli import options
from jaxmoea.cli.problem_file import read_problem
from jaxmoea.cli.watching import watching, write_front, write_page
from jaxmoea.engine.driver.loop import NotSaved
from jaxmoea.problems import Problem
from jaxmoea.results import Result
from jaxmoea.results.insight import bound_notes
from jaxmoea.study.compute.cluster import connected
from jaxmoea.study.compute.store import write_text
from jaxmoea.study.running import make_writable_folder
from jaxmoea.tables.writing import csv_text

# Few, as a model behind a command is seldom cheap.
_DEFAULT_BUDGET = 2000
_CHECKPOINT = "checkpoint"
_MOST_NOTES = 10


@click.command()
@click.argument("file", metavar="PROBLEM.toml", type=options.FILE)
@click.option("--out", required=True, metavar="DIR", type=Path, help="Where to keep the results.")
@click.option("--max-evals", type=click.IntRange(min=1), help="The budget; by default the file's, or 2,000.")
@click.option(
    "--algorithm",
    metavar="NAME",
    help="By default the file's; or surrogate up to 300 evaluations, and auto beyond.",
)
@click.option("--seed", type=click.IntRange(min=0), help="By default the file's, or 0.")
@click.option("--scheduler", metavar="ADDRESS", help="Send the evaluations to this Dask cluster.")
@options.ENCODING
def solve(file: Path, out: Path, scheduler: str | None, encoding: str | None, **chosen: Any) -> None:
    """Find the Pareto front of a simulator or a Python model.

    It keeps log.csv, front.csv and front.html up to date, and ends with result.npz. The same command goes on where an
    earlier one stopped, with a larger --max-evals or after an edit of the file too. The exit status is 1 if there is
    no front to trust or it could not be saved, and 2 if the set-up is wrong.
    """
    folder = out.absolute()  # the model may change the working directory
    with connected(scheduler) as client:
        described = read_problem(file, encoding, client=client, runs=folder / "runs")
        search = {"max_evals": _DEFAULT_BUDGET} | described.with_options(**chosen)
        _refuse_to_overwrite(described.tables, folder)
        make_writable_folder(out)
        with _alone_in(out), _ending_as_on_interrupt():
            result, trouble = _search(described.problem, search, folder)
            try:
                written = _write(result, folder)
            except OSError as error:
                written, trouble = [], trouble or f"The results could not be written to {out}: {error}"
    front, status = result.front(), result.runs.status[0]
    click.echo("\n".join(repr(result).splitlines()[:2]))
    if len(front):
        shown = front if written else front.to_dataframe().to_csv(index=False)
        click.echo(f"{shown}\n\nThe balanced choice:\n{front.pick()}")
        click.echo(
            "".join(f"\n{note}\n" for note in bound_notes(front.x, front._about)[:_MOST_NOTES]), nl=False
        )
    if result.runs.stopped_by[0] == "time":
        click.echo("\nmax_seconds has passed. The same command goes on from here.")
    if written:
        click.echo(f"\nWrote {', '.join(str(out / name) for name in written)}")
    if status == "interrupted" and not trouble:
        raise click.Abort
    if trouble or status != "ok":
        raise click.ClickException(trouble or _trouble(result, status))


def _search(problem: Problem, search: dict[str, Any], folder: Path) -> tuple[Result, str]:
    """The result, and why the run was given up if its trials could no longer be saved."""
    try:
        with warnings.catch_warnings(), watching(folder / _CHECKPOINT, folder):
            warnings.simplefilter("error", NotSaved)
            return engine.minimize(problem, checkpoint=folder / _CHECKPOINT, **search), ""
    except Exception as error:
        if not isinstance(partial := getattr(error, "result", None), Result):
            raise
        if isinstance(error, NotSaved):
            return partial, f"{error} So the run has stopped. Once that is mended, the same command goes on."
        with contextlib.suppress(OSError):
            _write(partial, folder)
        raise


def _refuse_to_overwrite(tables: list[Path], folder: Path) -> None:
    ours = {(folder / name).resolve() for name in (_CHECKPOINT, "front.csv", "log.csv", "result.npz")}
    for table in (table for table in tables if table.resolve() in ours):
        raise ValueError(
            f"The problem file names {table}, which this command would overwrite. Use another --out; or leave the "
            "file out, as the same --out goes on from all its evaluations anyway."
        )


def _write(result: Result, out: Path) -> list[str]:
    result.save(out / "result.npz")
    write_front(result, out)
    if (log := result.log) is not None:
        write_text(out / "log.csv", csv_text(log))
    write_page(result, out)
    return ["front.csv", *["log.csv"] * (log is not None), "result.npz", "front.html"]


def _trouble(result: Result, status: str) -> str:
    if status == "infeasible":
        return f"No design met all the constraints. The nearest:\n{result.least_violating()[0]}"
    log = result.log
    reasons = (
        []
        if log is None or not log.columns[-1].startswith("failure")
        else list(filter(None, log.iloc[:, -1]))
    )
    return f"The run's status is {status}." + "".join(f" The last failure: {text}" for text in reasons[-1:])


@contextlib.contextmanager
def _alone_in(folder: Path) -> Iterator[None]:
    import filelock

    try:
        lock = filelock.FileLock(folder / ".lock").acquire(timeout=0)
    except filelock.Timeout:
        raise ValueError(
            f"Another jaxmoea solve is working in {folder}. Wait, or use another folder."
        ) from None
    with lock:
        yield


@contextlib.contextmanager
def _ending_as_on_interrupt() -> Iterator[None]:
    """A scheduler ends a job with SIGTERM, and a closed terminal with SIGHUP, unless nohup has it ignored."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    numbers = [
        getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if in_main_thread and hasattr(signal, name)
    ]
    with contextlib.ExitStack() as stack:
        for number in (number for number in numbers if signal.getsignal(number) != signal.SIG_IGN):
            stack.callback(signal.signal, number, signal.signal(number, signal.default_int_handler))
        yield
