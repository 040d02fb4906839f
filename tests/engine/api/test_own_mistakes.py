"""A mistake in a user's algorithm is laid at its door, and never reaches the model."""

import warnings

import chex
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.storage.container import read_arrays, write_arrays
from tests.engine.api.test_record import WALKER, Walker, finished, optimizer
from tests.engine.support import LOWER, MARKS, PROBLEM, UPPER, found, python_problem, run, simulate

pytestmark = MARKS
BLAMED = "Stray proposed points with NaN or infinity"


class Stray(Walker):
    """In its second step, one variable of one child is the logarithm of `argument`."""

    argument: float = -1.0

    def ask(self, state, context):
        x, state = super().ask(state, context)
        return x.at[1, 2].set(jnp.log(jnp.where(context.step == 1, self.argument, 1.5))), state


STRAY = Stray(pop_size=5)


def strict(x):
    assert ((x >= LOWER) & (x <= UPPER)).all()
    return simulate(x)


def searched():
    search = jm.Search(STRAY, LOWER, UPPER, n_obj=2, n_con=1, max_evals=15)
    x = search.sample(jax.random.key(0))
    state = search.init(jax.random.key(0), x, *zip(*map(strict, np.array(x)), strict=True))
    for _ in range(2):
        x, state = search.ask(state)
        state = search.tell(state, x, *zip(*map(strict, np.array(x)), strict=True))
    return search.result(state)


@pytest.mark.parametrize(
    "way",
    [
        lambda: run(algorithm=STRAY, max_evals=15),
        lambda: run(python_problem(strict), STRAY, max_evals=15),
        lambda: run(python_problem(strict, asynchronous=True), STRAY, max_evals=15, seeds=1),
        lambda: finished(optimizer(STRAY, max_evals=15)),
        searched,
    ],
    ids=["device", "python", "asynchronous", "optimizer", "search"],
)
def test_nan_is_blamed_on_the_algorithm_and_is_not_evaluated(way, tmp_path):
    with pytest.warns(UserWarning, match=BLAMED):
        way().save(tmp_path / "result")
    result = jm.load(tmp_path / "result")
    assert set(result.runs.status) == {"nan_proposed"}
    assert not result.failures.any()
    assert result.valid.all()
    assert ((result.x >= 0) & (result.x <= 1)).all()


@pytest.mark.parametrize("inside", [pytest.param(lambda f: f, marks=pytest.mark.long), jax.jit])
@pytest.mark.filterwarnings(f"ignore:{BLAMED}")
def test_only_the_runs_that_proposed_nan_or_infinity_have_the_status(inside):
    def swept(arguments):
        return run(algorithm=STRAY, max_evals=20, seeds=1, sweep={"argument": arguments})

    result = inside(swept)(np.array([-1.0, 2.0, 0.0]))
    assert result.runs.status.tolist() == ["nan_proposed", "ok", "nan_proposed"]
    assert not result.failures.any()


def test_a_costly_model_is_not_paid_before_the_warning():
    calls = []
    with warnings.catch_warnings(action="error"), pytest.raises(UserWarning, match=BLAMED):
        run(python_problem(lambda x: calls.append(x) or strict(x)), STRAY, seeds=1, block_width=1)
    assert len(calls) == 10


def test_debug_nans_still_finds_the_line():
    with jax.debug_nans(True), pytest.raises(FloatingPointError, match="log"):
        run(algorithm=STRAY, max_evals=15, seeds=1, block_width=1)


def test_nan_among_the_first_points():
    class Stray(Walker):
        def first_points(self, key, n, space, given):
            return space.sample(key, n).at[0].set(jnp.nan)

    with pytest.warns(UserWarning, match=BLAMED):
        run(python_problem(strict), Stray(pop_size=5), max_evals=5)


def test_a_checkpoint_remembers_and_an_earlier_one_opens(tmp_path):
    path = tmp_path / "state"
    for budget in (15, 30):
        with pytest.warns(UserWarning, match=BLAMED):
            run(algorithm=STRAY, max_evals=budget, checkpoint=path)
    path.unlink()
    run(algorithm=WALKER, max_evals=15, checkpoint=path)
    meta, arrays = read_arrays(path, "checkpoint", 3)
    del arrays["carry/0/not_finite"], arrays["carry/1/not_finite"]
    write_arrays(path, "checkpoint", 3, meta, arrays)
    later = run(algorithm=WALKER, max_evals=30, checkpoint=path)
    chex.assert_trees_all_equal(found(later), found(run(algorithm=WALKER, max_evals=30)))
    assert set(later.runs.status) == {"ok"}


@pytest.mark.parametrize(
    ("method", "returned", "message"),
    [
        ("ask", lambda state: state.population.x, r"ask must return \(x, state\).*array of shape \(2, 3\)"),
        ("ask", lambda state: (state, state.population.x), r"ask must return .*got \(Walk, an array"),
        ("ask", lambda state: (state.population, state), r"ask must return .*got \(Solutions, Walk\)"),
        ("ask", lambda state: (state.population.f, state), r"shape \(children, 3\), got \(2, 2\)"),
        ("tell", lambda state: None, "tell must return a state"),
        ("report", lambda state: state.population, "report must return a Report.*got Solutions"),
        ("report", lambda state: jm.Report(state.population), "sets and extras by name"),
        ("report", lambda state: jm.Report({"all": state.population}), r"'default'.*it has \['all'\]"),
        ("report", lambda state: jm.Report({"default": state.population.f}), "must be a Solutions"),
        ("report", lambda state: jm.Report(dict.fromkeys(["default", "a/b"], state.before)), "slash"),
        ("report", lambda state: jm.Report({"default": state.before}, {"stage": "late"}), "extra 'stage'"),
        ("report", lambda state: jm.Algorithm.report(WALKER, (), None), "tuple, has no field population"),
    ],
)
def test_a_wrong_return_value_names_its_method(method, returned, message, compilations):
    kind = type("Mistaken", (Walker,), {method: lambda self, state, *_: returned(state)})
    with pytest.raises((TypeError, ValueError), match=message):
        run(PROBLEM, kind(pop_size=2))
    assert not compilations
