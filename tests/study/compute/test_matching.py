"""Problems that no hash can tell apart keep their own runs."""

import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.engine.resume import probe
from tests.study.support import Guess


class Hidden:
    """Holds a number where a hash of code and data does not look, as a compiled object does."""

    __slots__ = ("value",)

    def __init__(self, value):
        self.value = value


def twin(load, **options):
    held = Hidden(load)
    return jm.Problem.from_python(
        lambda x: [x[0], held.value * (2 - x[0])], [0, 0], [1, 1], n_obj=2, **options
    )


def versioned(load, **options):
    return jm.Problem.from_python(
        lambda x: [x[0], load * (2 - x[0])], [0, 0], [1, 1], n_obj=2, version="1", **options
    )


def computed(make, loads, out, **options):
    """How many runs a study computes, after checking that each label has the runs of its own load."""
    problems = [{"name": make(load, **options), "label": label, "ref": 99} for label, load in loads.items()]
    study = {
        "seeds": 1,
        "max_evals": 8,
        "snapshots": 0,
        "algorithms": [Guess(pop_size=4)],
        "indicators": ["hv"],
    }
    outcome = jm.study.run(study | {"problems": problems}, out, report=False)
    for label, file in outcome.cells[["problem", "file"]].itertuples(False):
        log = jm.load(file).log
        np.testing.assert_allclose(log.f2 / (2 - log.f1), loads[label])
    return outcome.computed


@pytest.mark.filterwarnings("ignore:One stored point")
@pytest.mark.parametrize("is_costly", [False, True])
@pytest.mark.parametrize("make", [twin, versioned, lambda load: twin(load, version="1")])
def test_each_keeps_its_runs_when_added_reordered_renamed_or_replaced(make, is_costly, tmp_path, monkeypatch):
    monkeypatch.setattr(probe, "_COSTLY_SECONDS", 0 if is_costly else 1)
    studies = [{"a": 1}, {"b": 8, "a": 1}, {"a": 1, "b": 8}, {"light": 1, "b": 8}, {"c": 3}, {"x": 8, "y": 1}]
    assert [computed(make, loads, tmp_path) for loads in studies] == [1, 1, 0, 0, 1, 0]


def test_under_one_version_and_label_other_values_are_computed_beside_the_old(tmp_path):
    assert [computed(versioned, {"a": load}, tmp_path) for load in (1, 8, 1, 8)] == [1, 1, 0, 0]


def test_noisy_twins_keep_their_runs_and_a_new_label_is_a_warning(tmp_path):
    assert [computed(twin, {"a": 1, "b": 8}, tmp_path, noisy=True) for _ in range(2)] == [2, 0]
    with pytest.warns(UserWarning, match="under another label"):
        assert computed(twin, {"a": 1, "c": 8}, tmp_path, noisy=True) == 0


def test_one_problem_under_two_labels_is_computed_once(tmp_path):
    problem = twin(2)
    assert computed(lambda _: problem, {"a": 2, "b": 2}, tmp_path) == 1
