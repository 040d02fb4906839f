"""Printing and storing figures, with the machine that they were measured on."""

import json
import os
import platform
import re
import subprocess
import sys
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import click
import loky

ROOT = Path(__file__).resolve().parents[1]
CORES = loky.cpu_count()
Row = dict[str, Any]

out_option = click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    default=ROOT / "out" / "bench",
    help="Where the figures go. [default: out/bench]",
)


def save(path: Path, rows: list[Row]) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    lines = ",\n  ".join(json.dumps({key: _rounded(value) for key, value in row.items()}) for row in rows)
    path.write_text(f'{{"version": 1,\n "machine": {json.dumps(_machine())},\n "rows": [\n  {lines}\n]}}\n')


def line(row: Row) -> str:
    return ", ".join(f"{key} {_rounded(value)}" for key, value in row.items())


def print_table(rows: list[Row]) -> None:
    """As Markdown."""
    columns = list(dict.fromkeys(key for row in rows for key in row))
    click.echo(f"\n| {' | '.join(columns)} |\n|{'---|' * len(columns)}")
    for row in rows:
        cells = ("" if row.get(key) is None else str(_rounded(row[key])) for key in columns)
        click.echo(f"| {' | '.join(cells)} |")


def in_fresh_process(
    module: str, function: str, *arguments: Any, timeout: float | None = None, **environment: str
) -> Any:
    """Call a function of `bench` in a new interpreter with no compilation cache. All values pass as JSON."""
    call = f"{function}(*json.loads(sys.argv[1]))"
    code = f"import json, sys; from bench.{module} import {function}; print(json.dumps({call}))"
    output = subprocess.check_output(
        [sys.executable, "-c", code, json.dumps(arguments)],
        cwd=ROOT,
        env=os.environ | {"JAX_ENABLE_COMPILATION_CACHE": "false"} | environment,
        timeout=timeout,
    )
    return json.loads(output.splitlines()[-1])


def _rounded(value: Any) -> Any:
    return float(f"{value:.3g}") if isinstance(value, float) else value


def _machine() -> Row:
    import jax

    info = Path("/proc/cpuinfo")
    names = [line for line in info.read_text().splitlines() if "model name" in line] if info.exists() else []
    machine = {
        "processor": names[0].partition(":")[2].strip() if names else platform.processor(),
        "vector_instructions": _vector_instructions(info.read_text().split() if info.exists() else []),
        "cores": CORES,
        "devices": [device.device_kind for device in jax.devices()],
        "python": platform.python_version(),
    }
    for package in ("jax", "pygmo", "pymoo", "evomo", "torch"):
        try:
            machine[package] = version(package)
        except PackageNotFoundError:
            continue
    return machine


def _vector_instructions(flags: list[str]) -> str:
    """The widest that XLA may use."""
    limit = re.search(r"xla_cpu_max_isa=(\w+)", os.environ.get("XLA_FLAGS", ""))
    names = {"avx512f": "AVX-512", "avx2": "AVX2", "sve": "SVE", "asimd": "NEON"}
    return limit[1] if limit else next((name for flag, name in names.items() if flag in flags), "unknown")
