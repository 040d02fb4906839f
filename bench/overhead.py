"""The library's own time for each evaluation of a Python model, and a batch's cost inside a user's `jit`."""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click
import jax
import numpy as np

import jaxmoea as jm
from bench import ours, record
from bench.cases import CASES, RUNS, STANDARD_ALGORITHMS

_VARIABLES = {
    "width": jm.Real(1e-3, 1, log=True),
    "ribs": jm.Integer(2, 12),
    "alloy": jm.Choice([7.9, 4.4]),
    "hollow": jm.Binary(),
}
_WISHES = {"objectives": {"mass": "min", "life": "max"}, "constraints": {"stress": "<= 160"}}


def _bracket(width: float, ribs: int, alloy: float, hollow: bool) -> dict[str, float]:
    return {"mass": alloy * width * ribs / (1 + hollow), "life": width**0.5 * ribs, "stress": 9 / width}


def _named(evals: int) -> None:
    jm.minimize(jm.Problem.from_model(_bracket, _VARIABLES, **_WISHES), max_evals=evals).front()


def _asked(evals: int, saved: bool = False) -> None:
    optimizer = jm.Optimizer(variables=_VARIABLES, **_WISHES, max_evals=evals)
    with tempfile.TemporaryDirectory() as folder:
        while not optimizer.done:
            designs = optimizer.ask()
            optimizer.tell(designs, [_bracket(**design) for design in designs])
            if saved:
                optimizer.save(Path(folder, "state"))


def _second_call(function: Callable[..., Any], *arguments: Any, clock: Any = time.perf_counter) -> float:
    """The first call compiles."""
    function(*arguments)
    started = clock()
    function(*arguments)
    return clock() - started


def _inside_jit(name: str) -> float:
    """CPU time over the plain call's."""
    case = CASES["dtlz2-3"]
    algorithm, problem = jm.get_algorithm(name, pop_size=case.pop_size), ours.problem(case)

    def batch(seeds: Any) -> Any:
        return jm.run_batch(algorithm, problem, seeds=seeds, max_evals=case.max_evals, progress=False).f

    ours.warm_up(name, case, RUNS)  # or the plain call would not be fused
    inside, plain = (
        _second_call(lambda form=form: jax.block_until_ready(form(np.arange(RUNS))), clock=time.process_time)
        for form in (jax.jit(batch), batch)
    )
    return inside / plain


@click.command(help=__doc__)
@record.out_option
def main(out: Path) -> None:
    jobs = [
        ("minimize on a named model", _named, 2000),
        ("minimize on a named model", _named, 20_000),
        ("ask and tell", _asked, 2000),
        ("ask and tell, saved after each tell", lambda evals: _asked(evals, saved=True), 2000),
    ]
    rows: list[record.Row] = [
        {"job": job, "evals": evals, "ms_per_eval": 1e3 * _second_call(function, evals) / evals}
        for job, function, evals in jobs
    ]
    rows += [
        {"job": f"{name} inside jit", "times_plain_call": _inside_jit(name)} for name in STANDARD_ALGORITHMS
    ]
    record.save(out / "overhead.json", rows)
    record.print_table(rows)


if __name__ == "__main__":
    main()
