"""Workers that get their next point as soon as they are free."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.engine.host import idleness
from tests.engine.host.beam import ALGORITHM, Rig, assert_true_to_the_model, description, designs_of, outputs
from tests.engine.support import MARKS

pytestmark = MARKS
ABLE = [name for name in jm.list_algorithms() if jm.get_algorithm(name).takes_any_order]


def optimizer(**options):
    return jm.Optimizer(ALGORITHM, **description(), **{"max_evals": 40, "asynchronous": True} | options)


def tell(to, designs):
    to.tell(designs, [outputs(**design) for design in designs])


@pytest.mark.parametrize("executor", [None, ThreadPoolExecutor(3)], ids=["threads", "executor"])
def test_one_slow_call_holds_up_no_other(executor):
    others_are_done, first = threading.Event(), threading.Lock()

    def before(count):
        if first.acquire(blocking=False):
            assert others_are_done.wait(60)
        elif count >= 38:
            others_are_done.set()

    problem = (rig := Rig(before)).problem(workers=3, executor=executor, asynchronous=True)
    result = jm.minimize(problem, ALGORITHM, max_evals=40)
    assert sorted(designs_of(result.log)) == sorted(set(rig.calls))
    assert (len(rig.calls), int(result.evals[0]), result.runs.status[0]) == (40, 40, "ok")
    assert_true_to_the_model(result.log)


def test_calls_under_way_when_a_rule_stops_the_run_are_kept():
    problem = (rig := Rig()).problem(workers=4, asynchronous=True)
    result = jm.minimize(problem, ALGORITHM, max_evals=400, stop=lambda run: run.evals >= 20)
    assert 20 <= len(result.log) == len(rig.calls) == int(result.evals[0]) <= 24


def test_an_algorithm_that_needs_whole_steps_refuses_and_names_those_that_do_not():
    with pytest.raises(ValueError, match=r"cannot run asynchronously\. These can: .*auto.*nsga2"):
        jm.minimize(Rig().problem(asynchronous=True), "moead", max_evals=400)


@pytest.mark.every(len(ABLE))
@pytest.mark.parametrize("name", sorted(ABLE, key=lambda name: name != "auto"))
def test_values_told_in_any_order_serve_as_well_as_in_step(name):
    def volume(seed, asynchronous):
        algorithm = jm.get_algorithm(name, **{} if name == "auto" else {"pop_size": 20})
        run = jm.Optimizer(
            algorithm, [0] * 4, [1] * 4, n_obj=2, max_evals=1200, seed=seed, asynchronous=asynchronous
        )
        random = np.random.default_rng(0)
        while not run.done:
            run.ask(3)
            x = random.permutation(run.pending)[: max(len(run.pending) - 12 * asynchronous, 3)]
            distance = 1 + 3 * np.abs(x[:, 1:] - 0.3).sum(axis=1)
            run.tell(x, np.column_stack([x[:, 0], 1 - x[:, 0]]) * distance[:, None])
        return jm.indicators.hypervolume(run.result().front().f, ref=[1.1, 1.1])

    seeds = range(8 if name.endswith("_ada") else 1)  # ADA is far from the front yet, where runs differ much
    any_order, in_step = (np.mean([volume(seed, way) for seed in seeds]) for way in (True, False))
    assert any_order > 0.9 * in_step > 0.3  # the whole front has 0.71


def test_idle_workers_are_reported_once(monkeypatch):
    monkeypatch.setattr(idleness, "_LONG_SECONDS", 0)
    problem = Rig(lambda count: threading.Event().wait(0.3 * (count % 8 == 7))).problem(workers=8)
    with pytest.warns(UserWarning, match="asynchronous=True") as caught:
        jm.minimize(problem, ALGORITHM, max_evals=48)
    assert len(caught) == 1


def test_ask_gives_as_many_as_are_wanted_while_the_budget_lasts():
    run = optimizer()
    designs = [design for _ in range(13) for design in run.ask(3)]
    assert (len(designs), len(run.ask(3)), run.ask(3), run.done) == (39, 1, [], False)
    assert run.pending[:39] == designs
    run.withdraw(designs[:2])
    assert len(run.ask(3)) == 2
    tell(run, run.pending)
    assert (run.done, run.pending, len(run.result().log)) == (True, [], 40)


@pytest.mark.parametrize("asynchronous", [False, True])
def test_a_mistyped_value_is_withdrawn_and_added_again(asynchronous):
    run = optimizer(asynchronous=asynchronous)
    first, *others = run.ask(8)
    run.tell(first, outputs(**first) | {"mass": -1e3, "shape": 1})
    tell(run, others)
    assert run.result().front().f[:, 0].min() == -1e3
    run.withdraw(first)
    with pytest.raises(ValueError, match="neither pending nor in the log"):
        run.withdraw([others[0], first])
    assert (len(run.result().log), int(run.result().evals[0])) == (7, 7)
    run.add(first, outputs(**first))
    with pytest.warns(UserWarning, match="beyond the bounds"):
        run.add(wide := {"width": 50, "height": 8, "metal": "steel"}, outputs(**wide))
    while not run.done:
        tell(run, run.ask())
    result = run.result()
    assert result.log.source.tolist()[6:10] == ["search", "added", "added", "search"]
    assert (int(result.evals[0]), result.log.width[8], result.front().x[:, 0].max() <= 5) == (40, 50, True)
    assert_true_to_the_model(result.log)
    assert result.f[result.valid][:, 0].min() > 0
    run.withdraw(wide)
    assert (run.done, result.log.width.max() == 50, run.result().log.width.max() <= 5) == (False, True, True)


def test_a_second_value_for_a_design_is_warned_of():
    (run := optimizer()).add(design := {"width": 2, "height": 2, "metal": "alu"}, outputs(**design))
    with pytest.warns(UserWarning, match="has values already"):
        run.add(design, outputs(**design) | {"mass": 1})


def test_a_withdrawn_starting_point_is_not_handed_out_again(tmp_path):
    run = optimizer(initial=[start := {"width": 2.0, "height": 2.0, "metal": "alu"}])
    assert run.ask(1) == [start]
    run.withdraw(start)
    run.save(tmp_path / "o")
    assert start not in run.ask(8) + jm.Optimizer.load(tmp_path / "o").ask(8)


def test_a_small_space_is_used_up_and_no_design_comes_twice():
    run = jm.Optimizer(ALGORITHM, [0, 0], [3, 2], n_obj=2, integer=True, max_evals=100, asynchronous=True)
    while not run.done:
        run.tell(x := run.ask(5), x * [1, -1])
    assert (len(run.result().log.drop_duplicates()), run.result().runs.stopped_by[0]) == (12, "exhausted")
