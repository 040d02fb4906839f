import chex
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.storage.container import read_arrays, write_arrays
from tests.engine.support import (
    ALGORITHM,
    LOWER,
    MARKS,
    POP_SIZE,
    UPPER,
    found,
    python_problem,
    run,
    run_one,
    simulate,
    volume,
)

pytestmark = MARKS


def make(algorithm=ALGORITHM, **options):
    return jm.Optimizer(algorithm, LOWER, UPPER, **{"n_obj": 2, "n_con": 1, "max_evals": 105} | options)


def answer(optimizer, x):
    optimizer.tell(x, *(np.transpose(values) for values in simulate(x.T)))


def finish(optimizer):
    while not optimizer.done:
        answer(optimizer, optimizer.ask())
    return optimizer.result()


def test_it_is_as_good_as_run_batch():
    by_hand = np.concatenate([volume(finish(make(seed=seed, max_evals=1005))) for seed in range(3)])
    np.testing.assert_allclose(by_hand.mean(), volume(run()).mean(), atol=0.01)
    chex.assert_trees_all_equal(found(finish(make(history=20))), found(run_one(python_problem(), history=20)))


def test_in_any_order_and_in_parts():
    optimizer, rng, out = make(), np.random.default_rng(0), []
    while not optimizer.done:
        out += list(optimizer.ask(3))
        rng.shuffle(out)
        point = out.pop()
        optimizer.tell(point, *simulate(point))
        optimizer.result()  # looking changes nothing
    np.testing.assert_array_equal(optimizer.result().x, finish(make()).x)
    assert optimizer.ask().shape == (0, 3)


def test_points_are_handed_out_once_until_all_are_out():
    optimizer = make()
    first, rest = optimizer.ask(4), optimizer.ask()
    assert (len(first), len(rest), len(optimizer.ask(1))) == (4, 6, 0)
    optimizer.tell([], [])
    answer(optimizer, rest)
    np.testing.assert_array_equal(optimizer.ask(), first)


def test_a_result_at_any_time():
    optimizer = make()
    assert len(optimizer.result().front()) == 0
    answer(optimizer, optimizer.ask(4))
    result = optimizer.result()
    assert (result.evals[0], result.valid.sum(), result.runs["status"][0]) == (4, 4, "unfinished")
    assert finish(optimizer).runs["status"][0] == "ok"


def test_points_may_pass_through_a_text_file():
    optimizer = make(max_evals=3000)
    while not optimizer.done:
        answer(optimizer, np.char.mod("%.6g", optimizer.ask()).astype(float)[::-1])
    assert volume(optimizer.result()) > 0.97 * volume(run(max_evals=3000)).mean()


def test_a_refused_tell_takes_nothing():
    optimizer = make()
    x = optimizer.ask()
    answer(optimizer, x[:1])
    for points in (x[[1, 0]], x[[1, 1]], np.array([x[1], [0.5] * 3])):
        with pytest.raises(ValueError, match=r"Row 1 of x, .* is not waiting for values"):
            answer(optimizer, points)
    with pytest.raises(ValueError, match=r"must have shape \(9, 2\)"):
        optimizer.tell(x[1:], np.zeros((2, 9)), np.zeros(9))
    with pytest.raises(ValueError, match="constraint values are missing"):
        optimizer.tell(x[1:], np.zeros((9, 2)))
    np.testing.assert_array_equal(optimizer.ask(), x[1:])


def test_nan_is_a_failed_point():
    optimizer = make()
    optimizer.tell(optimizer.ask(1), [np.nan, np.nan], np.nan)
    assert finish(optimizer).failures[0] >= 1


@pytest.mark.parametrize("options", [{}, {"noisy": True, "n_eq": 1, "tolerance": 0.5, "history": 30}])
def test_saved_between_every_ask_and_tell(tmp_path, options):
    path = tmp_path / "optimizer"
    make(seed=3, objective_names=["mass", "cost"], **options).save(path)
    while not (optimizer := jm.Optimizer.load(path)).done:
        x = optimizer.ask(7)
        optimizer.save(path)
        np.testing.assert_array_equal(jm.Optimizer.load(path).ask(1), optimizer.ask(1))
        optimizer = jm.Optimizer.load(path)
        answer(optimizer, x)
        optimizer.save(path)
    chex.assert_trees_all_equal(
        found(optimizer.result()), found(finish(make(seed=3, objective_names=["mass", "cost"], **options)))
    )
    assert finish(jm.Optimizer.load(path, max_evals=150)).evals[0] == 150


def test_a_told_point_is_not_asked_again_where_it_rounds_another_way(tmp_path):
    path, optimizer = tmp_path / "optimizer", make()
    answer(optimizer, optimizer.ask(4))
    optimizer.save(path)
    meta, arrays = read_arrays(path, "optimizer", 3)
    arrays["ledger/all/x"] = np.nextafter(arrays["ledger/all/x"].astype(np.float32), np.float32(0)).astype(
        float
    )
    write_arrays(path, "optimizer", 3, meta, arrays)
    np.testing.assert_array_equal(jm.Optimizer.load(path).ask(), optimizer.ask())


def test_functions_of_ones_own_must_be_given_again(tmp_path):
    algorithm = ALGORITHM.replace(repair=abs)
    make(algorithm).save(tmp_path / "optimizer")
    with pytest.raises(ValueError, match=r"uses 'abs'.*Pass it as algorithm="):
        jm.Optimizer.load(tmp_path / "optimizer")
    assert len(jm.Optimizer.load(tmp_path / "optimizer", algorithm).ask()) == POP_SIZE


def test_starting_points_with_values_are_not_asked_for_and_survive_saving(tmp_path):
    x = np.array([[0.3, 0.5, 0.5], [0.6, 0.5, 0.5]])
    f, g = (np.transpose(values) for values in simulate(x.T))
    make(initial=(x, f, g), max_evals=8).save(tmp_path / "optimizer")
    result = finish(jm.Optimizer.load(tmp_path / "optimizer"))
    assert result.evals[0] == len(result.log) - 2 == POP_SIZE - 2
    assert {*map(tuple, np.hstack([x, f]))} <= {*map(tuple, np.hstack([result.x[0], result.f[0]]))}
