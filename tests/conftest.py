import atexit
import gc
import os
import shutil
import tempfile
import threading
from collections import Counter
from importlib.metadata import version
from pathlib import Path

os.environ.setdefault("MPLBACKEND", "Agg")
# The workers and the processes that tests start share one cache of programs, which is not the user's.
if "XDG_CACHE_HOME" not in os.environ:
    os.environ["XDG_CACHE_HOME"] = tempfile.mkdtemp(prefix="jaxmoea-tests-")
    atexit.register(shutil.rmtree, os.environ["XDG_CACHE_HOME"], ignore_errors=True)
# Most tests spend their time compiling, so they get slower machine code that is made sooner. See `optimised`.
HAS_OLDER_EMITTERS = version("jaxlib").startswith("0.10.")
os.environ["XLA_FLAGS"] = "--xla_backend_optimization_level=0 --xla_cpu_parallel_codegen_split_count=1"
os.environ["XLA_FLAGS"] += " --xla_cpu_use_fusion_emitters=false" * HAS_OLDER_EMITTERS

import jax  # noqa: E402
import pytest  # noqa: E402
from hypothesis import settings  # noqa: E402

from jaxmoea.engine.compile import background, compiler  # noqa: E402
from jaxmoea.engine.device import tiers  # noqa: E402
from jaxmoea.kernels.xla.devices import compiling_for  # noqa: E402

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")
# Tracing makes many short-lived objects, and collecting them at the default rate is a large share of its time.
gc.set_threshold(100_000)
# So is writing pytest's deep stack into every operation of a program.
jax.config.update("jax_traceback_in_locations_limit", 0)
jax.config.update("jax_include_full_tracebacks_in_locations", False)
# Which tier a test runs in does not depend on the tests before it. See `fuse`.
tiers._STEPS_AN_OPERATION = float("inf")

FULLY_OPTIMISED = {"xla_backend_optimization_level": 3}
FULLY_OPTIMISED |= {"xla_cpu_use_fusion_emitters": True} if HAS_OLDER_EMITTERS else {}


def pytest_addoption(parser):
    parser.addoption("--long", action="store_true", help="Also run the tests that are marked as long.")


def pytest_collection_modifyitems(config, items):
    seen, short, long = Counter(), [], []
    for item in items:
        seen[item.function] += 1
        every = item.get_closest_marker("every")
        is_long = item.get_closest_marker("long") or (every and (seen[item.function] - 1) % every.args[0])
        (long if is_long and not config.getoption("--long") else short).append(item)
    config.hook.pytest_deselected(items=long)
    items[:] = short


@pytest.fixture(params=["cpu", "gpu", None])
def kernel_form(request):
    """Kernels as the engine traces them for each kind of device, and as a user's own `jit` does. All run here."""
    with compiling_for(request.param):
        yield


@pytest.fixture
def float64():
    with jax.enable_x64(True):
        yield


@pytest.fixture
def compilations():
    """A list that grows by one whenever XLA is asked to compile."""
    # What an earlier test left compiling in a thread would be counted when it ends.
    for thread in threading.enumerate():
        if thread.name.startswith(compiler.__name__):
            thread.join()
    seen = []

    def note(event, seconds, **details):
        if event.endswith("backend_compile_duration"):
            seen.append(details)

    jax.monitoring.register_event_duration_secs_listener(note)
    yield seen
    jax.monitoring.unregister_event_duration_listener(note)


@pytest.fixture(scope="module")
def lightly_optimised():
    """For runs that take longer than their compiling."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(compiler, "_CPU_OPTIONS", compiler._CPU_OPTIONS | {"xla_backend_optimization_level": 1})
        yield


@pytest.fixture(scope="module")
def optimised():
    """The machine code that users get."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(compiler, "_CPU_OPTIONS", compiler._CPU_OPTIONS | FULLY_OPTIMISED)
        yield


@pytest.fixture
def fuse(monkeypatch):
    """Has the fused program of a call compiled, and makes that call again, or `then`, with that program alone."""

    def refuse(*_):
        raise AssertionError("A step was not fused.")

    def fused(call, then=None):
        with monkeypatch.context() as patch:
            patch.setattr(tiers, "_STEPS_AN_OPERATION", 0)
            call()
            for job in background.jobs.values():
                assert job.content.result(), "The fused program gave other bits."
            background.jobs.clear()
            patch.setattr(tiers.Tiers, "_unfused", refuse)
            return (then or call)()

    yield fused
    background.cancel_all()
    background.jobs.clear()


def forget_programs():
    # Each program holds memory maps, of which a process has a limited number.
    compiler.forget()
    maps = Path("/proc/self/maps")
    if not maps.exists() or maps.read_text().count("\n") > 25_000:
        jax.clear_caches()  # seldom, as tracing is slower after it


@pytest.fixture(scope="module", autouse=True)
def _forget_programs():
    yield
    forget_programs()
