import subprocess
import sys

import jax
import moocore
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.algorithms.surrogate import proposer
from jaxmoea.kernels.geometry.rays import Rays

OBJECTIVES = {"f1": "min", "f2": "min"}
VARIABLES = {"t": jm.Real(0, 1), "a": jm.Real(0, 1), "b": jm.Real(1e-3, 10, log=True)}


def model(t, a, b):
    """The front is at a = 0.8 and b = 1, where its hypervolume is that of ZDT1."""
    g = 1 + 10 * (a - 0.8) ** 2 + np.log10(b) ** 2
    return {"f1": t, "f2": g - np.sqrt(t * g), "off": g - 1}


def problem(function=model, constraints=None, variables=VARIABLES, **options):
    return jm.Problem.from_model(function, variables, OBJECTIVES, constraints, **options)


def share(result):
    return moocore.hypervolume(result.front().f, ref=[1.1, 1.1]) / (0.21 + 2 / 3)


@pytest.mark.parametrize("n_obj", [2, 3, 5, 9])
def test_the_mean_over_rays_is_the_hypervolume(n_obj):
    f = np.random.default_rng(0).random((12, n_obj))
    volume = Rays(8192, n_obj).volumes(1.1 - f).max(axis=0).mean()
    assert volume == pytest.approx(moocore.hypervolume(f, ref=[1.1] * n_obj), rel=0.03)


@pytest.mark.parametrize("options", [{}, {"workers": 4}, {"workers": 4, "asynchronous": True}])
def test_it_is_the_default_for_a_small_budget_and_compiles_nothing(options, compilations):
    result = jm.minimize(problem(**options), max_evals=40)
    assert repr(result).startswith("surrogate on model: 1 run of 40 ")
    assert share(result) > 0.93
    assert not compilations


def test_it_has_autos_sets_and_extras():
    options = {"max_evals": 30, "history": 10, "record": ["archive", "weights"], "archive": True}
    ours, auto = (jm.minimize(problem(), name, **options) for name in (None, "auto"))
    assert ours.extras.keys() == auto.extras.keys()
    assert ours.f.shape == auto.f.shape
    for name in ("default", "all", "archive", "best"):
        np.testing.assert_array_equal(ours.select(name).front().f, ours.front().f)
    history = ours.select("archive").history
    assert history.evals.tolist() == [8, 10, 20, 30]
    assert history.valid[0, -1].sum() == len(ours.front())


def test_a_maximised_objective_and_its_units_change_nothing():
    def flipped(**design):
        return model(**design) | {"f2": 7e9 - 1e9 * model(**design)["f2"]}

    result = jm.minimize(jm.Problem.from_model(flipped, VARIABLES, {"f1": "min", "f2": "max"}), max_evals=40)
    assert result.front().to_dataframe().off.median() < 0.02


def test_it_finds_a_feasible_region_that_the_first_points_miss():
    result = jm.minimize(problem(constraints={"off": "<= 0.005"}), max_evals=40)  # about 0.1% of the box
    assert (result.log.off[:8] > 0.005).all()
    assert share(result) > 0.9


@pytest.mark.filterwarnings("ignore:.*count as failed")
@pytest.mark.parametrize("answer", [None, {"f1": 1e12, "f2": 1e12}])
def test_it_keeps_away_from_failures_and_penalties(answer):
    result = jm.minimize(
        problem(lambda t, a, b: answer if a > 0.85 or b > 3 else model(t, a, b)), max_evals=60
    )
    assert (result.log.f1[20:] <= 1).mean() > 0.7
    assert share(result) > 0.93


def test_every_kind_of_variable_but_permutations():
    variables = VARIABLES | {"mix": jm.Shares(3), "n": jm.Integer(1, 1000, log=True), "on": jm.Binary(2)}
    variables |= {"kind": jm.Choice(["x", "y", "z"]), "fixed": jm.Real(2, 2)}

    def mixed(mix, n, on, kind, fixed, **design):
        assert (abs(sum(mix) - 1) < 1e-6, n == int(n), fixed) == (True, True, 2)
        values = model(**design)
        return values | {"f2": values["f2"] + (1 - mix[0]) + (kind != "z") + on[1] + np.log(n / 20) ** 2 / 10}

    assert share(jm.minimize(problem(mixed, variables=variables), max_evals=70)) > 0.85


