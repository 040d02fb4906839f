import re
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxmoea import study
from jaxmoea.algorithms import get_algorithm
from jaxmoea.problems import Problem
from jaxmoea.study.describe.description import read_plan
from tests.study.support import PBI, SMALL, ZDT1


def sizes(plan):
    return [(c.label, *c.case.key[:2], c.algorithm.pop_size, c.max_evals) for c in plan.cells]


def test_sizes_follow_the_algorithm_then_the_problem_then_the_study():
    plan = read_plan(
        {
            "seeds": 2,
            "pop_size": {"2": 10, "3": 15, "5": 35},
            "max_evals": 1000,
            "algorithms": ["moead", {"name": "moead", "label": "big", "pop_size": 40}],
            "problems": ["zdt3", {"name": "dtlz2", "n_obj": [3, 5], "generations": {3: 10, 5: 20}}],
        }
    )
    assert sizes(plan) == [
        ("moead", "zdt3", 2, 10, 1000),
        ("big", "zdt3", 2, 40, 1000),
        ("moead", "dtlz2", 3, 15, 150),
        ("big", "dtlz2", 3, 40, 400),
        ("moead", "dtlz2", 5, 35, 700),
        ("big", "dtlz2", 5, 40, 800),
    ]


def test_an_algorithm_built_with_a_size_keeps_it():
    algorithms = [get_algorithm("moead", pop_size=20), {"name": get_algorithm("moead"), "label": "open"}]
    assert [cell.algorithm.pop_size for cell in read_plan(SMALL | {"algorithms": algorithms}).cells] == [
        20,
        12,
    ]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 3}, "Unknown key 'seed'. Did you mean 'seeds'"),
        ({"seeds": 0}, "seeds must be"),
        ({"seeds": [1, 1]}, "seeds must be a count, or a list of different seeds"),
        ({"seeds": "31"}, "seeds must be a whole number"),
        ({"max_evals": 5}, "algorithms[0] (moead_pbi): on zdt1 (2 objectives, 4 variables): max_evals"),
        ({"max_evals": {"3": 100}}, "max_evals has no entry for 2 objectives"),
        ({"generations": 5}, "Give max_evals or generations, not both"),
        ({"float64": "yes"}, "float64 must be true or false"),
        ({"algorithms": []}, "algorithms must be a list with at least one entry"),
        ({"algorithms": "moead"}, "algorithms must be a list"),
        (
            {"algorithms": [PBI, "moaed"]},
            "algorithms[1] (moaed): on zdt1 (2 objectives, 4 variables): Unknown algorithm 'moaed'",
        ),
        ({"algorithms": [PBI, PBI]}, "algorithms[1] (moead_pbi): Two algorithms are called"),
        ({"algorithms": [PBI | {"thetaa": 1}]}, "setting 'thetaa'. Did you mean 'theta'"),
        ({"algorithms": [{"theta": 1}]}, "algorithms[0]: The key 'name' is missing"),
        ({"algorithms": [3]}, "Expected a name, an algorithm or a function"),
        ({"algorithms": [PBI | {"label": "a\nb"}]}, "label must be one line of text"),
        ({"algorithms": [PBI | {"sets": "archive"}]}, "sets: Unknown set 'archive'"),
        ({"algorithms": [PBI | {"sets": {"gd": "all"}}]}, "sets: Unknown indicator 'gd'"),
        ({"algorithms": [{"label": "x", "files": "nowhere/*.csv"}]}, "'nowhere/*.csv' matches nothing"),
        ({"algorithms": [{"label": "x", "files": "{problme}"}]}, "Unknown placeholder 'problme'"),
        ({"algorithms": [PBI | {"theta": []}]}, "theta must list one or more different values, got []"),
        ({"algorithms": [PBI | {"theta": [1, 2, 1.0]}]}, "theta must list one or more different values"),
        ({"algorithms": [PBI | {"theta": [1, -1]}]}, "moead_pbi (theta=-1): on zdt1"),
        ({"algorithms": [PBI | {"theta": [[1, 2]]}]}, "theta must be"),
        ({"algorithms": [PBI | {"thetaa": [1, 2]}]}, "Did you mean 'theta'"),
        ({"algorithms": [PBI | {"theta": range(501), "delta": [0, 1]}]}, "make 1,002 columns"),
        ({"algorithms": [PBI | {"theta": [1]}, PBI | {"theta": [1, 2]}]}, "called 'moead_pbi (theta=1)'"),
        ({"algorithms": [PBI | {"sets": "best"}]}, "Put archive = true at the top"),
        ({"archive": "yes"}, "archive must be a whole number"),
        ({"archive": 10**9}, "or archive"),
        ({"problems": [ZDT1, "dltz2"]}, "problems[1] (dltz2): Unknown problem"),
        (
            {"problems": [ZDT1, ZDT1]},
            "problems[1] (zdt1): zdt1 (2 objectives, 4 variables) is in the study twice",
        ),
        ({"problems": [ZDT1 | {"nobj": 3}]}, "option 'nobj'. Did you mean 'n_obj'"),
        ({"problems": [ZDT1 | {"n_obj": [2, 3]}]}, "zdt1 always has n_obj=2"),
        ({"problems": [ZDT1 | {"max_evals": 1.5}]}, "problems[0] (zdt1).max_evals must be a whole number"),
        ({"problems": [ZDT1 | {"ideal": 0}]}, "Give both ideal and nadir"),
        ({"problems": [ZDT1 | {"ideal": 1, "nadir": 0}]}, "ideal must be better than nadir"),
        ({"problems": [ZDT1 | {"ref": [1, 2, 3]}]}, "ref must be one finite number, or one for each of 2"),
        ({"problems": [ZDT1 | {"front": "missing.csv"}]}, "front: Cannot read"),
        ({"problems": [ZDT1 | {"front": [[1, 2, 3]]}]}, "front: Expected rows of 2 finite numbers"),
        ({"problems": ["no_such_module:beam"]}, "Cannot load 'no_such_module:beam': ModuleNotFoundError"),
        ({"problems": ["math:pi"]}, "Expected a name, a Problem or a function that returns one"),
        ({"indicators": ["hypervolume"]}, "indicators[0] (hypervolume): Unknown indicator"),
        ({"indicators": ["hv", "hv"]}, "indicators[1] (hv): There is already a column 'hv'"),
        ({"indicators": [{"name": "igd", "ref": 2}]}, "indicators[0] (igd): Unknown key 'ref'"),
        ({"indicators": [{"name": "hv", "ref": [1, 2, 3]}]}, "indicators[0] (hv): on zdt1"),
        ({"indicators": [{"name": "hv", "normalize": False}]}, "With normalize = false, give a ref"),
        ({"indicators": ["igdx"], "problems": ["re21"]}, "No problem of the study has a known Pareto set"),
        ({"statistics": {"baseline": "nsga2"}}, "statistics: Unknown baseline 'nsga2'"),
        ({"statistics": {"alpha": 5}}, "statistics: alpha must be"),
        ({"statistics": {"snapshots": 5}}, "'snapshots' belongs above the heading [statistics]"),
    ],
)
def test_a_mistake_is_named_before_anything_runs(tmp_path, change, message):
    with pytest.raises((ValueError, TypeError), match=re.escape(message)):
        study.run(SMALL | change, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_file_may_come_from_any_editor_and_its_errors_name_it(tmp_path):
    path = tmp_path / "mine.toml"
    text = 'seeds = 2\r\nmax_evals = 3e4\r\nalgorithms = ["moead"]\r\nproblems = ["zdt1"]\r\n'
    for encoding in ("utf-8-sig", "utf-16"):
        path.write_bytes(text.encode(encoding))
        assert sizes(read_plan(path)) == [("moead", "zdt1", 2, None, 30_000)]
    path.write_text("seeds = 2\nalgorithms = [moead]\n")
    with pytest.raises(ValueError, match=r"mine\.toml: .*line 2"):
        read_plan(path)
    path.write_text(text.replace("max_evals = 3e4", ""))
    with pytest.raises(ValueError, match="There is no budget"):
        read_plan(path)


def identity(**changes):
    return read_plan(SMALL | {"algorithms": [PBI]} | changes).cells[0].key


def test_only_what_changes_a_run_changes_its_cell():
    same = [
        identity(seeds=50, indicators=["gd"], statistics={"holm": True}),
        identity(algorithms=[PBI | {"label": "x", "sets": "all"}]),
        identity(problems=[ZDT1 | {"label": "y", "n_obj": 2, "ref": 3, "generations": 20}]),
    ]
    assert set(same) == {identity()}
    weights = np.linspace([0, 1], [1, 0], 12)
    different = [
        identity(),
        identity(max_evals=241),
        identity(pop_size=13),
        identity(float64=True),
        identity(block_width=4),
        identity(snapshots=3),
        identity(problems=[ZDT1 | {"n_var": 5}]),
        identity(problems=[ZDT1 | {"name": "zdt2"}]),
        identity(algorithms=[PBI | {"theta": 5.5}]),
        identity(algorithms=[PBI | {"crossover": {"name": "sbx", "eta": 3}}]),
        identity(algorithms=[PBI | {"weights": weights}]),
        identity(algorithms=[PBI | {"weights": weights**2}]),
        *(identity(algorithms=[PBI | {"repair": clipper(limit)}]) for limit in (0.5, 0.6)),
    ]
    assert len(set(different)) == len(different)


def clipper(limit):
    return lambda x: jnp.minimum(x, limit)


def test_a_users_problem_is_known_by_its_code_and_data():
    def problem(table, power=2, upper=1, params=1.0):
        return Problem(
            lambda x, p: jnp.array([x[0] ** power, p * jnp.sum(table * x[1])]), [0, 0], upper, params=params
        )

    table = np.arange(5000.0)
    edited = np.where(table == 2500, 0, table)
    assert identity(problems=[problem(table)]) == identity(problems=[problem(table.copy())])
    variants = [
        problem(table),
        problem(edited),
        problem(table, 3),
        problem(table, upper=2),
        problem(table, params=2.0),
    ]
    assert len({identity(problems=[variant]) for variant in variants}) == len(variants)


@pytest.mark.parametrize(
    "use",
    [
        lambda table, x: jax.jit(lambda y: y * (table @ jnp.resize(y, 5000)))(x),
        lambda table, x: jax.lax.cond(x[0] > 0, lambda: x * (table * x[0]).sum(), lambda: x),
        lambda table, x: jax.lax.fori_loop(0, 2, lambda _, y: y + (table * y[0]).sum(), x),
    ],
    ids=["jit", "cond", "loop"],
)
@pytest.mark.parametrize("array", [np.array, jnp.array])
def test_data_counts_however_deep_it_is_used(use, array):
    def known_as(last):
        table, key = array([*range(4999), last]), jax.random.key(1)
        return identity(problems=[Problem(lambda x: use(table, x) + jax.random.normal(key), [0, 0], 1)])

    assert known_as(1.0) == known_as(1.0) != known_as(2.0)


def test_a_python_function_is_known_by_its_code_and_what_it_refers_to():
    source = """
LOADS = {"wind": 2.0}
def stress(x): return sum(LOADS["wind"] * value for value in x)
def beam(x): return x[0], stress(x)
"""

    def known_as(text, **options):
        exec(text, namespace := {"__name__": "notebook"})
        return identity(problems=[Problem.from_python(namespace["beam"], [0, 0], [1, 1], n_obj=2, **options)])

    assert known_as(source) == known_as("# a comment\n" + source, workers=2)
    edits = [("", ""), ("2.0", "2.5"), (" * ", " + "), ("x[0]", "x[1]")]
    assert len({known_as(source.replace(*edit)) for edit in edits}) == len(edits)


def test_a_module_beside_the_file_gives_problems_and_algorithms(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "beside_the_study.py").write_text(
        "from jaxmoea.algorithms import get_algorithm\n"
        "from jaxmoea.problems import Problem\n"
        "def box(n_obj): return Problem(lambda x: x, [0] * n_obj, 1)\n"
        "square = box(2)\n"
        "mine = get_algorithm('moead', pop_size=10)\n"
    )
    (tmp_path / "study.toml").write_text(
        'seeds = 1\nmax_evals = 100\nalgorithms = ["beside_the_study:mine"]\n'
        'problems = ["beside_the_study:square", { name = "beside_the_study:box", n_obj = [3] }]\n'
    )
    assert sizes(read_plan(tmp_path / "study.toml")) == [
        ("mine", "square", 2, 10, 100),
        ("mine", "box", 3, 10, 100),
    ]
