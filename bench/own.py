"""A user's own problem and algorithm beside the built-in ones, each after a minute of use from an empty cache."""

import os
import statistics
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import click

import jaxmoea as jm
from bench import ours, record
from bench.cases import CASES, RUNS

_CASE = CASES["dtlz2-3"]


class Subclass(jm.NSGA2):
    """NSGA-II through a user's methods."""

    def ask(self, state: Any, context: jm.Context) -> Any:
        return super().ask(state, context)

    def tell(self, state: Any, children: Any, context: jm.Context) -> Any:
        return super().tell(state, children, context)


def _batch(algorithm: jm.Algorithm, problem: jm.Problem) -> None:
    jm.run_batch(algorithm, problem, seeds=RUNS, max_evals=_CASE.max_evals, progress=False)


def _study(algorithm: jm.Algorithm, problem: jm.Problem) -> None:
    entries = {"algorithms": [algorithm], "problems": [{"name": problem, "ref": 1.1}], "indicators": ["hv"]}
    with tempfile.TemporaryDirectory() as out:
        jm.study.run(
            {"seeds": RUNS, "max_evals": _CASE.max_evals, **entries}, out, report=False, progress=False
        )


def _seconds(call: Callable[[], None]) -> float:
    started = time.perf_counter()
    call()
    return time.perf_counter() - started


@click.command(help=__doc__)
@click.option("--rounds", default=9, type=click.IntRange(min=1), show_default=True)
@record.out_option
def main(rounds: int, out: Path) -> None:
    rows, size, own, built_in = [], {"pop_size": _CASE.pop_size}, ours.problem(_CASE), ours.benchmark(_CASE)
    pairs = {name: (jm.get_algorithm(name, **size),) * 2 for name in ("moead", "nsga2", "moead_ad")}
    pairs["a subclass of nsga2"] = Subclass(**size), jm.NSGA2(**size)
    with tempfile.TemporaryDirectory() as cache:
        os.environ["XDG_CACHE_HOME"] = cache
        for name, algorithms in pairs.items():
            sides = list(zip(algorithms, (own, built_in), strict=True))
            for side in sides:
                used = 0.0
                while used < 60:
                    used += _seconds(partial(_batch, *side))
            for way in (_batch, _study):
                times = [[_seconds(partial(way, *side)) for side in sides] for _ in range(rounds)]
                own_s, built_in_s = map(statistics.median, zip(*times, strict=True))
                rows.append(
                    {"algorithm": name, "way": way.__name__[1:], "own_s": own_s, "built_in_s": built_in_s}
                )
                rows[-1]["ratio"] = statistics.median(a / b for a, b in times)
            record.save(out / "own.json", rows)
    record.print_table(rows)


if __name__ == "__main__":
    main()
