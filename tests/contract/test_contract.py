"""What every algorithm must do. `pytest tests/contract --long -k "[nsga2]"` checks one in full.

Nearly all the time goes into compiling, so these checks share one program. `test_forms.py` and `test_optimised.py` have
those that need others, and `test_broken.py` shows that each check can fail.
"""

import dataclasses
import hashlib
from functools import partial
from pathlib import Path

import chex
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea._settings import from_json, to_json
from tests.conftest import forget_programs
from tests.contract import family
from tests.contract.family import CASES, CATEGORY, FIXED, INTEGER, LOWER, SOLVABLE, UPPER, distance
from tests.contract.trial import BUDGET, POP_SIZE, SEEDS, SHORT, Trial, grouped, runs_of
from tests.engine.support import found

pytestmark = [
    pytest.mark.usefixtures("lightly_optimised"),
    pytest.mark.filterwarnings("ignore:The objectives' ranges"),
]

STATES = Path(__file__).parents[1] / "compatibility" / "states.txt"


@pytest.fixture(scope="module", params=grouped(always=jm.list_algorithms()))
def trial(request):
    yield Trial(request.param)
    forget_programs()


def test_shapes_budget_and_bounds(trial):
    result, n_var = trial.result, len(LOWER)
    runs, slots = result.valid.shape
    assert runs == len(CASES) * SEEDS
    assert slots <= POP_SIZE
    assert (result.x.shape, result.f.shape, result.g.shape) == tuple((runs, slots, n) for n in (n_var, 3, 1))
    assert result.x.dtype == result.f.dtype == result.g.dtype == np.float32
    np.testing.assert_array_equal(result.evals, BUDGET)
    everything = result.select("all")
    x = np.asarray(everything.x, float)[np.asarray(everything.valid)]
    assert np.delete((x >= LOWER) & (x <= UPPER), FIXED, axis=1).all()
    np.testing.assert_array_equal(x[:, [INTEGER, CATEGORY]] % 1, 0)
    np.testing.assert_array_equal(x[:, FIXED], np.float32(0.1))
    for array in (everything.x, everything.f, everything.g, result.f, result.weights):
        assert array is None or np.isfinite(array).all()


def test_values_belong_to_their_points(trial):
    for result in (trial.result, trial.result.select("all")):
        for case in CASES:
            run, params = runs_of(case)[0], family.params(case)
            valid = np.asarray(result.valid)[run]
            x, f, g = (np.asarray(part)[run, valid] for part in (result.x, result.f, result.g))
            expected = np.reshape([family.objectives(np, point, params) for point in x], (-1, 3))
            np.testing.assert_allclose(f, expected, rtol=1e-5, atol=1e-6)
            np.testing.assert_allclose(
                g[:, 0], [family.constraints(np, point, params) for point in x], atol=1e-6
            )


def unsolved(trial):
    """The solvable cases that are not solved, with what is wrong."""
    status, limits, faults = trial.result.runs["status"], trial.limits, {}
    for case in SOLVABLE:
        if not (status[runs_of(case)] == "ok").all():
            faults[case] = list(status[runs_of(case)])
        elif (nearest := trial.median(case, lambda front: distance(front.x).min())) >= limits.of(case):
            faults[case] = f"the best point is {nearest:.3f} from the Pareto set"
        elif trial.median(case, len) < limits.points:
            faults[case] = "the front is one point"
    return faults


def test_awkward_problems_are_solved(trial):
    assert not unsolved(trial)


def test_scale_and_sign_do_not_collapse_the_front(trial):
    spreads = {
        case: trial.median(case, lambda front: np.ptp(front.x[:, 0]))
        for case in ("plain", "negative", "badly_scaled")
    }
    assert min(spreads.values()) >= trial.limits.spread, spreads


def test_failures_are_counted_and_never_shown(trial):
    result = trial.result.select("all")
    failures, x, valid = (np.asarray(array) for array in (result.failures, result.x, result.valid))
    assert (failures[runs_of("plain")] == 0).all()
    for case in (case for case in CASES if case.startswith("partly")):
        rows, variable = runs_of(case), int("inf_above" in CASES[case])
        assert (failures[rows] > 0).all()
        assert (x[rows][valid[rows]][:, variable] <= 0.5).all()
    assert (failures[runs_of("all_nan")] == BUDGET).all()
    assert (result.runs["status"][runs_of("all_nan")] == "failed").all()
    assert not valid[runs_of("all_nan")].any()


