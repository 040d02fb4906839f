"""Programs on disk: found again, and never the cause of a wrong result."""

import os
import subprocess
import sys
from pathlib import Path

import chex
import jax
import numpy as np
import pytest

from jaxmoea.engine.compile import cache, compiler, environment
from jaxmoea.engine.compile.cache import location
from tests.engine.support import MARKS, found, run

pytestmark = MARKS
X = np.arange(3, dtype=np.float32)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, compilations):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setattr(compiler, "_executables", type(compiler._executables)())
    monkeypatch.setattr(cache, "_notes", {})
    return location()


@pytest.fixture
def setting():
    before = {}

    def update(name, value):
        before.setdefault(name, jax.config.values[name])
        jax.config.update(name, value)

    yield update
    for name, value in before.items():
        jax.config.update(name, value)


@pytest.fixture
def compiles(compilations):
    """Whether a new process would have to compile a small function, which must give the right values."""

    def attempt(function=lambda x: 3 * x + 1, expected=3 * X + 1):
        compiler.forget()
        compilations.clear()
        np.testing.assert_allclose(compiler.called(function, X), expected, rtol=1e-5)
        return bool(compilations)

    return attempt


def test_a_whole_run_compiles_nothing_again_and_gives_the_same_bits(compilations):
    cold = run(max_evals=105)
    assert compilations
    compiler.forget()
    compilations.clear()
    chex.assert_trees_all_equal(found(run(max_evals=105)), found(cold))
    assert not compilations


def test_the_folder_is_private(compiles, folder):
    assert [compiles(), compiles()] == [True, False]
    assert not any(path.stat().st_mode & 0o077 for path in (folder, *folder.iterdir()))


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such modes.")
def test_what_others_can_write_is_not_read(compiles, folder):
    compiles()
    next(folder.iterdir()).chmod(0o666)
    assert [compiles(), compiles()] == [True, False]
    folder.chmod(0o777)
    with pytest.warns(UserWarning, match="Other users can write"):
        assert compiles()


@pytest.mark.parametrize(
    "damage", [lambda b: b[: len(b) // 2], lambda b: b"", lambda b: b[:-9] + b"\0" + b[-8:] + b"!"]
)
def test_a_damaged_entry_is_replaced(compiles, folder, damage):
    compiles()
    for path in folder.iterdir():
        path.write_bytes(damage(path.read_bytes()))
    assert [compiles(), compiles()] == [True, False]


def test_an_entry_under_another_name_is_not_used(compiles, folder):
    compiles()
    (first,) = folder.iterdir()
    compiles(lambda x: -x, -X)
    (second,) = set(folder.iterdir()) - {first}
    first.write_bytes(second.read_bytes())
    assert compiles()


@pytest.mark.parametrize("change", ["processor", "jax"])
def test_another_processor_or_version_compiles_again(compiles, monkeypatch, change):
    compiles()
    monkeypatch.setattr(
        *{"processor": (environment, "_processor", lambda: "other"), "jax": (jax, "__version__", "9")}[change]
    )
    assert compiles()


def test_it_can_be_moved_turned_off_and_cleared(compiles, folder, setting, tmp_path):
    setting("jax_enable_compilation_cache", False)
    assert [compiles(), compiles(), folder.exists()] == [True, True, False]
    setting("jax_enable_compilation_cache", True)
    assert [compiles(), compiles()] == [True, False]
    cache.clear()
    assert compiles()
    setting("jax_compilation_cache_dir", str(tmp_path / "elsewhere"))
    assert location() == tmp_path / "elsewhere/jaxmoea"


def test_a_home_that_cannot_be_written_costs_only_time(compiles, folder):
    folder.write_text("a file in the folder's place")
    assert [compiles(), compiles()] == [True, True]


def test_it_is_bounded_and_drops_what_was_used_longest_ago(setting, folder):
    setting("jax_compilation_cache_max_size", 3500)
    for age, key in enumerate("abc"):
        cache.write(key, bytes(1000))
        os.utime(folder / f"{key}.program", (age, age))
    cache.read("a")
    cache.write("d", bytes(1000))
    assert [key for key in "abcd" if cache.read(key)] == ["a", "c", "d"]


def test_several_new_processes_fill_and_then_read_it(folder):
    """With a call of LAPACK, which a process links only when it lowers one."""
    code = (
        "import jax.numpy as jnp, numpy as np; from jaxmoea.engine.compile.compiler import called;"
        "print(called(lambda x: jnp.linalg.solve(jnp.diag(x), x * x), np.arange(1, 4, dtype='f')).tolist())"
    )
    for count in (3, 1):
        options = {"cwd": Path(__file__).parents[3], "stdout": subprocess.PIPE, "text": True}
        processes = [subprocess.Popen([sys.executable, "-c", code], **options) for _ in range(count)]
        assert {process.communicate()[0] for process in processes} == {"[1.0, 2.0, 3.0]\n"}
    assert len(list(folder.iterdir())) == 1


def test_a_moved_cache_shares_its_folder_with_that_of_jax(tmp_path):
    """What JAX loads from its own cache is stored again without its machine code, so ours must stay out of it."""
    code = (
        "import numpy as np; from jaxmoea.engine.compile import cache, compiler;"
        "call = lambda: print(compiler.called(lambda x: np.float32(2) * x.sum(), np.ones(3, 'f')));"
        "call(); cache.clear(); compiler.forget(); call(); compiler.forget(); call()"
    )
    settings = {"JAX_COMPILATION_CACHE_DIR": str(tmp_path), "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0"}
    options = {"cwd": Path(__file__).parents[3], "env": os.environ | settings, "text": True}
    assert subprocess.check_output([sys.executable, "-c", code], **options).split() == ["6.0"] * 3
    assert [path.parent.name for path in tmp_path.rglob("*") if path.is_file()] == ["jaxmoea"]
