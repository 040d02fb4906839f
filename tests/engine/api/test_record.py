"""`record`, `extras`, and `history` as a list, in every way of running."""

import re
from typing import Any, NamedTuple

import chex
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.engine.spec import planning
from jaxmoea.engine.spec.recording import recorded_evals
from jaxmoea.storage.container import read_arrays, write_arrays
from tests.engine.resume.test_checkpoints import crash_at
from tests.engine.support import LOWER, MARKS, PROBLEM, UPPER, python_problem, run, simulate

pytestmark = MARKS


class Walk(NamedTuple):
    population: Any
    before: Any
    steps: Any
    trail: Any


class Walker(jm.Algorithm):
    """Random search whose report follows from the step alone: `before` is the population of the step before."""

    takes_any_order = True

    def init(self, first, context):
        return Walk(first, first, jnp.int32(0), jnp.zeros(2))

    def ask(self, state, context):
        return context.space.sample(context.key, self.pop_size), state

    def tell(self, state, children, context):
        return Walk(children, state.population, state.steps + 1, state.trail.at[state.steps].set(1))

    def report(self, state, context):
        sets = {"default": state.population, "latest": state.population, "before": state.before}
        return jm.Report(
            sets, {"steps": state.steps, "trail": state.trail, "valid": state.population.present}
        )


class Growing(Walker):
    def needs_more_slots(self, state):
        return state.steps >= len(state.trail)

    def with_more_slots(self, state):
        return state._replace(trail=jnp.pad(state.trail, (0, 6)))


WALKER = Walker(pop_size=5)
WATCHED = {"history": 5, "record": ["steps", "before"]}


def walk(problem=PROBLEM, algorithm=WALKER, **options):
    return run(problem, algorithm, **{"max_evals": 40} | WATCHED | options)


def everything(result):
    return result.history, result.select("before").history, result.extras


def optimizer(algorithm=WALKER, **options):
    return jm.Optimizer(
        algorithm, LOWER, UPPER, **{"n_obj": 2, "n_con": 1, "max_evals": 40} | WATCHED | options
    )


def tell_a_step(asked):
    x = asked.ask(5)
    asked.tell(x, *zip(*map(simulate, x), strict=True))


def finished(asked):
    while not asked.done:
        tell_a_step(asked)
    return asked.result()


WAYS = {
    "device": walk,
    "python": lambda **options: walk(python_problem(), **options),
    "optimizer": lambda **options: finished(optimizer(**options)),
    "jit": lambda **options: jax.jit(lambda seeds: walk(seeds=seeds, **options))(np.arange(3)),
}


@pytest.mark.parametrize("way", WAYS)
def test_each_set_and_extra_has_its_own_history(way, tmp_path):
    WAYS[way]().save(tmp_path / "result")
    result = jm.load(tmp_path / "result")
    history, before, runs = result.history, result.select("before").history, len(result.evals)
    np.testing.assert_array_equal(history.evals, np.arange(5, 41, 5))
    chex.assert_trees_all_equal(history.extras, before.extras, {"steps": np.tile(np.arange(8), (runs, 1))})
    chex.assert_trees_all_equal(
        (before.f[:, 1:], before.valid[:, 1:]), (history.f[:, :-1], history.valid[:, :-1])
    )
    chex.assert_trees_all_equal(before.f[:, -1], result.select("before").f)
    chex.assert_trees_all_equal(before.valid[:, -1], result.select("before").feasible)
    assert result.extras.keys() == {"steps", "trail", "valid"}
    assert result.extras["steps"].tolist() == [7] * runs


@pytest.mark.parametrize("way", WAYS)
def test_a_list_gives_a_record_for_each_count(way):
    history = WAYS[way](history=np.array([0, 12, 15, 26])).history
    np.testing.assert_array_equal(history.evals, [5, 15, 15, 30])
    assert (history.extras["steps"] == np.array([0, 2, 2, 5])).all()
    np.testing.assert_allclose(history.f, walk().history.f[: len(history.f), [0, 2, 2, 5]], rtol=1e-5)


