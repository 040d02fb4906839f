"""How a batch is cut into blocks and spread over cores or devices, and whether it fits in memory."""

import contextlib
import os
import sys
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

import jax
from jax._src.xla_bridge import backends_are_initialized

from jaxmoea._checks import whole_number
from jaxmoea.engine.compile.compiler import default_devices
from jaxmoea.engine.compile.tracing import is_debugging
from jaxmoea.engine.spec.request import Request

# A block's work space. On a CPU it should stay in a core's cache; on an accelerator, wide is fast.
# These are fixed, not read from free memory, because rounding can differ with the width.
_CPU_BLOCK_BYTES = 2**21
_CPU_WIDEST_BLOCK = 8
_ACCELERATOR_BLOCK_BYTES = 2**31
_PREALLOCATE = "XLA_PYTHON_CLIENT_PREALLOCATE"
_starting = threading.Lock()


class Placement(NamedTuple):
    """Blocks of `width` runs go to `devices` in turn, and `workers` of them run at once."""

    width: int
    workers: int
    devices: tuple[Any, ...]
    is_width_fixed: bool = False  # by the user


def place(
    request: Request, batch_size: int | None = None, devices: Any = None, width: int | None = None
) -> Placement:
    """The fastest placement with at most `batch_size` runs in flight. Raises ValueError if it cannot fit."""
    if request.in_python:
        _start_jax_sparingly()
    devices = _checked_devices(devices)
    on_cpu = devices[0].platform == "cpu"
    most = request.n_runs if batch_size is None else whole_number("batch_size", batch_size)
    workers = 1 if request.in_python or most == 1 else min(max(len(devices), _cores() if on_cpu else 1), most)
    is_fixed, width = width is not None, 1 if request.asynchronous else width
    if width is None:
        widest = _CPU_BLOCK_BYTES if on_cpu else _ACCELERATOR_BLOCK_BYTES
        # A Python function gains from seeing many points at once, and its cost hides ours.
        widest = (2**28 if request.in_python else widest) // work_bytes(request, on_cpu)
        widest = min(widest, _CPU_WIDEST_BLOCK) if on_cpu and not request.in_python else widest
        widest = max(min(widest, -(-most // workers) if batch_size is None else most // workers), 1)
        # Among equally many rounds of blocks, take the width that needs the least padding.
        rounds = -(-request.n_runs // (widest * workers))
        width = -(-request.n_runs // (rounds * workers))
    elif batch_size is not None and whole_number("block_width", width) > most:
        raise ValueError(
            f"Blocks are {width} runs wide, above batch_size = {most}. Raise it, or leave it out."
        )
    width = whole_number("block_width", width)
    workers = max(
        min(workers, -(-request.n_runs // width), workers if batch_size is None else most // width), 1
    )
    return _fitting(request, Placement(width, 1 if is_debugging() else workers, devices, is_fixed))


def _fitting(request: Request, placement: Placement) -> Placement:
    """The placement with as many workers as the memory holds. Their number does not affect results."""
    on_cpu = placement.devices[0].platform == "cpu"
    work, held, available = (
        placement.width * work_bytes(request, on_cpu),
        _held_bytes(request),
        _host_memory(),
    )
    for_work = (
        available - held
        if on_cpu
        else (placement.devices[0].memory_stats() or {}).get("bytes_limit", available)
    )
    if held > available or work > for_work:
        advice = "pop_size" + " or batch_size" * (placement.width > 1) + " or archive" * bool(request.archive)
        if _n_first(request) > 2 * request.algorithm.pop_size:
            advice += " or the number of initial points"
        if held > work:
            advice = "the number of runs or pop_size"
        if not on_cpu and held <= available:
            raise ValueError(
                f"A block of {placement.width:,} runs needs about {work / 1e9:,.1f} GB, but "
                f"{placement.devices[0].device_kind} has {for_work / 1e9:,.1f} GB. Lower pop_size"
                + " or batch_size" * (placement.width > 1)
                + "."
            )
        raise ValueError(
            f"This needs about {(work + held) / 1e9:,.1f} GB ({work / 1e9:,.1f} to work in and {held / 1e9:,.1f} for "
            f"the results of {request.n_runs:,} runs), but there are {available / 1e9:,.1f} GB. Lower {advice}."
        )
    history = request.history_bytes(room=available - held - work * on_cpu)
    workers = min(placement.workers, (for_work - history) // work) if on_cpu else placement.workers
    return placement._replace(workers=int(workers))


def work_bytes(request: Request, on_cpu: bool) -> int:
    """The work space of one run: about two of its largest matrix, a few copies of its points, and its instance."""
    algorithm, archive = request.algorithm, request.archive
    pairs = algorithm.largest_matrix_size() * (8 if on_cpu else algorithm.bytes_per_entry) // 8
    pairs = max(pairs, archive * (algorithm.pop_size + 64))
    pairs = max(pairs, _n_first(request) ** 2 // 4)  # to select from starting points
    numbers = 2 * pairs + 8 * algorithm.pop_size * _point_size(request)
    return (
        numbers + sum(leaf.size // len(leaf) for leaf in request.instances)
    ) * request.space.lower.itemsize


def _held_bytes(request: Request) -> int:
    """The states and results of all runs."""
    numbers = (10 * request.algorithm.pop_size + 3 * request.archive) * _point_size(request)
    return request.n_runs * numbers * request.space.lower.itemsize


def _n_first(request: Request) -> int:
    return max(len(request.initial.x), len(request.given.starts))


def _point_size(request: Request) -> int:
    return request.space.n_var + request.space.n_obj + request.domain.n_con + 1


def _checked_devices(devices: Any) -> tuple[Any, ...]:
    if devices is None:
        return default_devices()
    chosen = tuple(devices) if isinstance(devices, Sequence) else (devices,)
    if not chosen or not all(isinstance(device, jax.Device) for device in chosen):
        raise TypeError(f"devices must be a list of JAX devices, such as jax.devices()[:2]; got {devices!r}.")
    return chosen


def _start_jax_sparingly() -> None:
    """JAX claims three quarters of a GPU's memory when it starts, which a Python model's simulator may need."""
    with _starting:
        if not backends_are_initialized() and _PREALLOCATE not in os.environ:
            os.environ[_PREALLOCATE] = "false"
            try:
                jax.devices()
            finally:
                del os.environ[_PREALLOCATE]


def _cores() -> int:
    import loky

    return int(loky.cpu_count())


def _host_memory() -> int:
    """The least of the machine's memory, the limits of a container or job, and what `ulimit` leaves."""
    import psutil

    limits = [psutil.virtual_memory().total, *_cgroup_limits()]
    if sys.platform == "linux":  # others do not enforce these
        import resource

        used = psutil.Process().memory_info()
        for kind, taken in ((resource.RLIMIT_AS, used.vms), (resource.RLIMIT_DATA, used.data)):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                limits.append(max(limit - taken, 0))
    return min(limits)


def _cgroup_limits() -> Iterator[int]:
    """Those of this process's control groups and of every group above them, in either version."""
    memberships = ["0::/", "0:memory:/"]
    with contextlib.suppress(OSError):
        memberships += Path("/proc/self/cgroup").read_text(errors="replace").splitlines()
    for _, controllers, path in (line.split(":", 2) for line in memberships):
        if controllers and "memory" not in controllers.split(","):
            continue
        group, name = (
            PurePosixPath(path.lstrip("/")),
            "memory.limit_in_bytes" if controllers else "memory.max",
        )
        for folder in (group, *group.parents):
            with contextlib.suppress(OSError, ValueError):  # "max" is no limit
                yield int(Path("/sys/fs/cgroup", controllers, folder, name).read_text())
