import json
import os
import shutil

import jax
import jax.numpy as jnp
import moocore
import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

from jaxmoea import study
from jaxmoea.algorithms import get_algorithm
from jaxmoea.engine.api import studies as engine
from jaxmoea.problems import Problem, get_problem
from jaxmoea.results import load
from jaxmoea.study.present import figures
from tests.study.support import PBI, SMALL, ZDT1, Guess, rows


@pytest.fixture
def out(small, tmp_path):
    """A copy of the small study's folder."""
    return shutil.copytree(small[1], tmp_path / "out")


def rerun(out, **changes):
    return study.run(SMALL | changes, out, report=False)


def test_runs_are_those_of_run_batch_scored_independently(small):
    runs = pd.read_csv(small[1] / "runs.csv")
    assert list(runs) == [
        "algorithm",
        "problem",
        "n_obj",
        "n_var",
        "seed",
        "evals",
        "status",
        "igd",
        "hv",
        "seconds",
    ]
    assert runs.iloc[:, :7].to_numpy().tolist() == [
        [label, "zdt1", 2, 4, seed, 240, "ok"] for label in ("moead_pbi", "gentle") for seed in range(6)
    ]
    problem, algorithm = get_problem("zdt1", n_var=4), get_algorithm("moead_pbi", pop_size=12, theta=0.5)
    f = np.asarray(engine.run_batch(algorithm, problem, seeds=6, max_evals=240, history=120, block_width=2).f)
    front = problem.pareto_front(5000)
    np.testing.assert_allclose(runs.igd[6:], [cdist(front, points).min(axis=1).mean() for points in f])
    np.testing.assert_allclose(runs.hv[6:], [moocore.hypervolume(points, [1.1, 1.1]) for points in f])


def test_a_cell_is_stored_with_its_populations_settings_and_versions(small):
    stored = small[0].cells.iloc[1]
    assert load(stored.file).x.shape == (6, 12, 4)
    record = json.loads(stored.file.with_suffix(".json").read_text())["record"]
    assert "theta=0.5" in record["settings"]
    assert (record["block_width"], record["versions"]["jax"]) == (2, jax.__version__)


def test_only_what_is_missing_or_changed_is_computed(small, out):
    assert rerun(out).computed == 0
    assert rows(out) == rows(small[1])
    assert rerun(out, algorithms=[PBI | {"label": "renamed"}], seeds=[4, 1], indicators=["gd"]).computed == 0
    assert sorted(path.name for path in (out / "tables").iterdir()) == [
        "all.tex",
        "gd-best-median-worst.md",
        "gd-best-median-worst.tex",
        "gd.csv",
        "gd.md",
        "gd.tex",
    ]
    assert rerun(out, algorithms=[*SMALL["algorithms"], PBI | {"theta": 2, "label": "new"}]).computed == 6
    assert rerun(out, algorithms=[PBI | {"max_evals": 239}]).computed == 6


def test_added_seeds_give_the_rows_of_a_study_that_had_them_all_along(small, tmp_path):
    rerun(tmp_path, seeds=[5, 2])
    assert rerun(tmp_path).computed == 2 * 4
    assert rows(tmp_path) == rows(small[1])


def test_a_damaged_cell_is_computed_again(small, out):
    path = next(out.glob("cells/*/*.npz"))
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.warns(UserWarning, match="damaged"):
        assert rerun(out).computed == 6
    assert rows(out) == rows(small[1])


def test_a_newer_store_is_left_alone(out):
    path = next(out.glob("cells/*/*.json"))
    path.write_text(json.dumps({"version": 99}))
    with pytest.raises(ValueError, match="newer jaxmoea"):
        rerun(out)


def test_a_failed_cell_is_reported_and_tried_again(small, tmp_path, monkeypatch):
    run = engine.run_one_of_many

    def failing(algorithm, *arguments, **options):
        if algorithm.theta != 0.5:
            raise MemoryError("out of\nroom")
        return run(algorithm, *arguments, **options)

    with monkeypatch.context() as patch:
        patch.setattr(engine, "run_one_of_many", failing)
        outcome = rerun(tmp_path)
    (failure,) = outcome.failures
    assert failure.startswith("moead_pbi on zdt1 (2 objectives, 4 variables): MemoryError: out of room (at ")
    assert "test_running.py, line" in failure
    assert outcome.runs.status.tolist() == ["error"] * 6 + ["ok"] * 6
    assert outcome.runs.igd.isna().tolist() == [True] * 6 + [False] * 6
    assert "n/a" in str(outcome.table("igd"))
    assert rerun(tmp_path).computed == 6
    assert rows(tmp_path) == rows(small[1])


