"""Lists of values, from the entry to the plot."""

import shutil
from typing import Any, Literal

import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea import study
from jaxmoea.engine.api import studies as engine
from jaxmoea.study.describe.description import read_plan
from jaxmoea.study.present import figures
from tests.study.support import PBI, SMALL, ZDT1, Guess


class Declared(Guess):
    count: int = 1
    limit: "float | None" = None
    kind: Literal["a", "b"] = "a"
    layers: int | tuple[int, ...] = 1
    anything: Any = 1


class Derived(Guess):
    """Its `width`, a number, and `is_far`, a flag, follow from `aim`."""

    aim: float = 1.0
    width: float = 1.0
    is_far: bool = False

    def resolve(self, space):
        return super().resolve(space).replace(is_far=self.aim > 0.7)

    def with_tables(self, space):
        return self.replace(width=self.aim / 2)

    def ask(self, state, context):
        return self.width * super().ask(state, context)[0] + 0.25 * self.is_far, state


class Tabled(Guess):
    table: Any = None

    def resolve(self, space):
        return super().resolve(space).replace(table=np.full(2, self.reach))


def columns(*entries):
    return {cell.label: cell.algorithm for cell in read_plan(SMALL | {"algorithms": list(entries)}).cells}


def run(out, *entries, **changes):
    return study.run(SMALL | {"algorithms": list(entries), "seeds": 3} | changes, out, report=False)


@pytest.fixture
def calls(monkeypatch):
    """The options of each batch."""
    seen, original = [], engine.run_one_of_many
    monkeypatch.setattr(
        engine,
        "run_one_of_many",
        lambda *given, **options: seen.append(options) or original(*given, **options),
    )
    return seen


def test_a_file_lists_numbers_sizes_flags_and_choices(tmp_path):
    (tmp_path / "a.toml").write_text("""
        seeds = 2
        generations = 5
        problems = ["zdt1"]
        algorithms = [
            { name = "moead_pbi", theta = [1, 0.5], pop_size = [20, 30] },
            { name = "moead", label = "M", pop_size = 20, normalize = [true, false], scalarization = ["pbi"] },
            { name = "nsga2", pop_size = [{ 2 = 8, 3 = 9 }], crossover = { name = "sbx", eta = [5, 9], rate = 0.5 } },
        ]""")
    cells = read_plan(tmp_path / "a.toml").cells
    assert [(cell.label, cell.max_evals) for cell in cells] == [
        ("moead_pbi (theta=1, pop_size=20)", 100),
        ("moead_pbi (theta=1, pop_size=30)", 150),
        ("moead_pbi (theta=0.5, pop_size=20)", 100),
        ("moead_pbi (theta=0.5, pop_size=30)", 150),
        ("M (normalize=true, scalarization=pbi)", 100),
        ("M (normalize=false, scalarization=pbi)", 100),
        ("nsga2 (pop_size=8/9, crossover.eta=5)", 40),
        ("nsga2 (pop_size=8/9, crossover.eta=9)", 40),
    ]
    assert cells[2].algorithm == jm.get_algorithm("moead_pbi", theta=0.5, pop_size=20)
    assert cells[4].algorithm == jm.MOEAD(pop_size=20, normalize=True, scalarization="pbi")
    assert cells[7].algorithm == jm.NSGA2(pop_size=8, crossover=jm.SBX(eta=9, rate=0.5))


def test_ada_lists_the_settings_of_its_host():
    found = columns({"name": "theta_dea_ada", "theta": np.linspace(1, 2, 2)})
    assert [algorithm.host.theta for algorithm in found.values()] == [1, 2]


@pytest.mark.parametrize("source", [Declared, Declared()])
def test_only_a_setting_that_is_declared_as_one_value_makes_a_grid(source):
    lists = {"count": (2,), "limit": (3,), "kind": ("b",), "layers": (4, 5), "anything": (6, 7)}
    assert columns({"name": source, "label": "D", **lists}) == {
        "D (count=2, limit=3, kind=b)": Declared(
            pop_size=12, count=2, limit=3, kind="b", layers=(4, 5), anything=(6, 7)
        )
    }


def test_other_lists_and_a_factorys_arguments_pass_unchanged():
    found = columns(
        {"name": "rnsga2", "reference_points": [0.2, 0.4]},
        {"name": lambda reach: Guess(reach=sum(reach)), "label": "made", "reach": [0.25, 0.5]},
    )
    assert found["rnsga2"].reference_points.tolist() == [[0.2, 0.4]]
    assert found["made"].reach == 0.75


def test_numbers_share_a_batch_and_a_program_and_are_stored_one_by_one(tmp_path, calls, compilations):
    first = run(tmp_path, {"name": Guess(), "reach": [0.5, 1]})
    assert [call["sweep"] for call in calls] == [[{"reach": 0.5}, {"reach": 1}]]
    compilations.clear()
    grown = run(tmp_path, {"name": Guess(), "reach": [0.25, 0.5, 1]})
    assert (first.computed, grown.computed, compilations) == (6, 3, [])
    assert run(tmp_path, Guess(reach=0.25)).computed == 0
    assert grown.runs.reach.tolist() == [0.25] * 3 + [0.5] * 3 + [1] * 3
    for reach, cell in zip((0.25, 0.5, 1), grown.cells.itertuples(), strict=True):
        alone = jm.run_batch(
            Guess(pop_size=12, reach=reach),
            jm.get_problem(**ZDT1),
            seeds=3,
            max_evals=240,
            history=120,
            block_width=2,
        )
        stored = jm.load(cell.file)
        np.testing.assert_array_equal(stored.x, alone.x)
        np.testing.assert_array_equal(stored.history.evals, alone.history.evals)
        np.testing.assert_array_equal(stored.history.f, alone.history.f)
        assert stored.runs.equals(alone.runs)
        assert cell.settings == alone._about.settings
    calls.clear()
    assert run(tmp_path, {"name": Guess(), "reach": [0.5, 0.75, 1]}, seeds=4).computed == 1 + 4 + 1
    assert [(call["seeds"], len(call["sweep"])) for call in calls] == [((3,), 2), ((0, 1, 2, 3), 1)]