def test_an_infeasible_run_says_so_and_offers_its_best(trial):
    """The least violation, 0.5, lies far from the Pareto set, where it is 1.5."""
    result = trial.result
    assert (result.runs["status"][runs_of("infeasible")] == "infeasible").all()
    for number in runs_of("infeasible"):
        assert len(result.front(number)) == 0
        assert result.least_violating(number).g.min() < 0.55


def test_same_seed_same_bits_whatever_runs_beside_it(trial):
    alone = trial.run("plain", max_evals=SHORT)
    mixed = trial.run(
        "all_nan", "infeasible", "plain", "negative", "few_points", seeds=[7, 2], max_evals=SHORT
    )
    chex.assert_trees_all_equal(found(mixed, 5), found(alone, 2))
    assert not np.array_equal(alone.x[0], alone.x[1])


def test_resuming_gives_the_same_bits(trial, tmp_path):
    def crash(snapshot):
        if snapshot.evals > SHORT // 3:
            raise RuntimeError("power cut")

    run = partial(trial.run, "constrained", max_evals=SHORT)
    with pytest.raises(RuntimeError, match="power cut") as caught:
        run(checkpoint=tmp_path / "run", stop=jm.Stop(rule=crash, every=50))
    assert SHORT // 3 < caught.value.result.evals.max() < SHORT
    chex.assert_trees_all_equal(found(run(checkpoint=tmp_path / "run")), found(run()))


def with_other_rates(settings):
    changes = {}
    for field in dataclasses.fields(settings):
        value = getattr(settings, field.name)
        if dataclasses.is_dataclass(value):
            changes[field.name] = with_other_rates(value)
        elif isinstance(value, float) and field.name.endswith(("eta", "delta", "rate", "kappa", "epsilon")):
            changes[field.name] = 0.75 * value
    return settings.replace(**changes)


def test_another_seed_budget_instance_or_rate_compiles_nothing(trial, compilations):
    trial.run("plain", max_evals=SHORT)
    compilations.clear()
    other = trial.run("negative", algorithm=with_other_rates(trial.algorithm()), seeds=[7, 8], max_evals=201)
    assert not compilations
    np.testing.assert_array_equal(other.evals, 201)


def volumes(result):
    """The hypervolume of each run on the plain case, whose whole front has about 2."""
    return np.asarray(jm.indicators.hypervolume(result, [1.5, 1.5, -1.5]))


def test_most_of_the_hypervolume_is_found(trial):
    assert volumes(trial.run("plain", seeds=3 * SEEDS)).mean() > trial.limits.volume


def test_settings_are_a_value(trial):
    algorithm = trial.factory()
    assert algorithm == trial.factory() == from_json(to_json(algorithm))
    assert algorithm != trial.factory(pop_size=7)
    with pytest.raises(AttributeError):
        algorithm.pop_size = 7
    # A saved Optimizer is rebuilt from its resolved settings.
    space = jm.variation.Space(LOWER, UPPER, n_obj=3)
    resolved = to_json(algorithm.resolve(space))
    assert to_json(from_json(resolved).resolve(space)) == resolved


def test_the_state_is_that_of_its_revision(trial, tmp_path):
    """Checkpoints hold it. After a change, raise `_revision`, write `_migrated`, and add a line to the list."""
    trial.run("plain", max_evals=SHORT // 4, checkpoint=tmp_path / "run")
    with np.load(tmp_path / "run") as stored:
        parts = sorted(
            f"{name} {stored[name].dtype} {stored[name].shape[1:]}"
            for name in stored
            if name.startswith("carry/")
        )
    line = (
        f"{trial.name} {trial.algorithm()._revision} {hashlib.sha256(str(parts).encode()).hexdigest()[:12]}"
    )
    listed = STATES.read_text().splitlines()
    assert [known for known in listed if known.split()[:2] == line.split()[:2]] == [line]
