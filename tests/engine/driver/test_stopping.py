import time

import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.engine.driver.stopping import best_so_far, improves
from tests.engine.support import MARKS, POP_SIZE, python_problem, run, run_one, simulate, volume

pytestmark = MARKS


def test_wall_time_stops_all_runs_and_keeps_what_they_found():
    run()  # compiling counts
    result = run(max_evals=2**31 - 1, stop=jm.Stop(seconds=1))
    assert result.runs[["stopped_by", "status"]].to_numpy().tolist() == [["time", "ok"]] * 3
    assert (np.asarray(result.evals) > POP_SIZE).all()
    assert (volume(result) > 0).all()


def test_no_time_at_all_still_gives_a_first_population():
    np.testing.assert_array_equal(run(stop=jm.Stop(seconds=0)).evals, POP_SIZE)


@pytest.mark.parametrize("workers", [1, 2])
def test_wall_time_stops_a_python_function_within_a_step(workers):
    def slow(x):
        time.sleep(0.2)
        return simulate(x)

    result = run_one(python_problem(slow, workers=workers), stop=jm.Stop(seconds=0.1))
    assert result.runs["stopped_by"][0] == "time"
    assert 0 < result.evals[0] == len(result.log) < POP_SIZE


def test_stagnation_stops_each_run_by_itself_once_it_has_converged():
    result = run(seeds=6, max_evals=50_000, stop=jm.Stop(stagnation=600))
    assert (result.runs["stopped_by"] == "stagnation").all()
    assert result.runs["evals"].nunique() > 1
    assert (volume(result) > 0.97 * volume(run(seeds=6, max_evals=5000))).all()


def test_what_counts_as_improving():
    def of(f, g):
        return best_so_far(np.array(f, float), np.array(g, float), np.ones(len(f), bool), 0)

    corners, middle = [[0, 1], [1, 0]], [[0, 1], [0.4, 0.4]]
    assert improves(of(middle, [[0], [0]]), of(corners, [[0], [0]]), 1e-3)
    assert not improves(of(corners, [[0], [0]]), of(corners, [[0], [0]]), 1e-3)
    assert not improves(of(middle, [[0], [1]]), of(corners, [[0], [0]]), 1e-3)
    assert improves(of(corners, [[1], [3]]), of(middle, [[2], [2]]), 1e-3)
    assert not improves(of(corners, [[1.9], [3]]), of(middle, [[2], [2]]), 0.1)


def test_a_rule_stops_one_run_and_leaves_the_others_alone():
    seen = []

    def rule(snapshot):
        seen.append(snapshot)
        return snapshot.run == 1 and snapshot.evals >= 300

    result, whole, short = run(stop=jm.Stop(rule=rule, every=100), history=200), run(), run(max_evals=300)
    assert result.runs["stopped_by"].tolist() == ["budget", "rule", "budget"]
    np.testing.assert_array_equal(result.evals, [1005, 300, 1005])
    np.testing.assert_array_equal(result.x, [whole.x[0], short.x[1], whole.x[2]])
    np.testing.assert_array_equal(result.history.f[1, 2:], [short.f[1]] * 5)
    own = [snapshot for snapshot in seen if snapshot.run == 1]
    assert [snapshot.evals for snapshot in own] == [POP_SIZE, 100, 200, 300]
    np.testing.assert_array_equal(own[-1].f, short.f[1])


def test_a_stopped_run_costs_no_more_calls_of_a_python_function():
    result = run(python_problem(), seeds=2, max_evals=100, stop=lambda now: now.run == 0 and now.evals >= 30)
    np.testing.assert_array_equal(result.evals, [30, 100])
    assert (result.log["run"] == 0).sum() <= 30


@pytest.mark.parametrize("n_obj", [32, 300])
@pytest.mark.every(2)
def test_progress_is_seen_with_more_objectives_than_moocore_takes(n_obj):
    f = np.random.default_rng(0).random((10, n_obj))
    old, better = (best_so_far(points, np.zeros((10, 0)), np.ones(10, bool), 0) for points in (f, 0.9 * f))
    assert [improves(*pair, 1e-3) for pair in ((better, old), (old, old), (old, better))] == [
        True,
        False,
        False,
    ]
