"""What XLA's GPU compiler makes of 1,024 runs of the 3-objective case, for an H100. It needs no GPU, and times none.

Install the `census` extra, and have `ptxas` on the path. A kernel, launch or wait inside a loop is counted once,
however often the loop runs.
"""

import math
import os
import re
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import click

from bench import record
from bench.cases import CASES, STANDARD_ALGORITHMS

_CASE, _RUNS = CASES["dtlz2-3"], 1024
_KERNELS = ("Kernel", "CustomKernel")
# The figures are those of the H100 SXM in XLA's own list of devices.
_H100 = {
    **{"core_count": 132, "fpus_per_core": 128, "clock_rate_ghz": 1.98},
    **{"threads_per_warp": 32, "threads_per_block_limit": 1024, "threads_per_core_limit": 2048},
    **{"block_dim_limit_x": 2**31 - 1, "block_dim_limit_y": 2**16 - 1, "block_dim_limit_z": 2**16 - 1},
    **{"registers_per_core_limit": 2**16, "registers_per_block_limit": 2**16, "l2_cache_size": 50 * 2**20},
    **{"shared_memory_per_block": 48 * 2**10, "shared_memory_per_block_optin": 227 * 2**10},
    **{"shared_memory_per_core": 228 * 2**10, "memory_bandwidth": 3_352_320_000_000},
    **{"device_memory_size": 84_942_979_072, "driver_version": '"13.0.0"', "runtime_version": '"13.0.0"'},
    "cuda_compute_capability": "{ major: 9 feature_extension: ACCELERATED_FEATURES }",
}


@click.command(help=__doc__)
@click.argument("algorithms", nargs=-1)
@click.option(
    "--inside-jit", is_flag=True, help="Compile a user's jit around run_batch, not the engine's program."
)
@record.out_option
def main(algorithms: tuple[str, ...], inside_jit: bool, out: Path) -> None:
    os.environ["JAX_PLATFORMS"] = "cpu"
    from jax.experimental import topologies

    info = " ".join(f"{name}: {value}" for name, value in _H100.items())
    target = (
        f'platform_name: "CUDA" device_description_str: "NVIDIA H100 80GB HBM3" gpu_device_info {{ {info} }}'
    )
    device = topologies.get_topology_desc(platform="cuda", target_config=target, topology="1x1x1").devices[0]
    rows = []
    for name in algorithms or [*STANDARD_ALGORITHMS, "nsga3_ada"]:
        rows.append(census(name, device, inside_jit))
        click.echo(rows[-1], err=True)
        record.save(out / f"gpu_census{'_inside_jit' * inside_jit}.json", rows)
    record.print_table(rows)


