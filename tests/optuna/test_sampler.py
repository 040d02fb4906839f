import pickle

import moocore
import numpy as np
import optuna
import pytest
from optuna.testing import pytest_samplers

from jaxmoea.optuna import Sampler
from tests.algorithms.test_surrogate import model


class TestWithOptunasOwnCases(
    pytest_samplers.BasicSamplerTestCase,
    pytest_samplers.RelativeSamplerTestCase,
    pytest_samplers.MultiObjectiveSamplerTestCase,
):
    @pytest.fixture
    def sampler(self):
        return lambda: Sampler(seed=0)


def values(trial):
    found = model(
        trial.suggest_float("t", 0, 1),
        trial.suggest_float("a", 0, 1),
        trial.suggest_float("b", 1e-3, 10, log=True),
    )
    trial.set_user_attr("off", found["off"])
    return found["f1"], -found["f2"]


def study_of(sampler=None, **options):
    return optuna.create_study(
        directions=["minimize", "maximize"], sampler=sampler or Sampler(seed=0), **options
    )


def share(study):
    f = np.array([trial.values for trial in study.best_trials]) * [1, -1]
    return moocore.hypervolume(f, ref=[1.1, 1.1]) / (0.21 + 2 / 3)


@pytest.mark.parametrize("n_jobs", [1, 4])
def test_it_finds_the_front_with_no_trial_twice(n_jobs):
    (study := study_of()).optimize(values, 40, n_jobs=n_jobs)
    assert share(study) > 0.93
    assert len({tuple(trial.params.values()) for trial in study.trials}) == 40


def test_one_objective():
    (study := optuna.create_study(sampler=Sampler(seed=0))).optimize(
        lambda trial: sum(np.abs(values(trial))), 40
    )
    assert study.best_value < 0.76  # the least is 0.75


def test_a_conditional_parameter_is_optimised_where_it_counts():
    def objective(trial):
        f1, f2 = values(trial)
        if trial.suggest_categorical("kind", ["plain", None, "deep"]) != "deep":
            return f1, f2 - 0.5 - trial.suggest_float("spare", 0, 1)
        layers = trial.suggest_int("layers", 1, 3)
        return f1, f2 - sum(
            (trial.suggest_int(f"width{k}", 0, 100, step=10) / 100 - 0.7) ** 2 for k in range(layers)
        )

    (study := study_of()).optimize(objective, 70)
    assert share(study) > 0.9


@pytest.mark.parametrize("by_function", [True, False])
def test_constraints(by_function):
    def objective(trial):
        f = values(trial)
        if not by_function:
            trial.set_constraint("late", 0.6 - f[0])
        return f

    sampler = Sampler(0, constraints_func=(lambda trial: [0.6 - trial.params["t"]]) if by_function else None)
    (study := study_of(sampler)).optimize(objective, 35)
    assert np.mean([trial.params["t"] >= 0.6 for trial in study.trials[10:]]) > 0.8
    assert min(trial.params["t"] for trial in study.best_trials) == pytest.approx(0.61, abs=0.01)


@pytest.mark.parametrize("error", [RuntimeError, optuna.TrialPruned])
def test_it_keeps_away_from_failed_and_pruned_trials(error):
    def objective(trial):
        f = values(trial)
        if trial.params["t"] > 0.6:
            raise error
        return f

    (study := study_of()).optimize(objective, 50, catch=[RuntimeError])
    assert np.mean([trial.params["t"] <= 0.6 for trial in study.trials[15:]]) > 0.7


def test_a_reloaded_study_goes_on_as_an_unbroken_one(tmp_path):
    where = {"storage": f"sqlite:///{tmp_path / 'study.db'}", "study_name": "one"}
    (first := study_of(**where)).optimize(values, 12)
    (again := optuna.load_study(sampler=pickle.loads(pickle.dumps(first.sampler)), **where)).optimize(
        values, 6
    )
    (whole := study_of()).optimize(values, 18)
    assert [trial.params for trial in again.trials] == [trial.params for trial in whole.trials]


def test_a_long_study_is_modelled_by_its_best_and_latest(monkeypatch):
    monkeypatch.setattr("jaxmoea.optuna.sampler._MOST_TRIALS", 20)
    (study := study_of()).optimize(values, 60)
    assert len(study.sampler._table(study, study.trials).u) == 30
    assert share(study) > 0.95


def test_a_trial_that_is_pruned_before_its_last_parameter_marks_its_region():
    def objective(trial):
        if (x := trial.suggest_float("x", 0, 1)) < 0.5:
            raise optuna.TrialPruned
        return x + trial.suggest_float("y", 0, 1)

    study = optuna.create_study(sampler=Sampler(seed=0))
    study.optimize(objective, n_trials=40)
    assert sum(one.params["x"] < 0.3 for one in study.trials[10:]) <= 6  # 9 at random
    assert study.best_value < 0.55