def test_a_study_leaves_jax_settings_alone(small):
    assert jax.config.jax_compilation_cache_dir == os.environ.get("JAX_COMPILATION_CACHE_DIR")


def test_references_and_normalisation_can_be_set(small, out):
    f = load(small[0].cells.file[0]).f.astype(float)
    reference = np.array([[0.0, 1.0], [1.0, 0.0]])
    outcome = rerun(
        out,
        algorithms=[PBI],
        problems=[ZDT1 | {"ideal": [0, -1], "nadir": [2, 9], "front": reference}],
        indicators=[
            {"name": "hv", "ref": 2},
            {"name": "hv", "label": "raw", "ref": [3, 9], "normalize": False},
            "igd",
        ],
    )
    scaled, runs = (f - [0, -1]) / [2, 10], outcome.runs
    np.testing.assert_allclose(runs.hv, [moocore.hypervolume(points, [2, 2]) for points in scaled])
    np.testing.assert_allclose(runs.raw, [moocore.hypervolume(points, [3, 9]) for points in f])
    np.testing.assert_allclose(
        runs.igd, [moocore.igd(points, (reference - [0, -1]) / [2, 10]) for points in scaled]
    )
    assert "normalised by ideal (0, -1) and nadir (2, 9), reference point 2." in outcome.table("hv").caption
    assert "Raw objectives, reference point (3, 9)." in outcome.table("raw").caption
    assert "against the 2 reference points given" in outcome.table("igd").caption


def test_each_indicator_scores_the_sets_named_for_it(tmp_path):
    sets = {"hv": ["first", "default"], "igd": "all"}
    indicators = [{"name": "hv", "ref": 9}, "igd"]
    outcome = rerun(
        tmp_path, algorithms=[{"name": Guess(), "sets": sets}], indicators=indicators, snapshots=0
    )
    result, front = load(outcome.cells.file[0]), get_problem("zdt1", n_var=4).pareto_front(5000)
    volumes = np.array(
        [[moocore.hypervolume(f, [9, 9]) for f in result.select(name).f] for name in sets["hv"]]
    )
    assert set(volumes.argmax(axis=0)) == {0, 1}
    np.testing.assert_allclose(outcome.runs.hv, volumes.max(axis=0))
    np.testing.assert_allclose(outcome.runs.igd, [moocore.igd(f, front) for f in result.select("all").f])
    assert "Guess is scored on the best of its sets first, default." in outcome.table("hv").caption


def curves(outcome):
    """The medians in the convergence plot, by their names in its legend."""
    drawn = figures.case_figures(outcome._scored[0], outcome._plan)
    (ax,) = next(figure for figure in drawn if figure.kind == "convergence").draw().axes
    return {line.get_label(): line.get_ydata() for line in ax.lines}


@pytest.mark.parametrize("indicator", ["igd", {"name": "hv", "ref": 9}])
def test_a_curve_is_that_of_the_scored_set(tmp_path, indicator):
    sets = {"latest": "default", "first": "first", "either": ["first", "default"]}
    entries = [{"name": Guess(), "label": label, "sets": names} for label, names in sets.items()]
    outcome = rerun(tmp_path, algorithms=entries, indicators=[indicator])
    found, medians = curves(outcome), outcome.runs.iloc[:, 7].groupby(outcome.runs.algorithm).median()
    assert {label: curve[-1] for label, curve in found.items()} == pytest.approx(medians.to_dict())
    assert medians.nunique() == 3
    assert np.ptp(found["first"]) == 0 < np.ptp(found["latest"])


def test_stored_runs_keep_the_default_sets_curve_and_say_so(tmp_path):
    before = curves(rerun(tmp_path, algorithms=[Guess()], seeds=4))
    first = [{"name": Guess(), "sets": "first"}]
    outcome = rerun(tmp_path, algorithms=first, seeds=4)
    assert outcome.computed == 0
    np.testing.assert_equal(curves(outcome), {"Guess, default set": before["Guess"]})
    assert list(curves(rerun(tmp_path, algorithms=first))) == ["Guess, default set"]


