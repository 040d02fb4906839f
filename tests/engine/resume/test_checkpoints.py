import zipfile

import chex
import jax
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.engine.resume import checkpoint
from tests.engine.support import (
    ALGORITHM,
    LOWER,
    MARKS,
    UPPER,
    constraints,
    found,
    objectives,
    python_problem,
    run,
    run_one,
    simulate,
)

pytestmark = MARKS


@pytest.fixture
def path(tmp_path):
    return tmp_path / "folder" / "state"


def assert_refused_and_untouched(path, message, **options):
    before = path.read_bytes()
    with pytest.raises(ValueError, match=message):
        run(checkpoint=path, **options)
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


def crash_at(evals):
    def rule(snapshot):
        if snapshot.evals >= evals:
            raise RuntimeError("power cut")

    return rule


@pytest.mark.parametrize("evals", [10, 200, 210])
def test_after_an_error_the_runs_and_their_history_go_on(path, evals):
    with pytest.raises(RuntimeError, match="power cut") as caught:
        run(checkpoint=path, history=10, stop=crash_at(evals))
    assert (caught.value.result.runs["status"] == "error").all()
    chex.assert_trees_all_equal(found(run(checkpoint=path, history=10)), found(run(history=10)))


@pytest.mark.parametrize("early", [0, 100], ids=["at the check that stops a run", "at the one before"])
@pytest.mark.parametrize("which", ["min", "max"])
def test_stagnation_is_remembered(path, which, early):
    options = {"seeds": 7, "max_evals": 20_000, "stop": jm.Stop(stagnation=400, every=100)}
    whole = run(**options)
    assert whole.runs["evals"].nunique() > 1
    crash = jm.Stop(stagnation=400, every=100, rule=crash_at(whole.runs["evals"].agg(which) - early))
    with pytest.raises(RuntimeError):
        run(checkpoint=path, **options | {"stop": crash})
    chex.assert_trees_all_equal(found(run(checkpoint=path, **options)), found(whole))


def test_a_stopped_run_goes_on_when_its_rule_is_lifted(path):
    def pause(snapshot):
        return snapshot.evals >= 100 * (snapshot.run + 1)

    paused = run(checkpoint=path, stop=pause)
    np.testing.assert_array_equal(paused.evals, [100, 200, 300])
    chex.assert_trees_all_equal(found(run(checkpoint=path, stop=pause)), found(paused))
    chex.assert_trees_all_equal(found(run(checkpoint=path)), found(run()))


def test_a_finished_run_is_returned_as_it_is_or_given_a_larger_budget(path):
    first = run(checkpoint=path, max_evals=500)
    chex.assert_trees_all_equal(
        found(run(checkpoint=path, max_evals=500, block_width=None, stop=crash_at(0))), found(first)
    )
    chex.assert_trees_all_equal(found(run(checkpoint=path)), found(run()))  # MOEA/D has no schedule


def test_a_python_function_is_not_called_again_for_what_was_saved(path):
    calls = []

    def function(x):
        calls.append(x)
        if len(calls) == 45:
            raise OSError("disk full")
        return simulate(x)

    with pytest.raises(OSError, match="disk full"):
        run_one(python_problem(function), checkpoint=path, history=20)
    resumed = run_one(python_problem(function), checkpoint=path, history=20)
    assert len(calls) == len(resumed.log) + 2  # the call that failed, and the check of one stored point
    chex.assert_trees_all_equal(found(resumed), found(run_one(python_problem(), history=20)))
    with pytest.raises(ValueError, match="n_eq was 0 and is now 1"):
        run_one(python_problem(n_eq=1), checkpoint=path, history=20)


class Wanderer(jm.Algorithm):
    """A user's algorithm that carries a random key from step to step."""

    def init(self, first, context):
        return first, context.key

    def ask(self, state, context):
        return context.space.sample(state[1], self.pop_size), state

    def tell(self, state, children, context):
        return children, jax.random.fold_in(state[1], 1)

    def report(self, state, context):
        return jm.Report({"default": state[0]})


def test_a_random_key_in_the_state_is_saved(path):
    algorithm = Wanderer(pop_size=5)
    run(algorithm=algorithm, checkpoint=path, max_evals=20)
    chex.assert_trees_all_equal(
        found(run(algorithm=algorithm, checkpoint=path)), found(run(algorithm=algorithm))
    )


def other_problem(function=objectives, upper=UPPER, params=1.0):
    return jm.Problem(function, LOWER, upper, constraints=constraints, params=params, name="objectives")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"algorithm": "nsga2"}, "algorithm was 'MOEAD' and is now 'NSGA2'"),
        ({"algorithm": ALGORITHM.replace(delta=0.5)}, "algorithm.delta was 0.9 and is now 0.5"),
        ({"problem": other_problem(upper=[1, 1, 2])}, "problem.upper was"),
        ({"problem": other_problem(params=2.0)}, "params has changed"),
        ({"problem": other_problem(lambda x, height: x[:2])}, "functions give other values"),
        ({"instances": [1.0, 2.0]}, "params has changed"),
        ({"seeds": 4}, r"seeds was \[0, 1, 2\] and is now \[0, 1, 2, 3\]"),
        ({"sweep": {"delta": [0.5]}}, "sweep was"),
        ({"initial": [LOWER]}, "initial has changed"),
        ({"history": 10}, "history was None and is now 10"),
        ({"archive": 5}, "archive was 0 and is now 5"),
        ({"block_width": 3}, "block_width was 2 and is now 3"),
        ({"max_evals": 100}, "spent 1005 evaluations, above max_evals = 100"),
    ],
)
def test_another_set_up_is_refused(path, options, message):
    run(checkpoint=path)
    assert_refused_and_untouched(path, f"another set-up: .*{message}", **options)


def flip_a_bit(data):
    position = data.index(b"carry/0/state.population.x.npy") + 220
    return data[:position] + bytes([data[position] ^ 1]) + data[position + 1 :]


@pytest.mark.parametrize(
    "damage", [lambda data: b"", lambda data: data[: len(data) // 2], lambda data: b"notes", flip_a_bit]
)
def test_a_damaged_file_is_refused(path, damage):
    run(checkpoint=path)
    path.write_bytes(damage(path.read_bytes()))
    assert_refused_and_untouched(path, "is damaged")


def test_a_newer_format_and_a_saved_result_are_refused(path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(checkpoint, "CHECKPOINT_VERSION", checkpoint.CHECKPOINT_VERSION + 1)
        result = run(checkpoint=path)
    assert_refused_and_untouched(path, "newer jaxmoea")
    result.save(path)
    assert_refused_and_untouched(path, "holds a jaxmoea result, not a checkpoint")


def test_a_pickle_in_the_file_is_not_loaded(path):
    run(checkpoint=path)
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist() if name != "carry/0/evals.npy"}
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in members.items():
            archive.writestr(name, data)
        with archive.open("carry/0/evals.npy", "w") as member:
            np.save(member, np.array([{}], object))
    assert_refused_and_untouched(path, "damaged.*carry/0/evals")


def test_a_path_that_cannot_be_written_costs_no_evaluation(tmp_path):
    (tmp_path / "file").touch()
    calls = []
    with pytest.raises(OSError, match="file"):
        run_one(python_problem(calls.append), checkpoint=tmp_path / "file" / "state")
    assert not calls
