import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from jaxmoea.results import load
from jaxmoea.results.log import completed
from jaxmoea.results.result import STOP_REASONS
from jaxmoea.storage.container import read_arrays, write_arrays
from tests.results import build

LINE = [[0, 2], [1, 1], [2, 0]]


@given(
    f=arrays(int, (2, 7, 3), elements=st.integers(-2, 2)),
    g=arrays(int, (2, 7), elements=st.integers(-2, 1)),
    valid=arrays(bool, (2, 7)),
    maximize=st.tuples(*[st.booleans()] * 3),
    run=st.sampled_from([None, 0, 1, [0, 1]]),
)
def test_front_equals_a_pairwise_search(f, g, valid, maximize, run):
    found = build.result(f, g=g, valid=valid, maximize=maximize).front(run)
    signs = np.where(maximize, -1, 1)
    runs = [0, 1] if run is None else np.ravel(run)
    pool = f[runs][(valid & (g <= 0))[runs]] * signs
    best = {tuple(a) for a in pool if not any((b <= a).all() and (b < a).any() for b in pool)}
    assert [tuple(row) for row in found.f * signs] == sorted(best)
    for solution in found:
        source, slot = solution.x.astype(int)
        assert solution.run == source
        assert (solution.f == f[source, slot]).all()
        assert solution.g == g[source, slot]


def test_front_leaves_out_failed_points_and_keeps_float64_differences():
    f = [[np.nan, 0], [-np.inf, 5], [1, 1 + 1e-12], [1 + 1e-12, 1], [0, 0]]
    assert build.front(f, g=[0, 0, 0, 0, np.nan]).f.tolist() == f[2:4]


def test_runs_of_different_instances_are_not_merged():
    result = build.result([LINE] * 3, _instance=np.array([0, 1, 1]))
    with pytest.raises(ValueError, match="2 different instances"):
        result.front()
    assert len(result.front(result.runs.query("instance == 1").index)) == 3


@pytest.mark.parametrize("run", [2, -1, 0.5, "0", True])
def test_a_run_that_does_not_exist_is_refused(run):
    with pytest.raises((ValueError, TypeError), match="run must be"):
        build.result([LINE] * 2).front(run)


def test_status_and_stop_reason_of_each_run():
    cases = [  # feasible, failures, overflowed, reason, status
        (True, 3, False, "budget", "ok"),
        (True, 0, False, "stagnation", "ok"),
        (False, 1000, False, "budget", "failed"),
        (False, 999, False, "time", "infeasible"),
        (True, 0, True, "budget", "capacity"),
        (True, 0, False, "interrupted", "interrupted"),
        (True, 0, False, "error", "error"),
        (True, 0, False, "unfinished", "unfinished"),
    ]
    feasible, failures, overflowed, reasons, status = map(np.array, zip(*cases, strict=True))
    runs = build.result(
        [LINE] * len(cases),
        g=np.repeat(~feasible, 3),
        failures=failures,
        _overflowed=overflowed,
        _stopped_by=np.array([STOP_REASONS.index(reason) for reason in reasons]),
        _swept={"theta": np.full(len(cases), 0.1, np.float32)},
    ).runs
    assert list(runs) == ["seed", "instance", "theta", "evals", "failures", "stopped_by", "status"]
    assert list(runs.status) == list(status)
    assert list(runs.stopped_by) == list(reasons)
    assert (runs.theta == 0.1).all()


def test_a_run_that_has_not_begun_is_unfinished_and_prints():
    result = build.result([LINE], valid=[[False] * 3], evals=np.array([0]), _stopped_by=np.array([6]))
    assert "1 unfinished" in str(result)
    assert len(result.front()) == len(result.least_violating()) == 0


def test_least_violating_orders_by_summed_violation():
    result = build.result([[*LINE, [0, 0]]], g=[[[3, -9], [1, 1], [-1, 0.5], [np.nan, 0]]])
    assert len(result.front()) == 0
    assert result.least_violating(0).f.tolist() == [[2, 0], [1, 1], [0, 2]]
    with pytest.raises(ValueError, match="least_violating"):
        result.front().pick()


