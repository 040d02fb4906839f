import os

os.environ.setdefault("MPLBACKEND", "Agg")

import jax
import pytest
from hypothesis import settings

from jaxmoea.engine import compiler

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture
def float64():
    with jax.enable_x64(True):
        yield


@pytest.fixture(scope="module")
def quick_compile():
    """For tests of small runs, which spend their time compiling: slower machine code, made sooner."""
    quick = {"xla_backend_optimization_level": 0, "xla_cpu_use_fusion_emitters": False}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(compiler, "_CPU_OPTIONS", compiler._CPU_OPTIONS | quick)
        yield


@pytest.fixture(scope="module", autouse=True)
def _forget_programs():
    # Each program holds memory maps, of which a process has a limited number.
    yield
    compiler._compile.cache_clear()
    jax.clear_caches()