def test_what_follows_from_a_number_follows_from_each_of_a_grid(tmp_path, calls):
    outcome = run(tmp_path, {"name": Derived, "aim": [0.25, 0.5, 1]})
    assert len(calls) == 2
    ends = [(x.min(), x.max()) for x in (jm.load(file).x for file in outcome.cells.file)]
    np.testing.assert_allclose(ends, [(0, 0.125), (0, 0.25), (0.25, 0.75)], atol=0.02)


def test_algorithms_that_cannot_be_compared_share_no_sweep():
    algorithms = [Tabled(reach=0.5), Tabled(reach=1.0)]
    assert engine.sweeps(algorithms, jm.get_problem(**ZDT1), 240) == [{0: {}}, {1: {}}]


def test_values_that_come_to_the_same_are_no_sweep(tmp_path):
    igd = run(tmp_path, {"name": Derived, "aim": 0.5, "width": [1, 2]}).runs.igd.tolist()
    assert igd[:3] == igd[3:]


def test_a_value_that_fails_spoils_no_other(tmp_path, monkeypatch):
    original = engine.run_one_of_many

    def failing(*given, sweep, **options):
        if {"reach": 0.5} in sweep:
            raise MemoryError
        return original(*given, sweep=sweep, **options)

    monkeypatch.setattr(engine, "run_one_of_many", failing)
    outcome = run(tmp_path, {"name": Guess(), "reach": [0.25, 0.5, 1]})
    assert outcome.runs.status.tolist() == ["ok"] * 3 + ["error"] * 3 + ["ok"] * 3
    (failure,) = outcome.failures
    assert failure.startswith("Guess (reach=0.5) on zdt1")
    assert np.isnan(sensitivity(outcome).axes[0].lines[0].get_ydata()).tolist() == [False, True, False]


def test_each_cell_of_a_python_function_has_its_own_log(tmp_path):
    problem = jm.Problem.from_python(lambda x: [x[0], 1 - x[0] + x[1]], [0, 0], 1, n_obj=2)
    outcome = run(tmp_path, {"name": Guess(), "reach": [0.5, 1]}, problems=[problem], seeds=1, max_evals=36)
    logs = [jm.load(file).log for file in outcome.cells.file]
    assert [(len(log), log.x1[12:].max() > 0.5) for log in logs] == [(36, False), (36, True)]


def sensitivity(outcome):
    drawn = figures.case_figures(outcome._scored[0], outcome._plan)
    return next(figure for figure in drawn if figure.kind == "sensitivity").draw()


def test_the_plot_of_sensitivity_has_the_medians_of_the_runs(tmp_path):
    outcome = run(
        tmp_path, {"name": Derived, "aim": [0.5, 0.25], "reach": [0.5, 0.75, 1]}, indicators=["igd"]
    )
    medians = outcome.runs.groupby(["aim", "reach"]).igd.median().unstack().to_numpy()
    by_aim, by_reach = sensitivity(outcome).axes
    assert [tick.get_text() for tick in by_aim.get_xticklabels()] == ["0.25", "0.5"]
    assert [line.get_label() for line in by_reach.lines] == ["aim=0.5", "aim=0.25"]
    np.testing.assert_allclose([line.get_ydata() for line in by_aim.lines], medians.T)
    np.testing.assert_allclose([line.get_ydata() for line in by_reach.lines], medians[::-1])


def test_only_the_best_of_a_large_grid_get_panels(tmp_path, monkeypatch):
    monkeypatch.setattr(figures, "_MOST_OF_A_GRID", 2)
    outcome = run(tmp_path, {"name": Guess(), "reach": [0.5, 1, 0.25]})
    drawn = {figure.kind: figure for figure in figures.case_figures(outcome._scored[0], outcome._plan)}
    best = outcome.runs.groupby("algorithm").igd.median().nsmallest(2).index
    assert {ax.get_title().replace("\n", " ") for ax in drawn["fronts"].draw().axes} == set(best)
    assert "only the 2 settings" in drawn["fronts"].caption
    assert len(drawn["scores"].draw().axes[0].get_xticks()) == 3


def test_a_grid_takes_the_cells_that_single_entries_stored(small, tmp_path):
    out = shutil.copytree(small[1], tmp_path / "out")
    baseline = {"baseline": "moead_pbi (theta=0.5)"}
    outcome = run(out, PBI | {"theta": [0.5]}, seeds=6, statistics=baseline)
    assert outcome.computed == 0
    assert outcome.table("igd").header[2:] == ("MOEA/D-PBI (theta=0.5)",)