def test_alternatives_share_the_run_and_subproblem():
    f = [[[0, 2], [1.1, 1.1], [1, 1], [2, 0], [1, 1], [1, 1], [1, 1]]] * 2
    result = build.result(
        f,
        g=[[0, 0, 0, 0, 0, 1, 0]] * 2,
        valid=[[True] * 6 + [False]] * 2,
        _extras={"subproblem": np.array([[0, 1, 1, 2, 1, 1, 1]] * 2)},
    )
    found = result.front(1)
    assert found.x[:, 1].tolist() == [0, 2, 4, 3]  # equal objectives are both kept
    assert result.alternatives(found[2]).x.tolist() == [[1, 4], [1, 2], [1, 1]]
    with pytest.raises(TypeError, match="one solution"):
        result.alternatives(found)
    with pytest.raises(ValueError, match="not in this result"):
        result.alternatives(build.front([[0, 0]], x=[[[9, 9]]]).pick())
    with pytest.raises(ValueError, match="moead keeps no alternatives"):
        build.result(f).alternatives(found[0])


@pytest.mark.filterwarnings("error")
def test_summary():
    result = build.result(
        [LINE] * 2, maximize=(False, True), names=("cost", "gain"), failures=np.array([0, 7])
    )
    assert str(jax.device_put(result)) == str(result)
    assert str(result).splitlines() == [
        "moead on toy: 2 runs of 1,000 evaluations",
        "status: 2 ok; 7 evaluations failed",
        "solutions per run: 3",
        "  cost        0 to 2",
        "  gain (max)  0 to 2",
    ]


def test_traced_and_stacked_results_print_and_explain_themselves():
    result = build.result([LINE] * 2)

    def inside(traced):
        assert "(2, 3, 2)" in str(traced)
        with pytest.raises(TypeError, match="inside jit"):
            traced.front()
        return traced.feasible

    assert jax.jit(inside)(result).all()
    stacked = jax.tree.map(lambda a: np.stack([a, a]), result)
    assert "(2, 2, 3, 2)" in str(stacked)
    with pytest.raises(ValueError, match="After vmap"):
        stacked.runs  # noqa: B018


@pytest.fixture
def full():
    rng = np.random.default_rng(0)
    f = rng.random((2, 3, 2))
    return build.result(
        f,
        maximize=(True, False),
        names=("größe/$", "run"),
        _sets={name: build.points(rng.random((2, 3, 2))) for name in ("default", "all", "archive")},
        _instance_leaves=tuple(rng.random((1, k)).astype(np.float32) for k in range(12)),
        _swept={"theta": np.array([1.0, 5.0])},
        _extras={"weights": f},
        _records={"evals": np.array([10]), "f": f[:, None], "valid": np.ones((2, 1, 3), bool)},
        _aliases=("archive", "default"),
        _log=completed({"run": np.array([0, 1]), "x": f[:, 0], "f": f[:, 1], "g": f[:, 2, :1]}),
    ).select("archive")


def test_log_and_weights(full):
    assert list(full.log) == ["run_", "x1", "x2", "größe/$", "run", "g1"]
    assert (full.log[["größe/$", "run"]].to_numpy() == full.weights[:, 1]).all()
    bare = build.result([LINE])
    assert bare.log is None
    assert bare.weights is None


def test_saving_keeps_every_bit(full, tmp_path):
    for result in (full, jax.device_put(build.result([LINE]))):
        result.save(tmp_path / "result")
        loaded = load(tmp_path / "result")
        assert jax.tree.structure(loaded) == jax.tree.structure(result)
        for before, after in zip(jax.tree.leaves(result), jax.tree.leaves(loaded), strict=True):
            np.testing.assert_array_equal(after, np.asarray(before), strict=True)


def test_a_result_with_a_part_missing_is_refused(full, tmp_path):
    path = tmp_path / "result"
    full.save(path)
    meta, stored = read_arrays(path, "result", 3)
    del stored["sets/all/f"]
    write_arrays(path, "result", 3, meta, stored)
    with pytest.raises(ValueError, match="damaged"):
        load(path)
