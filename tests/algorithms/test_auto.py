"""Auto on the problems that users bring, and its parts against plain versions."""

import itertools
import warnings

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.algorithms.auto import novelty
from jaxmoea.engine.spec.request import Request
from jaxmoea.kernels import Solutions
from jaxmoea.kernels.geometry.scale import scale_of
from jaxmoea.kernels.survival import room as survival
from jaxmoea.problems.domain import named_domain
from jaxmoea.schema import Schema
from tests.algorithms.reference.survival import pruned

pytestmark = pytest.mark.xdist_group("auto")


def three_variables(objectives, lower=0, upper=1, **options):
    """Problems of one size share their compiled programs."""
    return jm.minimize(jm.Problem(objectives, [lower] * 3, upper, **options), max_evals=6000)


def test_it_is_the_default_and_has_what_the_earlier_one_had():
    result = three_variables(lambda x: jnp.array([x[0], 1 - x[0] + x[1:].sum()]))
    assert repr(result).startswith("auto on")
    assert result.f.shape == (1, 100, 2)
    assert len(result.select("archive").front()) > len(result.front()) == 100
    assert result.weights.shape[::2] == (1, 2)


def test_wide_bounds():
    front = three_variables(
        lambda x: jnp.array([((x - 5) ** 2).sum(), ((x - 7) ** 2).sum()]), -1e5, 1e5
    ).front()
    assert front.f.min(axis=0).max() < 0.05  # the front runs from (0, 12) to (12, 0)


@pytest.mark.parametrize(("penalty", "below"), [(1e12, 0.05), (1e6, 0.2), (1e30, 0.05)])
def test_a_penalty_sets_no_scale(penalty, below):
    def design(x):
        g = 1 + 9 * x[1:].mean()
        return jnp.array([x[0], jnp.where(x[0] < below, penalty, g * (1 - jnp.sqrt(x[0] / g)))])

    t = np.linspace(below, 1, 500)
    assert jm.indicators.igd(three_variables(design).front().f, np.column_stack([t, 1 - t**0.5])) < 0.005


def test_a_budget_of_200_is_far_better_than_random_search():
    problem = jm.Problem.from_python(lambda x: [(x**2).sum(), ((x - 1) ** 2).sum()], [-2] * 4, 3, n_obj=2)
    result = jm.run_batch("auto", problem, seeds=5, max_evals=200)
    # The whole front has 16.7, and random search finds about 8.
    assert np.mean([jm.indicators.hypervolume(result.front(run).f, 4.4) for run in range(5)]) > 13.5


def test_a_small_space_is_used_up_with_no_point_seen_twice():
    calls = []

    def model(count, colour, order):
        calls.append((count, colour, *order))
        return {"a": count + order[0], "b": order[1] - count * len(colour)}

    variables = {
        "count": jm.Integer(2, 10, step=2),
        "colour": jm.Choice(["red", "green"]),
        "order": jm.Permutation(4),
    }
    problem = jm.Problem.from_model(model, variables, {"a": "min", "b": "min"})
    result = jm.minimize(
        problem, max_evals=1000, initial=[{"count": 2, "colour": "red", "order": [0, 1, 2, 3]}]
    )
    assert len(calls) == len(set(calls)) == result.evals[0] == 5 * 2 * 24
    assert result.runs[["status", "stopped_by"]].to_numpy().tolist() == [["ok", "exhausted"]]


def test_an_optimizer_is_done_when_its_space_is():
    optimizer, asked = jm.Optimizer(None, [0, 0], [2, 1], n_obj=2, max_evals=100, integer=True), []
    while not optimizer.done:
        asked += (x := optimizer.ask()).tolist()
        optimizer.tell(x, x * [1, -1])
    assert sorted(asked) == [list(point) for point in itertools.product(range(3), range(2))]


def test_every_point_of_a_small_space_has_its_own_number():
    variables = {"a": jm.Integer(1, 30, log=True), "p": jm.Permutation(3), "b": jm.Binary(2)}
    domain = named_domain(Schema(variables, {"f": "min", "g": "min"}), False)
    space = domain.space(jnp.array(domain.lower), jnp.array(domain.upper))
    numbers = jnp.arange(space.n_points())
    x = novelty._point(numbers, space)
    assert len(numbers) == len({str(domain.schema.design(point)) for point in np.asarray(x)}) == 30 * 6 * 4
    np.testing.assert_array_equal(novelty._places(x, space, novelty.table_size(space))[0], numbers)


def test_wide_integers_end_on_the_exact_front():
    def objectives(x):
        return jnp.array([abs(x[0] - 12_345_677) + abs(x[2] + 3), abs(x[0] - 12_345_681) + abs(x[1] + 7)])

    problem = jm.Problem(objectives, [0, -20, -20], [16_000_000, -1, 20], integer=True)
    assert jm.minimize(problem, max_evals=8000).front().f.tolist() == [[k, 4 - k] for k in range(5)]


