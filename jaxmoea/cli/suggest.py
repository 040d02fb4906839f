"""`jaxmoea suggest`: the next experiments, for a laboratory whose state is a spreadsheet."""

import contextlib
import sys
from pathlib import Path
from typing import Any

import click

from jaxmoea.cli import options
from jaxmoea.cli.problem_file import read_problem
from jaxmoea.engine.api.suggestions import next_designs
from jaxmoea.tables.writing import csv_text


@click.command()
@click.argument("file", metavar="PROBLEM.toml", type=options.FILE)
@click.argument("table", metavar="TABLE.csv", type=click.Path(dir_okay=False, path_type=Path))
@click.option(
    "-n", "count", type=click.IntRange(min=1), default=4, show_default=True, help="How many designs."
)
@click.option("--seed", type=click.IntRange(0, 2**32 - 1), help="By default the file's, or 0.")
@options.SHEET
@options.DECIMAL
@options.ENCODING
def suggest(file: Path, table: Path, count: int, seed: int | None, **reading: Any) -> None:
    """Print the next designs to try, as CSV.

    The table has a row for each experiment so far. One without its outputs counts as under way. A table that does
    not exist yet is empty. The problem file needs no command, and neither file is changed.
    """
    described = read_problem(file, by_hand=True)
    search = described.with_options(seed=seed)
    # A shell makes an empty file before it starts a command whose output goes there.
    if table.exists() and table.stat().st_size:
        search["known"] = [*search.get("known", []), {"file": table} | reading]
    with contextlib.redirect_stdout(sys.stderr):
        designs = next_designs(described.problem, count, **search)
    click.echo(csv_text(designs).removeprefix("\ufeff"), nl=False)
