"""All that decides a program's machine code besides its function and shapes."""

import functools
import hashlib
import itertools
import os
import platform
import sys
import time
from pathlib import Path
from types import FunctionType
from typing import Any

import jax
import jaxlib
import numpy as np

_PACKAGE = Path(__file__).parents[2]
# What a trace can pass through.
_TRACED = ("algorithms", "engine", "kernels", "problems", "variation")
_TRACED_MODULES = tuple(f"{_PACKAGE.name}.{folder}." for folder in ("algorithms", "kernels", "variation"))
_LIBRARIES = {_PACKAGE.name, "jax", "numpy", "scipy", *sys.stdlib_module_names}
_IMPORTED_AT = time.time()
_SETTINGS = (
    "jax_enable_x64",
    "jax_default_matmul_precision",
    "jax_default_prng_impl",
    "jax_random_seed_offset",
    "jax_threefry_partitionable",
    "jax_threefry_gpu_kernel_lowering",
    "jax_high_dynamic_range_gumbel",
    "jax_disable_most_optimizations",
    "jax_exec_time_optimization_effort",
    "jax_memory_fitting_effort",
    "jax_optimization_level",
    "jax_memory_fitting_level",
    "jax_use_simplified_jaxpr_constants",
)


def settings() -> dict[str, Any]:
    """Those of JAX's settings that a program depends on."""
    values = jax.config.values
    return {name: values[name] for name in _SETTINGS if name in values}


def toolchain(device: Any) -> tuple[Any, ...]:
    """What turns a trace into machine code for `device`."""
    return (
        (jax.__version__, jaxlib.__version__, sys.version_info[:2]),
        (device.platform, device.id, device.device_kind, device.client.platform_version, _processor()),
        settings(),
        os.environ.get("XLA_FLAGS"),
    )


@functools.cache
def tracer() -> str:
    """A hash of what turns a function into a trace: JAX, NumPy and our own source."""
    digest = hashlib.sha256(f"{jax.__version__} {np.__version__}".encode())
    files = [*_PACKAGE.glob("_*.py"), *(file for name in _TRACED for file in (_PACKAGE / name).rglob("*.py"))]
    for file in sorted(files):
        digest.update(file.name.encode() + file.read_bytes())
    # The code that is running is not in the files if they are missing, or have changed since it was imported.
    if not files or any(_IMPORTED_AT < file.stat().st_mtime <= time.time() for file in files):
        digest.update(os.urandom(16))
    return digest.hexdigest()[:16]


def is_ours(definition: Any) -> bool:
    """Whether a class or function is part of this package."""
    return str(definition.__module__).partition(".")[0] == _PACKAGE.name


def is_patched() -> bool:
    """Whether a function of an algorithm, kernel or operator has been replaced, so that no name vouches for it."""
    for name, module in list(sys.modules.items()):
        if name.startswith(_TRACED_MODULES):
            members = list(vars(module).values())
            classes = [item for item in members if isinstance(item, type) and item.__module__ == name]
            for item in itertools.chain(members, *(vars(each).values() for each in classes)):
                if isinstance(item, FunctionType) and _home(item) not in _LIBRARIES:
                    return True
    return False


def _home(function: FunctionType) -> str:
    # Not `__module__`, which `functools.wraps` copies. A named tuple's methods have a namespace of their own.
    name = str(function.__globals__.get("__name__"))
    return "collections" if name.startswith("namedtuple_") else name.partition(".")[0]


@functools.cache
def _processor() -> str:
    """Machine code uses every feature of the processor that it is compiled on."""
    try:
        with open("/proc/cpuinfo") as file:
            lines = list(itertools.takewhile(str.strip, file))
    except OSError:
        lines = []
    wanted = ("model", "cpu family", "vendor_id", "flags", "Features", "CPU implementer", "CPU part")
    features = "".join(line for line in lines if line.startswith(wanted))
    # Where the features cannot be read, no other machine is taken to have the same.
    return f"{platform.machine()} {features or platform.node()}"
