"""What every registered algorithm must do."""

import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea._settings import from_json, numeric_fields, replace_path, to_json
from jaxmoea.engine import compiler
from jaxmoea.engine.program import Clock
from jaxmoea.engine.request import Request
from jaxmoea.kernels import matching, order
from tests.contract.family import CASES, FAMILY, LOWER, UPPER, distance, instances

pytestmark = [
    pytest.mark.usefixtures("quick_compile"),
    pytest.mark.filterwarnings("ignore:The objectives' ranges"),
]

POP_SIZE, BUDGET, SEEDS, WIDTH = 13, 1200, 4, 4  # odd, no lattice, and no whole number of generations


def make(name, pop_size):
    algorithm = jm.get_algorithm(name, pop_size=pop_size)
    if hasattr(algorithm, "normalize"):
        return jm.get_algorithm(name, pop_size=pop_size, normalize=True)
    return algorithm


@pytest.fixture(
    scope="module", params=[pytest.param(n, marks=pytest.mark.xdist_group(n)) for n in jm.list_algorithms()]
)
def name(request):
    yield request.param
    compiler._compile.cache_clear()


def run(name, *cases, **options):
    options = {"seeds": SEEDS, "max_evals": BUDGET, "block_width": WIDTH} | options
    return jm.run_batch(make(name, POP_SIZE), FAMILY, instances=instances(*cases), **options)


@pytest.fixture(scope="module")
def result(name):
    return run(name, *CASES)


def runs_of(case):
    first = list(CASES).index(case) * SEEDS
    return range(first, first + SEEDS)


def assert_same_bits(ours, theirs, rows=slice(None)):
    for part in ("x", "f", "g", "valid", "evals"):
        np.testing.assert_array_equal(getattr(ours, part), np.asarray(getattr(theirs, part))[rows])


def test_shapes_budget_and_bounds(result):
    runs, slots = result.valid.shape
    assert runs == len(CASES) * SEEDS
    assert slots <= POP_SIZE
    assert (result.x.shape, result.f.shape, result.g.shape) == tuple((runs, slots, n) for n in (6, 3, 1))
    assert result.x.dtype == result.f.dtype == result.g.dtype == np.float32
    np.testing.assert_array_equal(result.evals, BUDGET)
    everything = result.select("all")
    x = np.asarray(everything.x, float)[np.asarray(everything.valid)]
    assert ((x[:, :5] >= LOWER[:5]) & (x[:, :5] <= UPPER[:5])).all()
    np.testing.assert_array_equal(x[:, 3:5], np.round(x[:, 3:5]))
    np.testing.assert_array_equal(x[:, 5], np.float32(0.1))
    assert all(np.isfinite(np.asarray(leaf)).all() for leaf in jax.tree.leaves(result))


evaluate = jax.jit(FAMILY.evaluate)


def test_values_belong_to_their_points(result):
    for case in CASES:
        first = runs_of(case)[0]
        params = jax.tree.map(lambda leaf: leaf[0], instances(case))
        f, g = evaluate(np.asarray(result.x)[first], params=params)
        valid = np.asarray(result.valid)[first]
        np.testing.assert_allclose(
            np.asarray(result.f)[first, valid], np.asarray(f)[valid], rtol=1e-5, atol=1e-6
        )
        np.testing.assert_allclose(np.asarray(result.g)[first, valid], np.asarray(g)[valid], atol=1e-6)


def test_awkward_problems_are_solved(result):
    status = result.runs["status"]
    for case in CASES.keys() - {"infeasible", "all_nan"}:
        assert (status[runs_of(case)] == "ok").all(), case
        fronts = [result.front(number) for number in runs_of(case)]
        # A random point is at 1.15 on average, and one with a wrong integer or category at 0.2 or more.
        assert np.median([distance(front.x).min() for front in fronts]) < 0.05, case
        assert np.median([len(front) for front in fronts]) >= 2, case
        assert all((front.g <= 0).all() for front in fronts), case


def test_scale_and_sign_do_not_collapse_the_front(result):
    for case in ("plain", "negative", "badly_scaled"):
        assert np.median([np.ptp(result.front(number).x[:, 0]) for number in runs_of(case)]) > 0.4, case


def test_failures_are_counted_and_never_shown(result):
    failures, x, valid = (np.asarray(array) for array in (result.failures, result.x, result.valid))
    assert (failures[runs_of("plain")] == 0).all()
    for case, variable in (("partly_nan", 0), ("partly_infinite", 1), ("partly_nan_constraint", 0)):
        rows = runs_of(case)
        assert (failures[rows] > 0).all()
        assert (x[rows][valid[rows]][:, variable] <= 0.5).all()
    assert (failures[runs_of("all_nan")] == BUDGET).all()
    assert (result.runs["status"][runs_of("all_nan")] == "failed").all()
    assert not valid[runs_of("all_nan")].any()