def census(name: str, device: Any, inside_jit: bool) -> record.Row:
    """The program of a step is the fused one, which a long batch gets."""
    import jax
    import numpy as np

    import jaxmoea as jm
    from bench import ours
    from jaxmoea.engine.compile.tracing import Trace
    from jaxmoea.engine.spec.planning import work_bytes
    from jaxmoea.engine.spec.request import Request
    from jaxmoea.engine.step.evaluation import evaluated, values_of_one_run
    from jaxmoea.engine.step.loop import Parts
    from jaxmoea.engine.step.mapping import over_runs
    from jaxmoea.engine.step.step import Asked, Counters, Step

    algorithm, problem = jm.get_algorithm(name, pop_size=_CASE.pop_size), ours.benchmark(_CASE)
    request = Request(algorithm, problem, seeds=_RUNS, max_evals=_CASE.max_evals)
    inputs, counters = (request.step, request.per_run(np.arange(_RUNS))), Counters.of()

    def parts(inputs: Any) -> Parts:
        evaluate = partial(evaluated, partial(values_of_one_run, problem, None), *inputs, (None, None))
        return Parts(partial(over_runs, Step.ask, *inputs), evaluate, partial(over_runs, Step.tell, *inputs))

    def start(inputs: Any, initial: Any) -> Any:
        first = parts(inputs).evaluate(counters, Asked(over_runs(Step.sample, *inputs, initial)))[0]
        return over_runs(Step.init, *inputs, initial, first)

    def advance(inputs: Any, *loop: Any) -> Any:
        return parts(inputs).loop(*loop)

    def whole(seeds: Any) -> Any:
        return jm.run_batch(algorithm, problem, seeds=seeds, max_evals=_CASE.max_evals, block_width=_RUNS).f

    state = jax.eval_shape(start, inputs, request.rounded_initial)
    asked, _ = jax.eval_shape(lambda inputs, *more: parts(inputs).ask(*more), inputs, counters, state)
    if inside_jit:
        sharding = jax.sharding.SingleDeviceSharding(device)
        lowered = jax.jit(whole).lower(jax.ShapeDtypeStruct((_RUNS,), np.uint32, sharding=sharding))
    else:
        lowered = Trace(advance, (inputs, state, counters, np.int32(0)), device).traced.lower()
    with tempfile.TemporaryDirectory() as folder:
        started = _cpu_seconds()
        executable = lowered.compile({"xla_dump_to": folder})
        row = {"algorithm": name, "compile_cpu_s": _cpu_seconds() - started}
        dumps = Path(folder).glob("*thunk_sequence_after_thunk_passes.txt")
        step = _step(_thunks(max((path.read_text() for path in dumps), key=len)))
    row |= {"kernels_a_step": _count(step, _KERNELS), "launches_a_step": _launches(step)}
    if inside_jit:  # the rest would include the start of a run and its report
        return row
    memory = executable.memory_analysis()
    needed = memory.temp_size_in_bytes + memory.argument_size_in_bytes + memory.output_size_in_bytes
    return row | {
        "waits_a_step": _count(step, ("Conditional",)) + _open_ended_loops(executable.as_text()),
        "kb_an_evaluation": _bytes_moved(executable.as_text()) / (1000 * _RUNS * asked.x.shape[1]),
        "planned_over_needed": _RUNS * work_bytes(request, on_cpu=False) / needed,
    }


class Thunk(NamedTuple):
    """One thing that XLA's runtime does, with what it does inside."""

    kind: str
    parts: list["Thunk"]


def _thunks(dump: str) -> Thunk:
    """The tree that the dump shows by indenting."""
    path = [(-1, Thunk("Program", []))]
    for indent, kind in re.findall(r"^( *)\d+: k(\w+)", dump, re.MULTILINE):
        while path[-1][0] >= len(indent):
            path.pop()
        path[-1][1].parts.append(thunk := Thunk(kind, []))
        path.append((len(indent), thunk))
    return path[0][1]


def _step(thunk: Thunk) -> Thunk:
    """The outermost loop with the most kernels."""
    loops = (part for part in thunk.parts if part.kind == "While")
    return max(loops, key=lambda loop: _count(loop, _KERNELS))


def _count(thunk: Thunk, kinds: tuple[str, ...]) -> int:
    return (thunk.kind in kinds) + sum(_count(part, kinds) for part in thunk.parts)


def _launches(thunk: Thunk) -> int:
    """A CUDA graph is one launch, whatever it holds."""
    return 1 if thunk.kind == "CommandBuffer" or not thunk.parts else sum(map(_launches, thunk.parts))


def _open_ended_loops(program: str) -> int:
    """The host waits for the device at each trip of a loop whose length is not known."""
    return sum(" while(" in line and "known_trip_count" not in line for line in program.splitlines())


def _bytes_moved(program: str) -> int:
    """The operands and results of all kernels, as if each were read or written whole, once."""
    sizes, moved = {}, 0
    for name, result, kind, operands in re.findall(r"(%\S+) = (.*?) ([\w-]+)\((.*?)\)", program):
        arrays = re.findall(r"[a-z]+(\d*)\[([\d,]*)\]", result)
        sizes[name] = sum(
            int(bits or 8) // 8 * math.prod(map(int, re.findall(r"\d+", shape))) for bits, shape in arrays
        )
        if kind in ("fusion", "custom-call", "sort"):
            moved += sizes[name] + sum(sizes.get(operand, 0) for operand in re.findall(r"%[^\s,]+", operands))
    return moved


def _cpu_seconds() -> float:
    """With those of `ptxas`."""
    return time.process_time() + sum(os.times()[2:4])


if __name__ == "__main__":
    main()
