"""`jaxmoea score`: the indicators of the runs in a file."""

import dataclasses
import json
import math
from pathlib import Path
from typing import Any

import click
import numpy as np

from jaxmoea._checks import counted, whole_number
from jaxmoea.cli import options
from jaxmoea.problems import Problem
from jaxmoea.study.describe.checks import at
from jaxmoea.study.describe.entries import chosen_names, points_in
from jaxmoea.study.describe.plan import KINDS, Case, Indicator
from jaxmoea.study.describe.problem_entries import make_case
from jaxmoea.study.describe.user_code import UserCode
from jaxmoea.study.score.scorer import References
from jaxmoea.tables.fronts import Reading, read_file
from jaxmoea.tables.runs import Runs

_TARGETS = ("ref", "ideal", "nadir")


@click.command()
@click.argument("file", metavar="FRONT.csv", type=options.FILE)
@click.option("--ref", callback=options.numbers, metavar="4,4", help="The hypervolume's reference point.")
@click.option("--problem", metavar="NAME", help="Measure against this problem's true front.")
@click.option("--front", type=options.FILE, help="Measure against the points in this file.")
@click.option("--ideal", callback=options.numbers, metavar="0,0", help="With --nadir, normalise by these.")
@click.option(
    "--nadir", callback=options.numbers, metavar="1,1", help="--ref is then on the normalised scale."
)
@click.option(
    "--maximize",
    callback=options.columns,
    metavar="1,3",
    help="The objectives to maximise, by number or name, or 'all'.",
)
@click.option("--columns", callback=options.columns, metavar="A,B", help="The objectives' names or numbers.")
@click.option("--share", is_flag=True, help="Give HV as a share of the reference box, as PlatEMO does.")
@options.DECIMAL
@click.option("--header/--no-header", default=None, help="Whether a first row of numbers holds column names.")
@click.option(
    "--pool/--no-pool", default=None, help="Whether all rows are one front, or gaps and labels part runs."
)
@options.KEEP_INFEASIBLE
@options.SHEET
@options.ENCODING
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
def score(
    file: Path,
    problem: str | None,
    front: Path | None,
    maximize: list[Any] | None,
    share: bool,
    as_json: bool,
    **given: Any,
) -> None:
    """Score the front, or the runs, that any program saved in a file.

    HV and spacing are always given. IGD, IGD+, GD and additive epsilon need --problem or --front.
    """
    targets = {name: value for name in _TARGETS if (value := given.pop(name)) is not None}
    found, case = _read(file, Reading(**given), problem, maximize, targets)
    if front:
        with at("--front"):
            points, notes = points_in(
                front, case.problem.n_obj, Reading(encoding=given["encoding"]), found.names
            )
        case = dataclasses.replace(case, targets=dataclasses.replace(case.targets, front=points))
        found = dataclasses.replace(found, notes=(*found.notes, *notes))
    references = References(case, found.fronts, "the file's own front")
    names = [name for name, kind in KINDS.items() if kind.needs in ("ref", None) or case.knows(kind.needs)]
    normalize = case.targets.ideal is not None
    indicators = [
        Indicator(name, name, share=share) if name == "hv" else Indicator(name, name, normalize)
        for name in names
        if name != "igdx"
    ]
    scorers = [one.for_all(found.fronts) for one in map(references.scorer, indicators) if one]
    scores = {one.indicator.name: np.array([one.measure(f) for f in found.fronts]) for one in scorers}
    methods = {one.indicator.name: one.describe(found.fronts) for one in scorers}
    click.echo((_as_json if as_json else _as_text)(found, scores, methods))


def _read(
    file: Path, reading: Reading, problem: str | None, maximize: list[Any] | None, targets: dict[str, Any]
) -> tuple[Runs, Case]:
    sizes = [len(value) for value in targets.values() if isinstance(value, list)]
    found = read_file(file, reading, sizes[0] if sizes else None)
    n_obj = found.fronts[0].shape[1]
    if maximize is None and problem is None and found.maximize:
        maximize = [number for number, flag in enumerate(found.maximize, 1) if flag]
    names = found.names or []
    numbers = [names.index(one) + 1 if one in names else one for one in maximize or []]
    try:
        case = _case(n_obj, problem, numbers, targets)
    except ValueError as error:
        raise ValueError(f"{error} ({file} was read as {n_obj} objectives; see --columns.)") from None
    expected = chosen_names(case.problem.domain.objective_names)
    # Whether rows are one front or several runs depends on which dominate which.
    if expected or case.problem.maximize != (found.maximize or (False,) * n_obj):
        found = read_file(file, reading, n_obj, case.problem.maximize, expected)
    return dataclasses.replace(found, maximize=case.problem.maximize), case


def _as_json(found: Runs, scores: dict[str, np.ndarray], methods: dict[str, str]) -> str:
    def existing(value: float) -> float | None:
        return float(value) if math.isfinite(value) else None

    runs = [
        {name: existing(values[run]) for name, values in scores.items()} | {"points": len(front)}
        for run, front in enumerate(found.fronts)
    ]
    means: dict[str, Any] = {name: existing(values.mean()) for name, values in scores.items()}
    sizes = {"points": sum(map(len, found.fronts)), "n_obj": found.fronts[0].shape[1]}
    return json.dumps(means | sizes | {"methods": methods, "runs": runs, "notes": found.notes})


def _as_text(found: Runs, scores: dict[str, np.ndarray], methods: dict[str, str]) -> str:
    n_obj, several = found.fronts[0].shape[1], len(found.fronts) > 1
    names = zip(found.names or [f"f{k}" for k in range(1, n_obj + 1)], found.maximize or (), strict=True)
    listed = ", ".join(f"{name!r}" + " (max)" * maximize for name, maximize in names)
    known = f" ({listed})" if found.names or any(found.maximize or ()) else ""
    lines = [f"Points: {sum(map(len, found.fronts)):,}. Objectives: {n_obj}{known}.", *found.notes]
    if several:
        from tabulate import tabulate

        runs = {"run": range(1, len(found.fronts) + 1), "points": [*map(len, found.fronts)], **scores}
        lines += ["", tabulate(runs, "keys", "plain", floatfmt=".7g", numalign="left")]
        lines.append(f"\nMeans of {counted(len(found.fronts), 'run')}:")
    lines += [f"{name:<9}{values.mean():<13.7g}{methods[name]}" for name, values in scores.items()]
    return "\n".join(map(str.rstrip, lines))


def _case(n_obj: int, name: str | None, maximize: list[Any] | None, targets: dict[str, Any]) -> Case:
    code = UserCode(Path.cwd())
    if name is None:
        numbers = range(1, n_obj + 1) if maximize == ["all"] else maximize or []
        chosen = [whole_number("Each of --maximize", number, maximum=n_obj) for number in numbers]
        flags = np.isin(np.arange(1, n_obj + 1), chosen)
        return make_case(
            {"name": Problem(lambda x: x, np.zeros(n_obj), 1, maximize=flags.tolist()), **targets}, code
        )
    if maximize:
        raise click.UsageError("Leave out --maximize: the problem says which objectives are maximised.")
    case = make_case({"name": name, **targets} | ({} if ":" in name else {"n_obj": n_obj}), code)
    if case.problem.n_obj != n_obj:
        raise ValueError(f"{name} has {case.problem.n_obj} objectives.")
    return case