def test_an_infeasible_run_says_so_and_offers_its_best(result):
    assert (result.runs["status"][runs_of("infeasible")] == "infeasible").all()
    for number in runs_of("infeasible"):
        assert len(result.front(number)) == 0
        assert result.least_violating(number).g.min() < 0.55


def test_same_seed_same_bits_whatever_runs_beside_it(name, result):
    assert_same_bits(run(name, "plain"), result, runs_of("plain"))
    mixed = run(name, "all_nan", "plain", "infeasible", "negative", seeds=[2])
    np.testing.assert_array_equal(mixed.x[1], result.x[2])
    assert not np.array_equal(result.x[0], result.x[1])


def test_resuming_gives_the_same_bits(name, result, tmp_path):
    def crash(snapshot):
        if snapshot.evals > BUDGET // 3:
            raise RuntimeError("power cut")

    with pytest.raises(RuntimeError, match="power cut") as caught:
        run(name, "constrained", checkpoint=tmp_path / "run", stop=jm.Stop(rule=crash, every=100))
    assert BUDGET // 3 < caught.value.result.evals.max() < BUDGET
    assert_same_bits(run(name, "constrained", checkpoint=tmp_path / "run"), result, runs_of("constrained"))


def test_another_seed_budget_instance_or_rate_compiles_nothing(name, result):
    algorithm = make(name, POP_SIZE)
    for path in numeric_fields(algorithm):
        if path.endswith(("eta", "delta")):
            algorithm = replace_path(algorithm, path, 0.75)
    before = compiler._compile.cache_info().misses
    other = jm.run_batch(
        algorithm, FAMILY, seeds=[7, 8, 9], max_evals=301, instances=instances("negative"), block_width=WIDTH
    )
    assert compiler._compile.cache_info().misses == before
    np.testing.assert_array_equal(other.evals, 301)


def test_batched_and_single_runs_are_equally_good(name):
    volumes = [
        np.asarray(
            jm.indicators.hypervolume(run(name, "plain", seeds=12, block_width=width), ref=[1.5, 1.5, -1.5])
        )
        for width in (WIDTH, 1)
    ]
    standard_error = np.sqrt(sum(sample.var(ddof=1) / len(sample) for sample in volumes))
    assert abs(volumes[0].mean() - volumes[1].mean()) <= 3 * standard_error + 1e-6
    assert min(sample.mean() for sample in volumes) > 1.5  # the whole front has about 2


ONE_VARIABLE = jm.Problem(lambda x: jnp.array([x[0] ** 2, (x[0] - 2) ** 2]), [-10], [10])
LARGE = jm.Problem(lambda x: x[:15] - x[:15].mean() + x[15:].sum(), np.zeros(1000), np.ones(1000))


def test_one_variable_and_two_members(name):
    result = jm.run_batch(make(name, 2), ONE_VARIABLE, seeds=3, max_evals=1001, block_width=1)
    np.testing.assert_array_equal(result.evals, 1001)
    assert np.median([np.abs(result.front(number).x - 1).min() for number in range(3)]) < 1.2


def test_many_variables_and_objectives(name):
    first, last = (jm.minimize(LARGE, make(name, 17), max_evals=budget) for budget in (17, 600))
    assert last.runs["status"][0] == "ok"
    assert last.front().f.sum(axis=1).min() < first.front().f.sum(axis=1).min()


def test_settings_are_a_value(name):
    algorithm = jm.get_algorithm(name)
    assert algorithm == jm.get_algorithm(name) == from_json(to_json(algorithm))
    assert algorithm != jm.get_algorithm(name, pop_size=7)
    with pytest.raises(AttributeError):
        algorithm.pop_size = 7


def test_float64_state_is_stable(name, float64):
    request = Request(make(name, POP_SIZE), FAMILY, seeds=1, max_evals=BUDGET)
    program, inputs = request.program, (request.shared(), request.lanes(np.arange(1)))
    first = jax.eval_shape(program.start, *inputs)
    last, _ = jax.eval_shape(
        program.advance, *inputs, first, Clock(np.int32(0), np.int32(0)), np.int32(BUDGET)
    )
    assert [(a.shape, a.dtype) for a in jax.tree.leaves(first)] == [
        (a.shape, a.dtype) for a in jax.tree.leaves(last)
    ]
    assert not any(leaf.dtype == np.float32 for leaf in jax.tree.leaves(last))


def test_lowers_for_accelerators(name, monkeypatch):
    for module in (matching, order):
        monkeypatch.setattr(module, "on_cpu", lambda: False)
    batch = jax.jit(
        lambda seeds: (
            jm.run_batch(make(name, POP_SIZE), FAMILY, seeds=seeds, max_evals=BUDGET, block_width=2).f
        )
    )
    text = jax.export.export(batch, platforms=("cuda", "tpu"))(np.arange(2)).mlir_module()
    assert "stablehlo.while" in text
    assert not re.search(r"custom_call @\w*callback|stablehlo\.(infeed|outfeed|send|recv)", text)
    for product in re.findall(r"stablehlo\.(?:dot_general|convolution).*", text):
        assert "[HIGHEST, HIGHEST]" in product
