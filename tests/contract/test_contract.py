"""What every algorithm of ours must do. `pytest tests/contract --long -k "[nsga2]"` checks one in full.

That is the rules of `check_algorithm` and, on the same runs, a standard of quality. Nearly all the time goes into
compiling, so these checks share one program. `test_forms.py` and `test_optimised.py` have those that need others, and
`test_broken.py` shows that each check can fail.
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
from jaxmoea.testing.family import CASES, LOWER, PARTLY_FAILING, UPPER, distance
from jaxmoea.testing.rules import RULES, check
from jaxmoea.testing.trial import SEEDS, runs_of
from tests.conftest import forget_programs
from tests.contract.trial import COSTLY_RULES, DISTINCT, Trial, grouped
from tests.engine.support import found

pytestmark = pytest.mark.usefixtures("lightly_optimised")

SOLVABLE = [case for case in CASES if case not in ("infeasible", "all_nan")]
STATES = Path(__file__).parents[1] / "compatibility" / "states.txt"


@pytest.fixture(scope="module", params=grouped(always=DISTINCT))
def trial(request):
    yield Trial(request.param)
    forget_programs()


def test_the_rules_are_kept(trial):
    check(trial, [rule for rule in RULES if rule not in COSTLY_RULES])


def unsolved(trial):
    """The solvable cases that are not solved, with what is wrong."""
    status, limits, faults = trial.result.runs["status"], trial.limits, {}
    for case in SOLVABLE:
        if not (status[runs_of(case)] == "ok").all():
            faults[case] = list(status[runs_of(case)])
        elif (nearest := trial.settled_median(case, lambda front: distance(front.x).min())) >= limits.of(
            case
        ):
            faults[case] = f"the best point is {nearest:.3f} from the Pareto set"
        elif trial.settled_median(case, len) < limits.points:
            faults[case] = "the front is one point"
    return faults


def test_awkward_problems_are_solved(trial):
    assert not unsolved(trial)


def test_scale_and_sign_do_not_collapse_the_front(trial):
    spreads = {
        case: trial.settled_median(case, lambda front: np.ptp(front.x[:, 0]))
        for case in ("plain", "negative", "badly_scaled")
    }
    assert min(spreads.values()) >= trial.limits.spread, spreads


def test_evaluations_and_failures_are_counted(trial):
    result, failures = trial.result, np.asarray(trial.result.failures)
    np.testing.assert_array_equal(result.evals, trial.budget)
    assert all((failures[runs_of(case)] > 0).all() for case in PARTLY_FAILING)
    assert (failures[runs_of("all_nan")] == trial.budget).all()
    assert (result.runs["status"][runs_of("all_nan")] == "failed").all()


def test_an_infeasible_run_says_so_and_offers_its_best(trial):
    """The least violation, 0.5, lies far from the Pareto set, where it is 1.5."""
    result = trial.result
    assert (result.runs["status"][runs_of("infeasible")] == "infeasible").all()
    for number in runs_of("infeasible"):
        assert len(result.front(number)) == 0
        assert result.least_violating(number).g.min() < 0.55


def test_resuming_gives_the_same_bits(trial, tmp_path):
    def crash(snapshot):
        if snapshot.evals > trial.short_budget // 3:
            raise RuntimeError("power cut")

    run = partial(trial.run, "constrained", max_evals=trial.short_budget)
    with pytest.raises(RuntimeError, match="power cut") as caught:
        run(checkpoint=tmp_path / "run", stop=jm.Stop(rule=crash, every=50))
    assert trial.short_budget // 3 < caught.value.result.evals.max() < trial.short_budget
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
    trial.run("plain", max_evals=trial.short_budget)
    compilations.clear()
    other = trial.run("negative", algorithm=with_other_rates(trial.algorithm), seeds=[7, 8], max_evals=201)
    assert not compilations
    np.testing.assert_array_equal(other.evals, 201)


def test_most_of_the_hypervolume_is_found(trial):
    assert trial.volumes(trial.run("plain", seeds=3 * SEEDS)).mean() > trial.limits.volume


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
    trial.run("plain", max_evals=trial.short_budget // 4, checkpoint=tmp_path / "run")
    with np.load(tmp_path / "run") as stored:
        parts = sorted(
            f"{name} {stored[name].dtype} {stored[name].shape[1:]}"
            for name in stored
            if name.startswith("carry/")
        )
    line = f"{trial.name} {trial.algorithm._revision} {hashlib.sha256(str(parts).encode()).hexdigest()[:12]}"
    listed = STATES.read_text().splitlines()
    assert [known for known in listed if known.split()[:2] == line.split()[:2]] == [line]