def test_inside_jit_records_fall_where_they_do_outside():
    rng = np.random.default_rng(0)
    for last, every, *counts in [[5, 1, 1], [40, 50, 40], *rng.integers(5, 45, (6, 4)).tolist()]:
        for marks in (every % 13 + 1, every, tuple(sorted(min(count, last) for count in counts))):
            outside = walk(max_evals=last, history=marks, record=None).history.evals
            np.testing.assert_array_equal(recorded_evals(marks, 5, 5, last, last), outside)


def test_an_asynchronous_optimizer_records_as_it_goes():
    history = finished(optimizer(asynchronous=True, history=[10, 30])).history
    np.testing.assert_array_equal(history.evals, [10, 30])
    assert history.extras["steps"].tolist() == [[1, 5]]


def test_only_the_default_set_has_a_history_unasked(tmp_path):
    walk(record=["latest"]).save(tmp_path / "result")
    for result in (walk(record=None), jm.load(tmp_path / "result")):
        for name in ("all", "latest"):
            chex.assert_trees_all_equal(result.select(name).history.f, result.history.f)
        other = jax.tree.map(np.asarray, result.select("before"))
        with pytest.raises(ValueError, match=r"record=\['before'\]"):
            _ = other.history
        assert not other.select("default").history.extras
    assert not [name for name in read_arrays(tmp_path / "result", "result", 3)[1] if "history/sets" in name]
    assert walk(history=None, record=None).select("before").history is None


def test_a_refined_set_keeps_its_own_history():
    result = walk().select("before")
    chex.assert_trees_all_equal(jm.refine(result, PROBLEM, steps=1).history.f, result.history.f)
    assert jm.refine(walk(record=None).select("before"), PROBLEM, steps=1).history is None


def test_recording_changes_no_bits_and_compiles_nothing(compilations):
    options = {"instances": [1.0, 2.0], "sweep": {"delta": [0.2, 0.9], "mutation.eta": [5]}, "max_evals": 50}
    plain = run(**options)
    compilations.clear()
    watched = run(**options, history=[20, 50], record="weights")
    assert not compilations
    chex.assert_trees_all_equal(watched.history.f[:, 1], watched.f, plain.f)
    chex.assert_trees_all_equal(
        watched.history.extras["weights"][:, 0], plain.extras["weights"], plain.weights
    )


def test_a_stopped_run_repeats_its_last_record():
    history = walk(history=[10, 20, 40], stop=lambda now: now.evals >= 15 + 10 * now.run).history
    np.testing.assert_array_equal(history.evals, [10, 20, 35])
    assert history.extras["steps"].tolist() == [[1, 2, 2], [1, 3, 4], [1, 3, 6]]


@pytest.mark.parametrize("problem", [PROBLEM, python_problem()], ids=["device", "python"])
def test_a_checkpoint_goes_on_with_its_records_and_takes_later_counts(problem, tmp_path):
    options = {"problem": problem, "checkpoint": tmp_path / "state"}
    with pytest.raises(RuntimeError, match="power cut"):
        walk(**options, history=[10, 20, 30], max_evals=30, stop=crash_at(20))
    first = walk(**options, history=[10, 20, 30], max_evals=30)
    chex.assert_trees_all_equal(
        everything(first), everything(walk(problem, history=[10, 20, 30], max_evals=30))
    )
    longer = walk(**options, history=[10, 20, 30, 35])
    chex.assert_trees_all_equal(everything(longer), everything(walk(problem, history=[10, 20, 30, 35])))


def test_a_checkpoint_cannot_record_its_past_anew(tmp_path):
    path = tmp_path / "state"
    walk(checkpoint=path, history=[10, 20])
    walk(checkpoint=path, history=[10, 20], record=["before", "steps", "before"])
    with pytest.raises(ValueError, match=r"history was \[10, 20\] and is now \[10, 15, 20\]"):
        walk(checkpoint=path, history=[10, 15, 20])
    with pytest.raises(ValueError, match=r"record was \['before', 'steps'\] and is now \['trail'\]"):
        walk(checkpoint=path, history=[10, 20], record=["trail"])