def test_a_repair_holds_for_every_trial():
    result = jm.minimize(
        problem(), jm.Surrogate(repair=lambda x: np.r_[np.round(4 * x[0]) / 4, x[1:]]), max_evals=25
    )
    assert set(result.log.t) <= {0, 0.25, 0.5, 0.75, 1}
    assert result.front().to_dataframe().off.median() < 0.05


@pytest.mark.parametrize("asynchronous", [False, True])
def test_a_small_space_is_used_up_with_no_point_twice(asynchronous):
    small = jm.Problem.from_python(
        lambda x: [x.sum(), (x[0] - 3) ** 2], [0, 0], [5, 3], n_obj=2, integer=True, asynchronous=asynchronous
    )
    result = jm.minimize(small, max_evals=60)
    assert (len(result.log), result.runs.stopped_by[0]) == (24, "exhausted")


def test_a_resumed_run_ends_as_an_unbroken_one(tmp_path):
    jm.minimize(problem(), max_evals=17, checkpoint=tmp_path / "run")
    resumed = jm.minimize(problem(), max_evals=30, checkpoint=tmp_path / "run")
    assert resumed.log.equals(jm.minimize(problem(), max_evals=30).log)


def test_known_rows_are_learnt_from():
    earlier = jm.minimize(problem(), max_evals=30)
    assert jm.minimize(problem(), max_evals=8, known=earlier, seed=1).log.off[-8:].median() < 0.02


@pytest.mark.parametrize("asynchronous", [False, True])
def test_auto_goes_on_from_the_table(asynchronous, tmp_path, monkeypatch):
    monkeypatch.setattr(jm.Surrogate, "_modelled_trials", 30)
    numbers, propose = [], proposer.Proposer.propose
    monkeypatch.setattr(
        proposer.Proposer, "propose", lambda *given: numbers.append(len(given[1].u)) or propose(*given)
    )
    options = {"checkpoint": tmp_path / "run", "history": 50}
    first = jm.minimize(problem(asynchronous=asynchronous), max_evals=20, **options)
    for budget in (150, 400):
        result = jm.minimize(problem(asynchronous=asynchronous), max_evals=budget, **options)
    assert numbers == list(
        range(8, 31 + asynchronous)
    )  # which hears of a trial only when it proposes the next
    assert result.log[:20].equals(first.log)
    assert (len(result.log), result.evals[0], result.history.evals[-1]) == (400, 400, 400)
    assert share(result) > 0.97


def test_a_checkpoint_of_auto_goes_on_with_auto(tmp_path):
    jm.minimize(problem(), "auto", max_evals=20, checkpoint=tmp_path / "run")
    assert repr(jm.minimize(problem(), max_evals=30, checkpoint=tmp_path / "run")).startswith("Auto")


def test_an_optimizer_gives_ten_points_and_then_five_at_a_time(tmp_path):
    optimizer, sizes = jm.Optimizer(variables=VARIABLES, objectives=OBJECTIVES, max_evals=42), []
    while not optimizer.done:
        designs = optimizer.ask()
        optimizer.save(tmp_path / "run")
        (optimizer := jm.Optimizer.load(tmp_path / "run")).tell(designs, [model(**one) for one in designs])
        sizes.append(len(designs))
    assert sizes == [10, *[5] * 6, 2]
    assert share(optimizer.result()) > 0.93


def test_many_pending_points_are_spread_along_the_front():
    known = jm.minimize(problem(), max_evals=25)
    optimizer = jm.Optimizer(
        variables=VARIABLES, objectives=OBJECTIVES, max_evals=99, known=known, asynchronous=True
    )
    t = np.sort([design["t"] for design in optimizer.ask(32)])
    assert np.diff([0, *t, 1]).max() < 0.15


