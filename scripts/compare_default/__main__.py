"""Compare Auto with the best published results, with pymoo and with Optuna: `python -m scripts.compare_default`."""

from functools import partial
from pathlib import Path

import click

from scripts.compare_default import ablation, constrained, published, variables
from scripts.compare_default.table import Table

PARTS = {
    "published": (partial(published.measure, many=False), published.summary),
    "many_objectives": (partial(published.measure, many=True), published.summary),
    "constrained": (constrained.measure, constrained.summary),
    "variables": (variables.measure, variables.summary),
    "ablation": (ablation.measure, ablation.summary),
}


@click.command(help=__doc__)
@click.argument("parts", nargs=-1, type=click.Choice(list(PARTS)))
@click.option(
    "--out", type=Path, default="out/default", show_default=True, help="Rows that are there are kept."
)
def main(parts: tuple[str, ...], out: Path) -> None:
    for name in parts or PARTS:
        (measure, summary), table = PARTS[name], Table(out / f"{name}.csv")
        measure(table)
        click.echo(f"\n{name}:\n{summary(table)}\n")


main()