def test_a_python_function_takes_another_record_only_where_it_starts_anew_anyway(tmp_path):
    options = {"problem": python_problem(), "checkpoint": tmp_path / "state", "seeds": 1, "block_width": 1}
    first = walk(**options, max_evals=20)
    with pytest.raises(ValueError, match=r"record was .* and is now \['trail'\]"):
        walk(**options, record=["trail"])
    chex.assert_trees_all_equal(everything(walk(**options, max_evals=20)), everything(first))
    later = walk(**options, record=["trail"], archive=4)
    assert later.log[:20].equals(first.log)
    assert later.history.extras.keys() == {"trail"}
    np.testing.assert_array_equal(later.history.evals, [20, 25, 30, 35, 40])


def test_an_earlier_checkpoint_has_no_record_and_its_stopped_runs_lack_newer_extras(tmp_path):
    path = tmp_path / "state"
    options = {"checkpoint": path, "stop": lambda now: now.run == 1}
    walk(**options, record=None, max_evals=20)
    meta, arrays = read_arrays(path, "checkpoint", 3)
    del meta["setup"]["record"]
    arrays = {name: a for name, a in arrays.items() if not re.match("halted/./(aliases|extras/steps)", name)}
    write_arrays(path, "checkpoint", 3, meta, arrays)
    with pytest.raises(ValueError, match=r"record was \[\]"):
        walk(**options)
    result = walk(**options, record=None)
    assert result.extras.keys() == {"trail", "valid"}
    chex.assert_trees_all_equal(result.select("latest").history.f, result.history.f)


def test_what_grows_is_padded_also_in_a_file_that_is_appended_to(tmp_path):
    path, growing = tmp_path / "state", Growing(pop_size=5)
    asked = optimizer(growing, record=["trail"])
    for _ in range(4):
        tell_a_step(asked)
        asked.save(path)
        asked = jm.Optimizer.load(path, growing)
    np.testing.assert_array_equal(asked.result().history.extras["trail"][0], np.tri(4, 8, -1))
    asked.withdraw(asked.ask(1))  # it starts anew, and small
    asked.save(path)
    tell_a_step(asked)
    asked.save(path)
    loaded, kept = (one.result().history.extras["trail"] for one in (jm.Optimizer.load(path, growing), asked))
    np.testing.assert_array_equal(loaded[:, :-1], kept[:, :-1])
    assert not jm.Optimizer.load(path, WALKER).result().history.extras


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"record": ["step"]},
            "of Walker to record 'step'.*: all, before, default, latest, steps, trail, valid",
        ),
        ({"record": ["best"], "history": None}, "Choose from: all, before"),
        ({"record": [1]}, "record must be a list of names"),
        ({"record": True}, "record must be a list of names"),
        ({"history": None}, "Add history="),
        ({"history": []}, "one or more counts in ascending order"),
        ({"history": [20, 10]}, "ascending order"),
        ({"history": [-1, 10]}, "Each count .* at least 0"),
        ({"history": [0.5]}, "Each count .* whole number"),
        ({"history": [10, 41]}, "at 41 evaluations, but the budget is 40"),
    ],
)
def test_a_mistake_is_refused_before_anything_compiles(options, message, compilations):
    for way in WAYS.values():
        with pytest.raises((TypeError, ValueError), match=message):
            way(**options)
    assert not compilations


def test_a_history_too_large_for_memory_is_refused_with_an_interval_that_fits(monkeypatch):
    monkeypatch.setattr(planning, "_host_memory", lambda: 30_000)
    walk(max_evals=200, record=None)
    with pytest.raises(ValueError, match="40 for 'before', 4 for 'steps', 40 for 'default'") as caught:
        walk(max_evals=200)
    interval = int(re.search(r"history=(\d+)", str(caught.value))[1])
    walk(max_evals=200, history=interval)
    with pytest.raises(ValueError, match="records fit"):
        walk(max_evals=200, history=interval - 2)
