"""Every value ends in the log, at its own point, and a fault outside the model is not blamed on a point."""

import moocore
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.engine.resume.checkpoint import Checkpoint
from tests.engine.support import (
    ALGORITHM,
    LOWER,
    MARKS,
    UPPER,
    constraints,
    objectives,
    python_problem,
    run_one,
    simulate,
)

pytestmark = [*MARKS, pytest.mark.filterwarnings("ignore:.*count as failed")]


def optimizer():
    return jm.Optimizer(ALGORITHM, LOWER, UPPER, n_obj=2, n_con=1, max_evals=100)


def tell(one, x):
    one.tell(x, np.transpose(objectives(x.T)), np.transpose(constraints(x.T)))


def test_the_front_is_the_best_of_the_log_and_the_population_stays_small(tmp_path):
    result = run_one(python_problem(), max_evals=500)
    feasible = result.log.query("g1 <= 0")[["f1", "f2"]].to_numpy()
    best = np.unique(moocore.filter_dominated(feasible), axis=0)
    assert len(best) > result.f.shape[1] == ALGORITHM.pop_size >= len(result.select("default").front())
    result.save(tmp_path / "result")
    for front in (result.front(), jm.load(tmp_path / "result").front()):
        np.testing.assert_array_equal(front.f, best)


@pytest.mark.parametrize(("nothing", "reason"), [(None, "returned None"), (np.nan, "returned nan")])
def test_none_and_a_lone_nan_are_failed_points_with_their_reason(nothing, reason):
    result = run_one(python_problem(lambda x: nothing if x[1] > 0.7 else simulate(x)))
    assert result.runs.status[0] == "ok"
    assert (result.log.failure == np.where(result.log.x2 > 0.7, reason, "")).all()
    assert result.failures[0] > 0


def test_a_retry_saves_a_point_from_a_passing_fault():
    seen = set()

    def flaky(x):
        if x.tobytes() not in seen:
            seen.add(x.tobytes())
            raise OSError("no licence")
        return simulate(x)

    assert run_one(python_problem(flaky, retries=1)).log.equals(run_one(python_problem()).log)


def test_an_outage_stops_the_run_and_resuming_spends_that_budget_again(tmp_path):
    state = {"left": 60}

    def simulator(x):
        state["left"] -= 1
        return simulate(x) if state["left"] >= 0 else None

    problem, options = (
        python_problem(simulator, version="1"),
        {"max_evals": 300, "checkpoint": tmp_path / "state"},
    )
    with pytest.warns(UserWarning, match="seems to be down"):
        down = run_one(problem, **options)
    assert down.runs[["status", "stopped_by"]].to_numpy().tolist() == [["outage", "outage"]]
    assert len(down.front()) > 0
    state["left"] = 10**6
    assert run_one(problem, **options).log.equals(run_one(python_problem(), max_evals=300).log)


def test_a_model_with_a_large_failing_region_goes_on():
    result = run_one(python_problem(lambda x: simulate(x) if abs(x[1] - 0.5) < 0.04 else None), max_evals=600)
    assert result.runs[["status", "evals"]].to_numpy().tolist() == [["ok", 600]]


def test_a_checkpoint_that_cannot_be_written_still_returns_the_result(tmp_path, monkeypatch):
    def simulator(x):
        monkeypatch.setattr(Checkpoint, "write", lambda *_: (_ for _ in ()).throw(OSError("disk full")))
        return simulate(x)

    with pytest.warns(UserWarning, match="could not be written .*disk full"):
        result = run_one(python_problem(simulator), checkpoint=tmp_path / "state")
    assert result.log.equals(run_one(python_problem()).log)


def test_tell_never_books_a_value_to_another_point():
    one = optimizer()
    x = one.ask()
    tell(one, x[:1])
    for stranger in (x[:1], x[1:2] + 0.004):
        with pytest.raises(ValueError, match="not waiting for values"):
            tell(one, stranger)
    tell(one, x[1:].round(5)[::-1])
    log = one.result().log
    np.testing.assert_allclose(
        log[["f1", "f2"]], np.transpose(objectives(log.iloc[:, 1:4].to_numpy().T)), atol=1e-4
    )


def test_of_two_programs_that_loaded_one_file_the_second_loses_nothing(tmp_path):
    path, first = tmp_path / "optimizer", optimizer()
    x = first.ask()
    first.save(path)
    programs = [jm.Optimizer.load(path) for _ in range(2)]
    for program, part in zip(programs, (x[:3], x[3:7]), strict=True):
        tell(program, part)
        program.save(path)
    assert len(jm.Optimizer.load(path).result().log) == 7
    optimizer().save(path)  # a fresh one may overwrite
    assert len(jm.Optimizer.load(path).result().log) == 0


def test_contradicting_programs_are_refused(tmp_path):
    path, first = tmp_path / "optimizer", optimizer()
    x = first.ask()[:1]
    first.save(path)
    second = jm.Optimizer.load(path)
    first.tell(x, [[1, 2]], [[0]])
    first.save(path)
    second.tell(x, [[3, 4]], [[0]])
    with pytest.raises(ValueError, match="cannot be joined"):
        second.save(path)
    assert jm.Optimizer.load(path).result().log.f1.tolist() == [1]


def test_a_crash_while_saving_spoils_nothing(tmp_path):
    path, one = tmp_path / "optimizer", optimizer()
    for _ in range(2):
        tell(one, one.ask(3))
        one.save(path)
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.warns(UserWarning, match="cut short"):
        assert len(jm.Optimizer.load(path).result().log) == 3


@pytest.mark.parametrize("n_con", [0, 1])
def test_the_file_as_a_kill_would_leave_it_after_any_call_loses_nothing(n_con, tmp_path):
    path, calls, files = tmp_path / "state", [], []

    def function(x):
        calls.append(x)
        files.append(path.read_bytes())
        return simulate(x) if n_con else simulate(x)[0]

    problem = python_problem(function, n_con=n_con, version="1")
    whole = run_one(problem, checkpoint=path, max_evals=25)
    for done in (1, 9, 10, 14, len(whole.log) - 1):
        path.write_bytes(files[done])
        calls.clear()
        assert run_one(problem, checkpoint=path, max_evals=25).log.equals(whole.log)
        assert len(calls) == len(whole.log) - done
