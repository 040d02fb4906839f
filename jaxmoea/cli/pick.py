"""`jaxmoea pick`: the Pareto front of any table, and one row of it."""

import json
import re
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
import numpy as np

from jaxmoea._checks import counted
from jaxmoea.cli import options
from jaxmoea.plot.explorer import explore
from jaxmoea.results import choice
from jaxmoea.study.compute.store import write_text
from jaxmoea.tables import cells, designs, screening
from jaxmoea.tables.conditions import Condition, conditions_in
from jaxmoea.tables.finder import RawTable
from jaxmoea.tables.own import own_table
from jaxmoea.tables.writing import csv_text

if TYPE_CHECKING:
    import pandas as pd

_MOST_ROWS_SHOWN, _LONGEST_SHOWN = 20, 500


class _KeepingOrder(click.Command):
    """Notes the order in which --min and --max were typed, which is that of --weights."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        order = self.make_parser(ctx).parse_args(list(args))[2]
        ctx.meta["directions"] = [
            option.name for option in order if option.name in ("minimised", "maximised")
        ]
        return super().parse_args(ctx, args)


@click.command(cls=_KeepingOrder)
@click.argument("file", metavar="TABLE.csv", type=options.FILE)
@click.option(
    "--min", "minimised", multiple=True, metavar="NAME", help="A column to minimise. May be repeated."
)
@click.option(
    "--max", "maximised", multiple=True, metavar="NAME", help="A column to maximise. May be repeated."
)
@click.option(
    "--where", multiple=True, metavar='"stress <= 160"', help="A condition on rows. May be repeated."
)
@click.option(
    "--weights", metavar="3,1", help="How much each objective matters, in the order typed; or mass=3."
)
@click.option("--knee", is_flag=True, help="Take the row that bulges farthest towards the ideal point.")
@click.option("--json", "as_json", is_flag=True, help="Print the chosen row as one JSON object.")
@click.option("--html", metavar="FILE", type=Path, help="Write a page on which to explore the front.")
@click.option("--out", metavar="FILE", type=Path, help="Write the front's rows as CSV.")
@options.DECIMAL
@options.SHEET
@options.ENCODING
@options.KEEP_INFEASIBLE
def pick(
    file: Path,
    minimised: tuple[str, ...],
    maximised: tuple[str, ...],
    where: tuple[str, ...],
    weights: str | None,
    knee: bool,
    as_json: bool,
    html: Path | None,
    out: Path | None,
    **reading: Any,
) -> None:
    """Filter a table to its Pareto front, and choose one row.

    The table is CSV or other text, or .xlsx, with a row of column names. By default the balanced row is chosen:
    the one whose worst objective is best, in units of each objective's range on the front.
    """
    typed = {"minimised": iter(minimised), "maximised": iter(maximised)}
    order = click.get_current_context().meta["directions"]
    wanted = [(next(typed[option]), option == "maximised") for option in order]
    if not wanted and (own := own_table(file)):
        wanted = list(own.objectives.items())
    if not wanted:
        raise click.UsageError("Name the objectives, as in: --min mass --max life")
    if knee and weights:
        raise click.UsageError("A knee takes no weights. Leave out --knee or --weights.")
    if any(path and path.exists() and path.samefile(file) for path in (html, out)):
        raise click.UsageError(f"That would overwrite {file}. Write to another file.")
    conditions = [condition for text in where for condition in conditions_in(text)]
    try:
        rows, objectives, total = _candidates(file, wanted, conditions, **reading)
    except ValueError as error:
        raise ValueError(f"{file}: {error}") from None

    f = rows[list(objectives)].to_numpy(float) * np.where(list(objectives.values()), -1, 1)
    best = _non_dominated(f)
    front, f = rows.iloc[best], f[best]
    chosen = int(choice.Rule(None if knee else _weights(weights, list(objectives))).best(f))
    if out:
        write_text(out, csv_text(front))
    if html:
        others = [str(name) for name in front if name not in objectives and _suits_an_axis(front[name])]
        explore(
            front,
            objectives,
            variables=others,
            title=f"Pareto front of {file.name}",
            picked=chosen,
            path=html,
        )
    row = {name: _plain(front[name].iloc[chosen]) for name in map(str, front)}
    if as_json:
        click.echo(json.dumps(row, allow_nan=False))
        return
    met = f", {len(rows):,} of them eligible" if len(rows) < total else ""
    click.echo(f"{counted(total, 'row')}{met}. The Pareto front has {len(front):,}:\n")
    click.echo(_listing(front, list(objectives), f, chosen))
    click.echo(f"\nThe {'knee' if knee else 'weighted choice' if weights else 'balanced choice'} (*):")
    click.echo(textwrap.indent(_aligned([[_shown(name), _shown(row[name])] for name in row], "left"), "  "))


def _candidates(
    file: Path,
    wanted: list[tuple[str, bool]],
    conditions: list[Condition],
    decimal: str | None,
    sheet: str | None,
    encoding: str | None,
    keep_infeasible: bool,
) -> tuple["pd.DataFrame", dict[str, bool], int]:
    """The rows to choose among, whether each objective is maximised, and how many rows there were."""
    words = [word for condition in conditions for word in (condition.name, condition.limit)]
    table = designs.read_designs(file, [name for name, _ in wanted], sheet, encoding=encoding, words=words)
    total, names = len(table.rows), list(map(cells.exact, table.names or []))
    if not total:
        raise ValueError("there is a header, but no rows below it.")
    try:
        objectives = _objective_columns(table, wanted)
        tested = [table.index(condition.name) for condition in conditions]
        asked_for = [at for at, one in zip(tested, conditions, strict=True) if one.sign in ("=", "==")]
        screening.leave_out_failed(table, list(objectives), asked_for)
        if not keep_infeasible:
            screening.leave_out_infeasible(table, [*objectives, *tested], decimal)
        numbers = {
            at: values for at, (values, _) in designs.amounts(table, list(objectives), decimal).items()
        }
        rows = designs.as_dataframe(table, numbers, decimal)
        eligible = np.asarray(np.isfinite(list(numbers.values())).all(axis=0))
        unscored = [row.line for row, has_values in zip(table.rows, eligible, strict=True) if not has_values]
        for condition in conditions if eligible.any() else ():
            eligible = condition.narrow(table, eligible, decimal)
        table.leave_out(unscored, "an objective has no finite value.")
    finally:
        for note in table.notes:
            click.echo(note, err=True)
    if not eligible.any():
        raise ValueError("no row is left to choose from.")
    return rows[eligible], {names[index]: maximize for index, maximize in objectives.items()}, total


def _objective_columns(table: RawTable, wanted: list[tuple[str, bool]]) -> dict[int, bool]:
    objectives: dict[int, bool] = {}
    for text, maximize in wanted:
        for name in [text] if table.has(text) else text.split(","):
            if table.index(name) in objectives:
                raise ValueError(f"{name!r} is named twice as an objective.")
            objectives[table.index(name)] = maximize
    return objectives


def _non_dominated(f: np.ndarray) -> np.ndarray:
    """The rows of the Pareto front, from the best first objective to the worst. Equal rows are all kept."""
    import moocore

    kept = np.flatnonzero(
        moocore.is_nondominated(f, keep_weakly=True) if f.shape[1] > 1 else f[:, 0] == f.min()
    )
    return kept[np.lexsort(f[kept].T[::-1])]


def _weights(text: str | None, names: list[str]) -> np.ndarray:
    if text is None:
        return np.ones(len(names))
    expected = (
        f"--weights takes a number for each of {', '.join(names)}, none negative and not all 0; got {text!r}."
    )
    parts = [part.rpartition("=") for part in text.split(",")]
    try:
        weights = np.array([float(value) for _, _, value in parts])
    except ValueError:
        raise ValueError(expected) from None
    if any(equals for _, equals, _ in parts):
        header, named, weights = RawTable(names, [], {}, ""), weights, np.ones(len(names))
        weights[[header.index(name) for name, _, _ in parts]] = named
    if len(weights) != len(names) or not (np.isfinite(weights).all() and weights.min() >= 0 < weights.max()):
        raise ValueError(expected)
    return weights


def _suits_an_axis(column: "pd.Series[Any]") -> bool:
    return column.dtype.kind in "biuf" or column.nunique() < len(column)


def _plain(value: Any) -> Any:
    """A cell as JSON can hold it."""
    import pandas as pd

    return None if pd.isna(value) else value.item() if isinstance(value, np.generic) else value


def _shown(value: Any) -> str:
    """A cell on one line, with nothing in it that a terminal would obey."""
    text = f"{value:.10g}" if isinstance(value, float) else "" if value is None else str(value)
    text = text if len(text) <= _LONGEST_SHOWN else f"{text[:_LONGEST_SHOWN]}..."
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda found: repr(found[0])[1:-1], text)


def _listing(front: "pd.DataFrame", objectives: list[str], f: np.ndarray, chosen: int) -> str:
    """The front's first column and objectives: of a long front, a well-spread part."""
    names = list(dict.fromkeys([str(front.columns[0]), *objectives]))
    spread = choice.well_spread(f, _MOST_ROWS_SHOWN).tolist() if len(f) > _MOST_ROWS_SHOWN else range(len(f))
    shown = sorted({*spread, chosen})
    lines = [["", *map(_shown, names)]]
    lines += [
        ["*" * (row == chosen), *(_shown(_plain(front[name].iloc[row])) for name in names)] for row in shown
    ]
    more = [f"and {len(f) - len(shown):,} more between these; --out and --html give all."] * (
        len(shown) < len(f)
    )
    return "\n".join([_aligned(lines, "right"), *more])


def _aligned(lines: list[list[str]], side: str) -> str:
    from tabulate import tabulate

    return tabulate(lines, tablefmt="plain", stralign=side, disable_numparse=True)
