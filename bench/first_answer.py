"""The seconds from a new process to its printed answer, beside the peers' and an earlier release's."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path

import click

from bench import record

_OWN = """
import jax.numpy as jnp, jaxmoea as jm
problem = jm.Problem(lambda x: jnp.array([(x**2).sum(), {edit} * ((x - 1) ** 2).sum()]), [-2] * 7, 3)
print(jm.minimize(problem, max_evals=20_000).front().f)
"""
_PYMOO = """
import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem
from pymoo.optimize import minimize
class Own(Problem):
    def _evaluate(self, x, out):
        out["F"] = np.stack([(x**2).sum(1), {edit} * ((x - 1) ** 2).sum(1)], 1)
print(minimize(Own(n_var=7, n_obj=2, xl=-2, xu=3), NSGA2(), ("n_eval", 20_000), seed=0).F)
"""
_PLAIN = """
import jaxmoea as jm
def model(x):
    return (x**2).sum(), ((x - 1) ** 2).sum()
print(jm.minimize(jm.Problem.from_python(model, [-2] * {n_var}, 3, n_obj=2), max_evals={budget}).front().f)
"""
_PLAIN_PYMOO = """
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import ElementwiseProblem
from pymoo.optimize import minimize
class Own(ElementwiseProblem):
    def _evaluate(self, x, out):
        out["F"] = [(x**2).sum(), ((x - 1) ** 2).sum()]
print(minimize(Own(n_var={n_var}, n_obj=2, xl=-2, xu=3), NSGA2(), ("n_eval", {budget}), seed=0).F)
"""
_BATCH = """
import jaxmoea as jm
algorithm, problem = jm.get_algorithm("{name}", pop_size={size}), jm.get_problem("dtlz2", n_obj={n_obj})
print(jm.run_batch(algorithm, problem, seeds=31, max_evals={size} * {generations}).f)
"""
_PYGMO = """
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from bench import cases, peers
with ProcessPoolExecutor({cores}, get_context("fork")) as pool:
    print(list(pool.map(partial(peers.run, "pygmo moead", cases.CASES["dtlz2-5"]), range(31))))
"""
_SECOND_PROBLEM = """
import time, jax.numpy as jnp, jaxmoea as jm
for power in (2, 4):
    started = time.perf_counter()
    problem = jm.Problem(lambda x: jnp.array([(x**2).sum(), ((x - 1) ** power).sum()]), [-2] * 7, 3)
    jm.minimize(problem, "moead_ad", max_evals=20_000).front()
print("seconds", time.perf_counter() - started)
"""


def seconds(script: str, cache: str | None = None, code: Path = record.ROOT) -> float:
    """Of the whole process, unless it prints its own. With no `cache` it gets an empty one."""
    with tempfile.TemporaryDirectory() as empty:
        environment = {name: value for name, value in os.environ.items() if not name.startswith("JAX_")}
        started = time.perf_counter()
        output = subprocess.check_output(
            [sys.executable, "-c", script], cwd=code, env=environment | {"XDG_CACHE_HOME": cache or empty}
        )
        elapsed = time.perf_counter() - started
    return float(output.split()[-1]) if output.startswith(b"seconds") else elapsed


def _timed_again(script: str) -> str:
    """The script, made to print the seconds that its last line takes a second time."""
    *setup, last = script.splitlines()
    search = last.removeprefix("print")
    timed = [
        "import time",
        "started = time.perf_counter()",
        search,
        'print("seconds", time.perf_counter() - started)',
    ]
    return "\n".join([*setup, search, *timed])


def _jobs(cache: str, before: Path | None) -> dict[str, dict[str, Callable[[int], float]]]:
    """Each job's two sides, ours first, as functions of the round."""
    five = _BATCH.format(name="moead", size=210, n_obj=5, generations=350)
    for script in (_OWN.format(edit=1), five):
        seconds(script, cache)
    jobs = {
        "own problem, empty cache": {"ours": lambda _: seconds(_OWN.format(edit=1))},
        "own problem, warm cache": {"ours": lambda _: seconds(_OWN.format(edit=1), cache)},
        "own problem, after an edit": {
            "ours": lambda number: seconds(_OWN.format(edit=1.5 + number), cache),
            "pymoo nsga2": lambda number: seconds(_PYMOO.format(edit=1.5 + number)),
        },
        "31 runs of moead, 5 objectives, warm cache": {
            "ours": lambda _: seconds(five, cache),
            "pygmo moead": lambda _: seconds(_PYGMO.format(cores=record.CORES)),
        },
    }
    seconds(_PLAIN.format(n_var=7, budget=20_000), cache)
    for job, more_variables, more_evals in (
        ("run again", 0, 0),
        ("another budget", 0, 100),
        ("one more variable", 1, 0),
    ):
        jobs[f"Python function, {job}"] = {
            side: lambda number, script=script, dn=more_variables, more=more_evals: seconds(
                script.format(n_var=7 + dn * (number + 1), budget=20_000 + more * (number + 1)), cache
            )
            for side, script in (("ours", _PLAIN), ("pymoo nsga2", _PLAIN_PYMOO))
        }
    jobs["own problem, the search alone"] = {
        side: lambda _, script=script: seconds(_timed_again(script.format(edit=1)), cache)
        for side, script in (("ours", _OWN), ("pymoo nsga2", _PYMOO))
    }
    scripts = {"a second problem in one process, moead_ad": _SECOND_PROBLEM}
    for name in ("nsga3", "adaw", "moead_astm"):
        scripts[f"31 runs of {name}, empty cache"] = _BATCH.format(
            name=name, size=91, n_obj=3, generations=250
        )
    for job, script in scripts.items():
        jobs[job] = {"ours": lambda _, script=script: seconds(script)}
        if before:
            jobs[job]["the earlier release"] = lambda _, script=script: seconds(script, code=before)
    return jobs


@click.command(help=__doc__)
@click.option("--before", type=click.Path(exists=True, path_type=Path), help="A checkout to compare with.")
@click.option("--job", "words", default="", help="Only the jobs with these words in their names.")
@click.option("--rounds", default=3, type=click.IntRange(min=1), show_default=True)
@record.out_option
def main(before: Path | None, words: str, rounds: int, out: Path) -> None:
    rows = []
    with tempfile.TemporaryDirectory() as cache:
        for job, sides in _jobs(cache, before).items():
            if words not in job:
                continue
            times = defaultdict(list)
            for number in range(rounds):
                for side, measure in sides.items():
                    times[side].append(measure(number))
            ours = times.pop("ours")
            rows.append({"job": job, "seconds": statistics.median(ours)})
            for other, theirs in times.items():
                ratio = statistics.median(a / b for a, b in zip(ours, theirs, strict=True))
                rows[-1] |= {"other": other, "other_seconds": statistics.median(theirs), "ratio": ratio}
            record.save(out / "first_answer.json", rows)
    record.print_table(rows)


if __name__ == "__main__":
    main()
