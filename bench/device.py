"""Speeds on this machine's accelerator, with few runs and with many; the quality beside the CPU's; and EvoMO's speeds.

Each row is printed and saved as it comes. Whatever would end after `--minutes` is left out, and named.
"""

import itertools
import os
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec
from pathlib import Path

import click
import jax
import numpy as np
from scipy.stats import mannwhitneyu

from bench import ours, record
from bench.cases import CASES, IN_EVOMO, RUNS

_CASE = "dtlz2-3"
_ALGORITHMS = ("moead", "nsga2", "moead_ad", "moead_astm", "maoea_scs", "adaw", "nsga3_ada")
_SIGNIFICANCE = 1e-3


@click.command(help=__doc__)
@click.argument("algorithms", nargs=-1)
@click.option("--runs", default=4096, type=click.IntRange(min=RUNS), show_default=True, help="The many.")
@click.option("--minutes", default=7.5, type=click.FloatRange(min=0), show_default=True)
@record.out_option
def main(algorithms: tuple[str, ...], runs: int, minutes: float, out: Path) -> None:
    os.environ["XLA_PYTHON_CLIENT_PREALLOCATE"] = "false"  # leaves memory for the peer
    names, sizes = algorithms or _ALGORITHMS, sorted({RUNS, runs})
    end, rows, left_out = time.monotonic() + 60 * minutes, [], []

    def show(row: record.Row) -> None:
        rows.append(row | {"device": jax.devices()[0].device_kind})
        click.echo(record.line(rows[-1]))
        record.save(out / "device.json", rows)

    # On an accelerator's host the references are made meanwhile, by cores that would be idle.
    with ThreadPoolExecutor(max(record.CORES // 4, 1)) as pool:
        references = {
            name: pool.submit(record.in_fresh_process, "device", "quality", name, JAX_PLATFORMS="cpu")
            for name in names
        }
        longest = 0.0
        for size, name in ((size, name) for size in sizes for name in names):
            if (started := time.monotonic()) + longest > end:
                left_out.append(f"{name} with {size} runs")
                continue
            row, found = _ours(name, size)
            reference, longest = references[name].result(), max(longest, time.monotonic() - started)
            equal = bool(mannwhitneyu(found, reference).pvalue > _SIGNIFICANCE)
            show(row | {"cpu_igd_plus": float(np.median(reference)), "equal_quality": equal})
        pool.shutdown(cancel_futures=True)

    shared = [name for name in names if name in IN_EVOMO and find_spec("evomo")]
    for size, name in itertools.product(sizes[::-1], shared):
        try:
            show(_peer(name, size, end - time.monotonic()))
        except subprocess.SubprocessError as error:
            left_out.append(f"evomo {name} with {size} runs ({type(error).__name__})")
    record.print_table(rows)
    if left_out:
        click.echo(f"Left out: {', '.join(left_out)}.")
    if differing := {row["algorithm"] for row in rows if row.get("equal_quality") is False}:
        raise click.ClickException(f"The quality differs from the CPU's for {', '.join(sorted(differing))}.")


def quality(name: str) -> list[float]:
    return np.asarray(ours.igd_plus(ours.timed(name, CASES[_CASE], RUNS)[0], CASES[_CASE])).tolist()


def _ours(name: str, runs: int) -> tuple[record.Row, np.ndarray]:
    """Its row, and the IGD+ of some runs."""
    case = CASES[_CASE]
    row = {"algorithm": name, "runs": runs, "compile_s": ours.warm_up(name, case, runs)}
    result, seconds = ours.timed(name, case, runs)
    found = np.array([ours.igd_plus(result.front(run).f, case) for run in range(runs - RUNS, runs)])
    return row | {
        "us_per_eval": ours.microseconds(result, seconds),
        "igd_plus": float(np.median(found)),
    }, found


def _peer(name: str, runs: int, seconds: float) -> record.Row:
    device = "cpu" if jax.default_backend() == "cpu" else "cuda"
    form, cost, f = record.in_fresh_process("evomo", "timed", name, _CASE, runs, device, timeout=seconds)
    row = {"algorithm": f"evomo {name}", "runs": runs, "form": form, "us_per_eval": cost}
    return row | {"igd_plus": float(ours.igd_plus(np.array(f), CASES[_CASE]))}


if __name__ == "__main__":
    main()
