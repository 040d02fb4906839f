"""An algorithm's state changes only with its revision, and what earlier revisions stored is still of use."""

from typing import Any, NamedTuple

import chex
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.algorithms.moead import moead
from tests.engine.support import ALGORITHM, MARKS, PROBLEM, found, run

pytestmark = MARKS


@pytest.fixture
def revise(monkeypatch):
    """Gives MOEA/D's state one more field, which counts the steps."""

    class Counting(NamedTuple):
        inner: Any
        steps: Any

    def apply():
        init, ask, tell, report = (getattr(jm.MOEAD, name) for name in ("init", "ask", "tell", "report"))

        def new_ask(self, state, context):
            x, inner = ask(self, state.inner, context)
            return x, state._replace(inner=inner)

        def migrated(self, state, revision):
            assert revision == 1
            steps = np.zeros(len(state["population.x"]), np.int32)
            return {f"inner.{path}": array for path, array in state.items()} | {"steps": steps}

        changes = {
            "init": lambda self, first, context: Counting(init(self, first, context), context.step),
            "ask": new_ask,
            "tell": lambda self, state, *more: Counting(tell(self, state.inner, *more), state.steps + 1),
            "report": lambda self, state, context: report(self, state.inner, context),
            "_migrated": migrated,
            "_revision": 2,
        }
        for name, value in changes.items():
            monkeypatch.setattr(moead.MOEAD, name, value, raising=False)

    return apply


def test_a_checkpoint_of_an_earlier_revision_is_migrated_and_one_of_a_later_is_refused(
    revise, monkeypatch, tmp_path
):
    whole, path = run(), tmp_path / "state"
    run(checkpoint=path, max_evals=500)
    revise()
    chex.assert_trees_all_equal(found(run(checkpoint=path)), found(whole))
    with np.load(path) as stored:
        assert stored["carry/0/state.steps"].tolist() == [51, 51]
    monkeypatch.undo()
    with pytest.raises(ValueError, match="newer jaxmoea"):
        run(checkpoint=path)


def test_a_study_keeps_and_labels_an_earlier_revision_and_never_adds_to_it(monkeypatch, tmp_path):
    def outcome(seeds):
        entries = {"algorithms": [ALGORITHM], "problems": [{"name": PROBLEM, "ref": 2}], "indicators": ["hv"]}
        return jm.study.run(
            {"seeds": seeds, "max_evals": 30, "block_width": 2, **entries}, tmp_path, report=False
        )

    assert "revision" not in outcome(2).table("hv").caption
    monkeypatch.setattr(moead.MOEAD, "_revision", 2, raising=False)
    for kept in (outcome(2), outcome(1)):
        label = (
            "The runs of MOEAD on objectives are of revision 1 of that algorithm, which is now at revision 2."
        )
        assert (kept.computed, kept.warnings) == (0, [label])
        assert label in kept.table("hv").caption
    extended = outcome(3)
    assert (extended.computed, extended.warnings, outcome(2).warnings, outcome(4).computed) == (3, [], [], 1)
    assert len(list(tmp_path.glob("cells/*/cell.json"))) == 2


def test_what_was_stored_with_a_former_default_belongs_to_the_same_call(monkeypatch, tmp_path):
    now = jm.get_algorithm("maoea_igd", pop_size=10)
    then = now.replace(crossover=jm.SBX())

    def solve(algorithm, **options):
        return jm.minimize(PROBLEM, algorithm, max_evals=300, **options)

    def study(algorithm):
        entries = {"algorithms": [algorithm], "problems": [{"name": PROBLEM, "ref": 2}], "indicators": ["hv"]}
        return jm.study.run({"seeds": 2, "max_evals": 30, **entries}, tmp_path / "study", report=False)

    monkeypatch.setattr(type(now), "_revision", 1)
    solve(then, checkpoint=tmp_path / "run")
    study(then)
    monkeypatch.undo()
    for _ in range(2):
        np.testing.assert_array_equal(solve(now, checkpoint=tmp_path / "run").f, solve(then).f)
        assert study(now).computed == 0
    assert not np.array_equal(solve(now).f, solve(then).f)
