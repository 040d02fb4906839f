"""What the machine offers: its memory, its cores and its GPU."""

import os
import sys
from pathlib import Path

import jax
import psutil
import pytest

import jaxmoea as jm
from jaxmoea.engine.spec import planning
from jaxmoea.engine.spec.request import Request

PYTHON = jm.Problem.from_python(lambda x: x, [0, 0], [1, 1], n_obj=2)


def placed(problem, pop_size=10, seeds=1):
    return planning.place(Request(jm.NSGA2(pop_size=pop_size), problem, seeds=seeds, max_evals=10**6))


@pytest.mark.parametrize(
    ("groups", "files"),
    [
        ("0::/", {"memory.max": "1000"}),
        ("0::/job/step", {"job/memory.max": "1000", "job/step/memory.max": "max", "memory.max": "2000"}),
        ("4:memory:/docker/abc", {"memory/memory.limit_in_bytes": "1000"}),
        (
            "5:cpu:/a\n4:memory:/job:7\n0::/",
            {"memory/job:7/memory.limit_in_bytes": "1000", "a/memory.max": "1"},
        ),
    ],
)
def test_the_limit_of_a_container_or_job_is_seen(monkeypatch, groups, files):
    def read_text(path, **_):
        if path.as_posix() not in texts:
            raise FileNotFoundError(path)
        return texts[path.as_posix()] + "\n"

    texts = {"/proc/self/cgroup": groups} | {f"/sys/fs/cgroup/{name}": text for name, text in files.items()}
    monkeypatch.setattr(Path, "read_text", read_text)
    assert planning._host_memory() == 1000


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux enforces them.")
@pytest.mark.parametrize(("kind", "used"), [("RLIMIT_AS", "vms"), ("RLIMIT_DATA", "data")])
def test_what_ulimit_leaves_is_seen(monkeypatch, kind, used):
    import resource

    placed(PYTHON)
    limit = getattr(psutil.Process().memory_info(), used) + 3 * 10**8
    monkeypatch.setattr(resource, "getrlimit", lambda k: (limit if k == getattr(resource, kind) else -1, -1))
    placed(PYTHON)
    with pytest.raises(ValueError, match=r"there are 0\.[234] GB. Lower pop_size"):
        placed(PYTHON, pop_size=6000)


def test_cores_are_counted_as_loky_counts_them(monkeypatch):
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")
    assert placed(jm.get_problem("zdt1"), seeds=64).workers == 1


@pytest.mark.parametrize(
    ("problem", "chosen", "expected"),
    [(PYTHON, None, ["false"]), (PYTHON, "true", []), (jm.get_problem("zdt1"), None, [])],
)
def test_a_python_model_starts_jax_without_claiming_the_gpu(monkeypatch, problem, chosen, expected):
    name, seen = "XLA_PYTHON_CLIENT_PREALLOCATE", []
    monkeypatch.delenv(name, raising=False)
    if chosen:
        monkeypatch.setenv(name, chosen)
    monkeypatch.setattr(planning, "backends_are_initialized", lambda: False)
    monkeypatch.setattr(jax, "devices", lambda: seen.append(os.environ.get(name)))
    placed(problem)
    assert (seen, os.environ.get(name)) == (expected, chosen)