def test_naming_a_set_does_not_disturb_an_unfinished_cell(tmp_path):
    calls = []

    def model(x):
        calls.append(x)
        if len(calls) == 30:
            raise KeyboardInterrupt
        return x[0], 1 - x[0] + x[1]

    given = {"problems": [Problem.from_python(model, [0, 0], 1, n_obj=2)], "seeds": 1, "max_evals": 48}
    with pytest.raises(KeyboardInterrupt):
        rerun(tmp_path, algorithms=[Guess()], **given)
    outcome = rerun(tmp_path, algorithms=[{"name": Guess(), "sets": "first"}], **given)
    assert outcome.runs.evals.tolist() == [48]
    assert len(calls) <= 48 + 2  # the interrupted call, and the one that tells the model again
    unbroken = rerun(tmp_path / "unbroken", algorithms=[Guess()], **given)
    np.testing.assert_array_equal(load(outcome.cells.file[0]).x, load(unbroken.cells.file[0]).x)


def test_an_archive_is_a_set_to_score_and_has_cells_of_its_own(tmp_path):
    guess = {"algorithms": [{"name": Guess(), "sets": "best"}], "indicators": [{"name": "hv", "ref": 9}]}
    without = rerun(tmp_path, algorithms=[Guess()], indicators=guess["indicators"], archive=False)
    outcome = rerun(tmp_path, **guess, archive=8)
    assert outcome.computed == 6
    best = engine.run_batch(
        Guess(pop_size=12), get_problem(**ZDT1), seeds=6, max_evals=240, archive=8, block_width=2
    ).select("best")
    volumes = [moocore.hypervolume(f[valid], [9, 9]) for f, valid in zip(best.f, best.valid, strict=True)]
    np.testing.assert_allclose(outcome.runs.hv, volumes)
    assert (outcome.runs.hv > without.runs.hv).all()
    assert rerun(tmp_path, algorithms=[Guess()]).computed == 0


def test_imported_fronts_are_scored_against_the_merged_front_with_maximised_objectives(tmp_path):
    problem = Problem(lambda x: x * jnp.array([1, 10]), [0, 0], 1, maximize=[False, True], name="own")
    (tmp_path / "a-own-10.csv").write_text("cost;gain\n0,5;5\n")
    (tmp_path / "a-own-9.csv").write_text("0 0\n1 10\n")
    (tmp_path / "b-own-1.csv").write_text("1,5\n")
    columns = [{"label": name, "files": f"{tmp_path}/{name}-{{problem}}-*.csv"} for name in "ab"]
    outcome = rerun(tmp_path / "out", algorithms=columns, problems=[problem, ZDT1])
    # Normalised, the merged front is (0, 1), (0.5, 0.5) and (1, 0), and b's one point is (1, 0.5).
    np.testing.assert_allclose(outcome.runs.hv, [0.21, 0.36, 0.06])
    np.testing.assert_allclose(outcome.runs.igd, np.array([0.5**0.5, 2 * 0.5**0.5, 1 + 1.25**0.5]) / 3)
    assert outcome.runs.evals.isna().all()
    assert "the study's merged front, as no true front is known" in outcome.table("igd").caption


def test_a_file_that_fits_two_problems_is_refused(tmp_path):
    (tmp_path / "zdt1.csv").write_text("0,1\n")
    with pytest.raises(ValueError, match=r"zdt1\.csv matches both zdt1 .* and zdt2"):
        rerun(tmp_path, algorithms=[{"label": "a", "files": f"{tmp_path}/*.csv"}], problems=["zdt1", "zdt2"])


def test_runs_that_find_nothing_feasible_count_as_the_worst(tmp_path):
    problem = Problem(lambda x: x, [0, 0], 1, constraints=lambda x: 1 + x[:1])
    outcome = study.run(SMALL | {"problems": [problem], "algorithms": [Guess()]}, tmp_path)
    assert outcome.runs[["status", "igd", "hv"]].drop_duplicates().to_numpy().tolist() == [
        ["infeasible", np.inf, 0]
    ]
    assert "6 runs ended with the status &#39;infeasible&#39;" in (tmp_path / "report.html").read_text()
