"""Evaluations per second on the whole machine, ours beside the peers', with the quality that each reaches."""

import multiprocessing
import os
import statistics
import time
from collections import defaultdict
from concurrent.futures import Executor, ProcessPoolExecutor
from fnmatch import fnmatchcase
from functools import partial
from pathlib import Path

import click
import numpy as np

from bench import peers, record
from bench.cases import CASES, RACES, RUNS, Race

# With more entrants, the programs of one may have left the memory by its next turn.
_MOST_IN_MEMORY = 18


@click.command(help=__doc__)
@click.option("--case", "cases", multiple=True, type=click.Choice(list(CASES)), help="Only this case.")
@click.option("--ours", default="*", help="Only these of our algorithms; * matches anything.")
@click.option("--without", multiple=True, metavar="PEER", help="Leave out peers, such as 'pymoo moead'.")
@click.option("--rounds", default=3, type=click.IntRange(min=1), show_default=True)
@record.out_option
def main(cases: tuple[str, ...], ours: str, without: tuple[str, ...], rounds: int, out: Path) -> None:
    races = [race for race in RACES if race.case in (cases or CASES) and fnmatchcase(race.ours, ours)]
    races = [race for race in races if not any(fnmatchcase(race.peer or "", peer) for peer in without)]
    absent = {race.peer for race in races if race.peer and not peers.is_installed(race.peer)}
    if absent:
        click.echo(f"Not installed, so left out: {', '.join(sorted(absent))}.", err=True)
    races = [race for race in races if race.peer not in absent]
    if not races:
        raise click.UsageError("These options leave nothing to measure.")
    os.environ["OMP_NUM_THREADS"] = "1"  # a peer gets a process for each core instead
    rows: list[record.Row] = []
    with ProcessPoolExecutor(record.CORES, multiprocessing.get_context("spawn")) as pool:
        for case in dict.fromkeys(race.case for race in races):
            rows += _measure([race for race in races if race.case == case], rounds, pool)
            record.save(out / "speed.json", rows)
    record.print_table(rows)
    _plot(rows, out / "speed.png")


def _measure(races: list[Race], rounds: int, pool: Executor) -> list[record.Row]:
    """The races of one case. Everyone runs once in each round, and a ratio is the median of the rounds' ratios."""
    from bench import ours  # not at the top, where the peers' processes would import JAX

    case = CASES[races[0].case]
    entrants = list(dict.fromkeys(name for race in races for name in (race.ours, race.peer) if name))
    rivals = {race.peer for race in races}
    compiling = {name: ours.warm_up(name, case, RUNS) for name in entrants if name not in rivals}
    for name in filter(None, rivals):
        list(pool.map(partial(peers.warm_up, name, case), range(2 * record.CORES)))

    costs: dict[str, list[float]] = defaultdict(list)
    quality: dict[str, list[float]] = defaultdict(list)
    forms: dict[str, str | None] = {}
    for number in range(rounds):
        for name in entrants:
            if name in rivals:
                # A peer's runs are independent, so a few for each core give its rate.
                runs = record.CORES * (4 if name.startswith("pygmo") else 1)
                started = time.perf_counter()
                outcomes = list(
                    pool.map(partial(peers.run, name, case), range(number * runs, (number + 1) * runs))
                )
                cost = 1e6 * (time.perf_counter() - started) / sum(outcome.evals for outcome in outcomes)
                quality[name] += [ours.igd_plus(outcome.f, case) for outcome in outcomes]
                forms[name] = outcomes[0].form
            else:
                if len(entrants) > _MOST_IN_MEMORY:
                    ours.warm_up(name, case, RUNS)
                result, seconds = ours.timed(name, case, RUNS)
                cost = ours.microseconds(result, seconds)
                quality[name] = quality[name] or list(ours.igd_plus(result, case))
            costs[name].append(cost)
            click.echo(f"{races[0].case}, round {number + 1}, {name}: {cost:.3g} µs an evaluation", err=True)

    rows = []
    for race in races:
        cost = statistics.median(costs[race.ours])
        row = {"case": race.case, "ours": race.ours, "us_per_eval": cost}
        row |= {"igd_plus": float(np.median(quality[race.ours])), "compile_s": compiling[race.ours]}
        row["total_s"] = compiling[race.ours] + cost * RUNS * case.max_evals / 1e6
        if race.peer:
            ratio = float(np.median(np.divide(costs[race.peer], costs[race.ours])))
            row |= {"peer": race.peer, "peer_form": forms[race.peer]}
            row |= {"peer_us_per_eval": statistics.median(costs[race.peer])}
            row |= {"peer_igd_plus": float(np.median(quality[race.peer])), "times_faster": ratio}
            row |= {"target": race.target, "met": None if race.target is None else ratio >= race.target}
        rows.append(row)
    return rows


def _plot(rows: list[record.Row], path: Path) -> None:
    from matplotlib.figure import Figure

    measured = list(dict.fromkeys(row["case"] for row in rows))
    cases = [case for case in measured if case in ("dtlz2-3", "dtlz2-5")] or measured
    figure = Figure(figsize=(4.2 * len(cases), 5), layout="constrained")
    for ax, case in zip(figure.subplots(1, len(cases), sharex=True, squeeze=False)[0], cases, strict=True):
        ours = {row["ours"]: row["us_per_eval"] for row in rows if row["case"] == case and "peer" in row}
        theirs = {
            row["peer"]: row["peer_us_per_eval"] for row in rows if row["case"] == case and "peer" in row
        }
        costs = dict(sorted((ours | theirs).items(), key=lambda item: -item[1]))
        rates = [1e6 / cost for cost in costs.values()]
        bars = ax.barh(list(costs), rates, color=["#0072B2" if name in ours else "#BDBDBD" for name in costs])
        ax.bar_label(bars, [f"{float(f'{rate:.2g}'):,.0f}" for rate in rates], padding=3, fontsize="small")
        ax.set(xscale="log", xlabel="evaluations per second", title=case)
        ax.margins(x=0.25)
        ax.spines[["top", "right"]].set_visible(False)
    figure.suptitle(f"jaxmoea (blue) and its peers (grey) on {record.CORES} cores")
    figure.savefig(path, dpi=110)


if __name__ == "__main__":
    main()
