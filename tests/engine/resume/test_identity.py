"""What is compiled, resumed or reused belongs to the problem as it is now."""

import functools
import sys

import chex
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.engine.resume import probe
from tests.engine.support import ALGORITHM, LOWER, MARKS, UPPER, found, run, run_one

pytestmark = MARKS

OFFSET = 0.0
SMALL, LARGE = np.zeros(4), np.zeros(5000)


class Model:
    offset = 0.0

    def __call__(self):
        return self.offset


@jax.jit
def jitted_helper():
    return OFFSET


@jax.jit
def jitted_lookup():
    return jnp.asarray(SMALL)[3]


def in_a_loop():
    return jax.lax.fori_loop(0, 2, _body, 0.0) / 2


def _body(_, total):
    return total + OFFSET


MODEL = Model()
READERS = {
    "global": lambda: OFFSET,
    "small table": lambda: jnp.asarray(SMALL)[3],
    "large table": lambda: jnp.asarray(LARGE)[4321],
    "attribute": MODEL,
    "jitted helper": jitted_helper,
    "jitted table": jitted_lookup,
    "loop body": in_a_loop,
}


@pytest.fixture
def edit(monkeypatch):
    """Changes all that the readers read from 0 to 10, and no function or problem object."""

    def apply():
        monkeypatch.setattr(sys.modules[__name__], "OFFSET", 10.0)
        monkeypatch.setattr(MODEL, "offset", 10.0)
        SMALL[3] = LARGE[4321] = 10

    yield apply
    SMALL[3] = LARGE[4321] = 0


def problem_reading(read, **options):
    return jm.Problem(lambda x: jnp.array([x[0] + read(), 1 - x[0]]), LOWER, UPPER, name="edited", **options)


def offset_of(result):
    return pytest.approx(float(np.asarray(result.f[0]).sum(axis=1).mean()) - 1, abs=1e-4)


@pytest.mark.parametrize("read", READERS.values(), ids=READERS)
def test_an_edit_is_seen_by_the_next_run_and_by_a_checkpoint(read, edit, tmp_path):
    problem = problem_reading(read)
    assert offset_of(run_one(problem, checkpoint=tmp_path / "state")) == 0
    edit()
    assert offset_of(run_one(problem)) == 10
    with pytest.raises(ValueError, match="other values"):
        run_one(problem, checkpoint=tmp_path / "state")


def test_an_edit_is_seen_by_a_fused_program_by_refine_and_inside_jit(edit, fuse):
    problem = problem_reading(READERS["global"])
    for expected in (0, 10):
        result = run(problem) if expected else fuse(lambda: run(problem))
        assert offset_of(result) == expected
        assert offset_of(jm.refine(result, problem, steps=3)) == expected
        assert offset_of(jax.jit(lambda: run(problem, seeds=1, max_evals=20))()) == expected
        edit()


@pytest.mark.parametrize("role", ["repair", "mutation", "algorithm"])
def test_an_edit_of_the_users_part_of_an_algorithm_is_seen(role, edit, tmp_path):
    def pinned(x):
        return x.at[..., 1].set(0.25 + OFFSET / 20)

    class Own(jm.MOEAD):
        def ask(self, state, context):
            x, state = super().ask(state, context)
            return pinned(x), state

    settings = {"repair": {"repair": pinned}, "mutation": {"mutation": lambda key, x, *_: pinned(x)}}.get(
        role, {}
    )
    algorithm = (Own if role == "algorithm" else jm.MOEAD)(pop_size=10, **settings)
    attempt = functools.partial(jm.minimize, problem_reading(lambda: 0), algorithm, max_evals=300)
    assert np.median(attempt(checkpoint=tmp_path / "state").x[0, :, 1]) == 0.25
    edit()
    assert np.median(attempt().x[0, :, 1]) == 0.75
    with pytest.raises(ValueError, match="has been edited"):
        attempt(checkpoint=tmp_path / "state")


def test_an_equal_problem_compiles_nothing_and_an_edited_one_only_itself(compilations):
    first = run_one(problem_reading(lambda: 0.5))
    compilations.clear()
    chex.assert_trees_all_equal(found(run_one(problem_reading(lambda: 1 / 2))), found(first))
    assert not compilations
    run_one(problem_reading(lambda: 0.123456))
    assert len(compilations) == 1


def study_of(problem):
    entries = {"algorithms": [ALGORITHM], "problems": [{"name": problem, "ref": 20}], "indicators": ["hv"]}
    return {"seeds": 2, "max_evals": 30, "snapshots": 0, "block_width": 2, **entries}


def python_reading(path, calls, **options):
    def simulate(x):
        calls.append(x)
        return [x[0] + float(path.read_text()), 1 - x[0]]

    return jm.Problem.from_python(simulate, LOWER, UPPER, n_obj=2, **options)


@pytest.fixture
def data(tmp_path):
    (tmp_path / "data").write_text("0")
    return tmp_path / "data"


def test_a_study_computes_an_edited_problem_anew_and_keeps_the_old_runs(edit, tmp_path):
    def computed():
        return jm.study.run(
            study_of(problem_reading(READERS["large table"])), tmp_path, report=False
        ).computed

    assert [computed(), computed()] == [2, 0]
    edit()
    assert computed() == 2
    LARGE[4321] = 0
    assert computed() == 0


def test_a_cheap_python_function_is_checked_at_one_point(data, tmp_path):
    calls = []
    attempt = functools.partial(
        jm.study.run, study_of(python_reading(data, calls)), tmp_path / "out", report=False
    )
    attempt()
    calls.clear()
    assert (attempt().computed, len(calls)) == (0, 1)
    data.write_text("10")
    assert attempt().computed == 2


def test_a_costly_one_is_never_called_just_to_look(data, tmp_path, monkeypatch):
    monkeypatch.setattr(probe, "_COSTLY_SECONDS", 0)
    calls = []
    attempt = functools.partial(run_one, python_reading(data, calls), checkpoint=tmp_path / "state")
    attempt()
    data.write_text("10")
    calls.clear()
    attempt()
    assert not calls
    stored = (tmp_path / "state").read_bytes()
    with (
        pytest.warns(UserWarning, match="outside the budget"),
        pytest.raises(ValueError, match="other values"),
    ):
        attempt(max_evals=200)
    assert (len(calls), (tmp_path / "state").read_bytes()) == (1, stored)


def test_a_version_says_when_the_problem_has_changed(data, tmp_path):
    calls = []
    run_one(python_reading(data, calls, version="1"), checkpoint=tmp_path / "state")
    calls.clear()
    run_one(python_reading(data, calls, version="1"), checkpoint=tmp_path / "state")
    assert not calls
    with pytest.raises(ValueError, match="version was '1' and is now '2'"):
        run_one(python_reading(data, calls, version="2"), checkpoint=tmp_path / "state")


def test_a_study_computes_nothing_again_after_an_upgrade_of_jax(tmp_path, monkeypatch):
    study = study_of(problem_reading(lambda: 2.0))
    jm.study.run(study, tmp_path, report=False)
    monkeypatch.setattr("jaxmoea.engine.resume.identity.tracer", lambda: "another JAX")
    assert jm.study.run(study, tmp_path, report=False).computed == 0
    monkeypatch.setattr("jaxmoea.engine.resume.identity.tracer", lambda: "a third")
    assert jm.study.run(study_of(problem_reading(lambda: 2.01)), tmp_path, report=False).computed == 2
