"""The checks that each need programs of their own: for one algorithm of each family or, with `--long`, for all."""

import re

import chex
import jax
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.testing.family import CASES
from jaxmoea.testing.rules import are_equally_good, check
from jaxmoea.testing.trial import SEEDS
from tests.conftest import forget_programs
from tests.contract.trial import COSTLY_RULES, Trial, grouped
from tests.engine.support import found

pytestmark = [
    pytest.mark.usefixtures("lightly_optimised"),
    pytest.mark.filterwarnings("ignore:The objectives' ranges"),
]


@pytest.fixture(scope="module", params=grouped())
def trial(request):
    yield Trial(request.param)
    forget_programs()


def test_the_costly_rules_are_kept(trial):
    check(trial, COSTLY_RULES)


def test_the_fused_program_gives_the_same_bits(trial, fuse):
    unfused = trial.result
    fused = fuse(lambda: trial.run("plain"), lambda: trial.run(*CASES))
    chex.assert_trees_all_equal(found(fused), found(unfused))


def test_a_search_under_jit_vmap_and_scan_is_as_good(trial):
    problem, search = trial.problem, trial.search()

    def step(state, _):
        x, state = search.ask(state)
        return search.tell(state, x, *problem.evaluate(x)), None

    def solve(key):
        x = search.sample(key)
        state = search.init(key, x, *problem.evaluate(x))
        steps = -(-(trial.budget - len(x)) // len(search.ask(state)[0]))
        return search.result(jax.lax.scan(step, state, length=steps)[0])

    solved = jax.jit(jax.vmap(solve), compiler_options={"xla_backend_optimization_level": 1})
    result = jax.tree.map(
        lambda array: array[:, 0], jax.device_get(solved(jax.random.split(jax.random.key(0), 3 * SEEDS)))
    )
    assert (result.runs["status"] == "ok").all()
    assert are_equally_good(trial.volumes(result), trial.volumes(trial.run("plain", seeds=3 * SEEDS)))


def test_one_variable_and_two_members_in_python_and_float64(trial, float64, tmp_path):
    problem = jm.Problem.from_python(lambda x: [x[0] ** 2, (x[0] - 2) ** 2], [-10], [10], n_obj=2)
    algorithm = trial.configured(trial.limits.members)
    result = jm.run_batch(algorithm, problem, seeds=5, max_evals=401, checkpoint=tmp_path / "state")
    np.testing.assert_array_equal(result.evals, 401)
    # A Python function's front is the best of all evaluations, so look at what the algorithm itself has kept.
    offsets = np.where(result.valid, np.abs(np.asarray(result.x)[..., 0] - 1), np.inf)
    assert np.median(offsets.min(axis=1)) < 1.2
    with np.load(tmp_path / "state") as state:
        types = {state[key].dtype.name for key in state if key.startswith("carry/")}
    assert "float64" in types
    assert "float32" not in types


LARGE = jm.Problem(lambda x: x[:15] - x[:15].mean() + x[15:].sum(), np.zeros(1000), np.ones(1000))


def tie_two(x):
    return x.at[1].set(x[0])


def test_many_variables_and_objectives_with_starting_points_and_repair(trial):
    algorithm = trial.configured(16, repair=tie_two)
    initial = np.random.default_rng(0).random((3, 1000))
    initial[:, 1], initial[:, 15:] = initial[:, 0], 0.25  # far better than any random point
    first, last = (jm.minimize(LARGE, algorithm, max_evals=budget, initial=initial) for budget in (16, 600))
    assert np.isin(initial[:, 0].astype(np.float32), first.select("all").x).all()
    assert last.runs["status"][0] == "ok"
    np.testing.assert_array_equal(last.front().x[:, 1], last.front().x[:, 0])
    start = first.select("all")
    sums = np.asarray(start.f)[np.asarray(start.valid)].sum(axis=1)
    to_beat = sums.min() if trial.limits.keeps_starting_points else np.median(sums)
    assert last.front().f.sum(axis=1).min() < to_beat


def misfit(order, bits, mix, size, count, kind):
    """Its mean over random designs is about 7, and the best of 2,500 has about 3.7."""
    wrong = (order != np.arange(6)).sum() / 2 + (bits != (np.arange(12) % 3 == 0)).sum() / 3
    wrong += 3 * abs(mix - np.array([0.5, 0.3, 0.2, 0])).sum() + abs(count - 6) / 4 + kind
    return {"cost": wrong + size, "time": wrong + 1 - size, "wrong": wrong}


KINDS = {"order": jm.Permutation(6), "bits": jm.Binary(12), "mix": jm.Shares(4, upper=0.6)}
KINDS |= {
    "size": jm.Real(1e-3, 1, log=True),
    "count": jm.Integer(2, 12, step=2),
    "kind": jm.Choice([1, 0, 0.5]),
}
NAMED = jm.Problem.from_model(misfit, KINDS, {"cost": "min", "time": "min"}, jit=True)


def test_every_kind_of_variable(trial):
    result = jm.run_batch(trial.algorithm, NAMED, seeds=SEEDS, max_evals=trial.budget, block_width=SEEDS)
    designs = [result.front(run).pick() for run in range(SEEDS)]
    for design in designs:
        values = design.variables
        assert sorted(values["order"]) == list(range(6))
        assert values["mix"].sum() == pytest.approx(1, abs=1e-5)
        assert 0 <= values["mix"].min() <= values["mix"].max() <= 0.6 + 1e-6
        assert design.f[0] == pytest.approx(misfit(**values)["cost"], abs=1e-4)
    assert np.median([misfit(**design.variables)["wrong"] for design in designs]) < trial.limits.misfit


def test_lowers_for_accelerators(trial):
    batch = jax.jit(lambda seeds: trial.run("plain", seeds=seeds).f)
    try:
        text = jax.export.export(batch, platforms=("cuda", "tpu"))(np.arange(SEEDS)).mlir_module()
    except (NotImplementedError, ValueError) as error:  # as for a call back to Python
        raise AssertionError("It cannot be lowered for an accelerator.") from error
    for product in re.findall(r"stablehlo\.(?:dot_general|convolution).*", text):
        assert "[HIGHEST, HIGHEST]" in product