def test_a_batch_of_a_jax_model_keeps_its_outputs():
    def traced(t, a):
        return {"f1": t, "f2": 1 - t**0.5 + (a - 0.8) ** 2, "twice": 2 * a}

    both = problem(traced, variables={"t": jm.Real(0, 1), "a": jm.Real(0, 1)}, jit=True)
    result = jm.run_batch("surrogate", both, seeds=2, max_evals=25)
    table = result.front().to_dataframe()
    assert (result.evals.tolist(), set(table.run)) == ([25, 25], {0, 1})
    np.testing.assert_allclose(table.twice, 2 * table.a)
    with pytest.raises(TypeError, match="inside jit"):
        jax.jit(lambda: jm.run_batch("surrogate", both, seeds=1, max_evals=25))()


@pytest.mark.parametrize(
    ("variable", "reason"),
    [
        (jm.Permutation(4), "Permutation"),
        (jm.Real(0, 1, size=31), "30 variables"),
        (jm.Choice(range(101)), "100 options"),
    ],
)
def test_what_it_cannot_model_is_refused_and_left_to_auto(variable, reason):
    described = {"variables": {"x": variable}, "objectives": OBJECTIVES, "max_evals": 50}
    with pytest.raises(ValueError, match=reason):
        jm.Optimizer(jm.Surrogate(), **described)
    assert jm.Optimizer(**described)._request.label == "auto"


def test_a_fit_that_fails_does_not_end_the_run(monkeypatch):
    def broken(*_):
        raise np.linalg.LinAlgError("singular")

    monkeypatch.setattr(proposer, "fitted", broken)
    with pytest.warns(UserWarning, match="could not be fitted .singular"):
        assert len(jm.minimize(problem(), max_evals=20).log.drop_duplicates()) == 20


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "f2", [lambda t: 3.0, lambda t: round(2 * t), lambda t: 1e-20 * (1 - t), lambda t: -t]
)
def test_constant_stepped_and_tiny_outputs_are_fitted(f2):
    result = jm.minimize(
        problem(lambda t, a, b: {"f1": t, "f2": f2(t), "off": 0.0}, {"off": "<= 0"}), max_evals=20
    )
    assert result.front().f[:, 0].min() < 0.01


def test_a_large_budget_does_not_import_it():
    code = (
        "import sys, jaxmoea as jm; jm.Optimizer(None, [0], 1, n_obj=2, max_evals=301); print(*sys.modules)"
    )
    assert "surrogate" not in subprocess.check_output([sys.executable, "-c", code], text=True)


@pytest.mark.parametrize("xp", [jax.numpy, np])
def test_a_repair_of_few_numbers_that_may_divide_by_zero(xp):
    pair = problem(lambda t, a: model(t, a, 1), variables={"t": jm.Real(0, 1), "a": jm.Real(0, 1)})
    log = jm.minimize(pair, jm.Surrogate(repair=lambda x: xp.asarray(x) / x.sum()), max_evals=16).log
    np.testing.assert_allclose(log.t + log.a, 1, rtol=1e-6)


@pytest.mark.parametrize("asynchronous", [False, True])
def test_a_withdrawn_design_is_not_asked_again(asynchronous):
    optimizer = jm.Optimizer(
        variables=VARIABLES, objectives=OBJECTIVES, max_evals=20, asynchronous=asynchronous
    )
    asked = []
    while not optimizer.done:
        asked += [design := optimizer.ask(1)[0]]
        assert design not in asked[:-1]
        assert len(asked) < 80
        if design["t"] < 0.1 or len(asked) == 1:
            optimizer.withdraw(design)
        else:
            optimizer.tell(design, model(**design))


def test_a_changed_model_is_seen_although_it_is_the_same_at_the_centre(tmp_path):
    def powers(t, a):
        exponent = float((tmp_path / "exponent").read_text())
        return {"f1": t**exponent + a, "f2": (2 - t) ** 2 + a**exponent}

    pair = problem(powers, variables={"t": jm.Real(0, 2), "a": jm.Real(0, 2)})
    (tmp_path / "exponent").write_text("0.5")
    jm.minimize(pair, max_evals=10, checkpoint=tmp_path / "run")
    (tmp_path / "exponent").write_text("3")
    with pytest.raises(ValueError, match="give other values"):
        jm.minimize(pair, max_evals=12, checkpoint=tmp_path / "run")


def test_the_callback_sees_every_step():
    seen = []
    jm.minimize(problem(), max_evals=12, callback=lambda snapshot: seen.append(snapshot.evals))
    assert seen == [8, 9, 10, 11, 12]