@pytest.mark.parametrize(("workers", "first", "last"), [(1, 5, 30), (8, 8, 32), (64, 64, 64), (3, 6, 30)])
def test_a_step_keeps_all_workers_busy_and_widens(workers, first, last):
    problem = jm.Problem.from_python(lambda x: x, [0, 0], 1, n_obj=2, workers=workers)
    auto = Request("auto", problem, seeds=1, max_evals=200).algorithm
    widths = [auto._children_due(evals) for evals in range(0, 20_000, 50)]
    assert (widths[0], widths[-1], auto.children_per_step) == (first, last, last)
    assert widths == sorted(widths)
    assert not any(width % workers for width in widths)


def test_a_python_function_gets_the_points_that_are_due():
    sizes = []

    def model(x):
        sizes.append(len(x))
        return np.column_stack([(x**2).sum(axis=1), ((x - 1) ** 2).sum(axis=1)])

    result = jm.minimize(jm.Problem.from_python(model, [-2] * 4, 3, n_obj=2, vectorized=True), max_evals=1203)
    assert result.evals[0] == 1203 >= sum(sizes) > 1190  # a repeated point is looked up
    assert (max(sizes[1:100]), max(sizes[-20:])) == (5, 10)


def test_a_run_that_is_stopped_has_found_what_one_with_that_budget_has(compilations):
    problem = jm.Problem(lambda x: jnp.array([x[0], 1 - x[0] + x[1:].sum()]), [0] * 3, 1)
    planned = jm.minimize(problem, max_evals=960)
    compilations.clear()
    stopped = jm.minimize(
        problem, max_evals=10**6, stop=jm.Stop(rule=lambda run: run.evals >= 960, every=960)
    )
    assert not compilations
    np.testing.assert_array_equal(stopped.select("archive").front().f, planned.select("archive").front().f)


def test_a_default_optimizer_with_a_large_budget_fills_a_queue():
    assert len(jm.Optimizer(None, [0, 0], 1, n_obj=2, max_evals=5000).ask()) == 100


@pytest.mark.parametrize(("workers", "children"), [(5, 5), pytest.param(8, 8, marks=pytest.mark.long)])
def test_a_checkpoint_keeps_its_sizes_unless_workers_would_be_idle(workers, children, tmp_path):
    def problem(workers):
        return jm.Problem.from_python(
            lambda x: [x[0], 1 - x[0] + x[1:].sum()], [0] * 4, 1, n_obj=2, workers=workers
        )

    jm.minimize(problem(1), max_evals=100, checkpoint=tmp_path / "state")
    longer = jm.minimize(problem(workers), max_evals=2100, checkpoint=tmp_path / "state")
    assert longer.evals[0] == 2100
    assert f"first_children={children}," in longer._about.settings


@pytest.mark.parametrize("is_hard", [False, True])
def test_it_warns_where_an_equality_leaves_a_small_part_of_the_front(is_hard):
    def equality(x):
        return jnp.array([x[1] - 0.5 + (0.4 * jnp.sin(60 * x[0]) * jnp.cos(45 * x[2]) if is_hard else 0)])

    tolerance = 2e-7 if is_hard else 1e-3
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = three_variables(
            lambda x: jnp.array([x[0], 1 - x[0]]), equalities=equality, tolerance=tolerance
        )
    covered = np.ptp(result.front().f[:, 0])
    assert covered < 0.5 if is_hard else covered > 0.95
    assert any("small part of the front" in str(warning.message) for warning in caught) == is_hard


def test_the_most_crowded_go_as_they_would_one_by_one():
    order = jax.jit(lambda f: survival.survivors(Solutions.of(f, f), f, 24, 0.02)[0])
    for seed in range(10):
        f = np.random.default_rng(seed).dirichlet(np.ones(3), 30)
        gaps, ends = f[None] - f[:, None], f.argmin(axis=0)
        distance = (np.where(gaps > 0, 1, 0.02) * gaps**2).sum(axis=-1) + np.isin(np.arange(30), ends)[
            :, None
        ]
        assert sorted(order(f).tolist()) == pruned(
            range(30), 24, lambda i, others, d=distance: d[i, others].min()
        )


def test_the_scale_is_the_fronts_range_without_its_outliers():
    t = np.linspace(0.1, 1, 20)
    f = np.vstack([np.column_stack([t, 500 - 100 * t]), [[0.05, 1e12], [3, 900]]])
    scale = scale_of(jnp.asarray(f), jnp.ones(22, bool), jnp.array([1.0, 100]))
    np.testing.assert_allclose(scale, [[0.05, 400], [1, 490]], rtol=1e-6)
