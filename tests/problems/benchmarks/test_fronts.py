"""Fronts and Pareto sets, against optima written down from each problem's definition."""

import re

import moocore
import numpy as np
import pytest
from pymoo.problems import get_problem as pymoo_problem
from scipy.cluster.hierarchy import fclusterdata
from scipy.spatial import KDTree

from jaxmoea.kernels.geometry.lattice import simplex_lattice
from jaxmoea.problems import get_problem, list_problems
from tests.problems.benchmarks.support import RECORDS, box_points, evaluate, largest_lead, problem_of

KNOWN = [name for name in list_problems() if not re.match("c?re", name)]
SCALABLE = [name for name in KNOWN if re.search("dtlz|wfg|maop|polygon|lsmop[159]", name)]
MULTIMODAL = [name for name in KNOWN if re.match("mmmop|mmf|sympart|ssuf|two|omni|polygon|hps", name)]
# The authors' reference sets for these include dominated points.
TOO_WIDE = {"maop8", "maop9", "maop10"}
# Sampled at random, or too thinly in many dimensions, to hold each objective's very extremes.
SCATTERED = {*MULTIMODAL, "maop5", "maop7", *TOO_WIDE}


def normalised(problem, f):
    return (f - problem.ideal) / (problem.nadir - problem.ideal)


def farthest(points, reference):
    return KDTree(reference).query(points)[0].max()


def sizes():
    yield from ((name, None) for name in KNOWN)
    yield from ((name, 2) for name in SCALABLE if not re.match("maop|polygon", name))
    yield from ((name, 8) for name in SCALABLE)


@pytest.mark.parametrize(("name", "n_obj"), list(sizes()))
@pytest.mark.every(4)
def test_front_is_non_dominated_and_spans_ideal_to_nadir(name, n_obj):
    problem = get_problem(name, n_obj=n_obj)
    for n in (1, 2, 500):
        front = problem.pareto_front(n)
        assert 1 <= len(front) <= n
        assert front.shape[1:] == (problem.n_obj,)
        assert front.dtype == np.float64
        assert np.isfinite(front).all()
    front = normalised(problem, front)
    if name not in TOO_WIDE:
        assert largest_lead(front, front) < 1e-12
        assert name in MULTIMODAL or moocore.is_nondominated(front).all()
    assert front.min() > -1e-3
    assert front.max() < 1 + 1e-3
    if (name, n_obj) not in (("dtlz7", 8), ("lsmop9", 8)):  # whose ends a sample rarely holds
        gap = 0.1 if name in SCATTERED else 0.01
        np.testing.assert_allclose(front.min(axis=0), 0, atol=gap)
        np.testing.assert_allclose(front.max(axis=0), 1, atol=gap)


def wfg_optima(name, position):
    """Two distance variables, as shares of their bounds, after the position variables."""
    number, minus = int(name[-1]), name.startswith("minus")
    z = {1: (1, 1), 4: (1, 1), 5: (0.351, 0.351), 7: (1, 1), 8: (1, 1)}.get(number, (0.35, 1))
    x = np.hstack(
        [position ** (50 if number == 1 else 1), np.tile(z if minus else (0.35, 0.35), (len(position), 1))]
    )

    def exponent(u):
        return 0.02 + 49.98 * (0.98 / 49.98 - (1 - 2 * u) * np.abs(np.floor(0.5 - u) + 0.98 / 49.98))

    if number == 8:
        for i in (-2, -1):
            x[:, i] **= 1 / exponent(x[:, :i].mean(axis=1))
    if number == 9:
        x[:, -2] **= 1 / exponent(x[:, -1])
    return x * 2 * np.arange(1, x.shape[1] + 1)


def uf_optima(number, y, n):
    x1, j = y[:, :1], np.arange(y.shape[1] + 1, n + 1)
    angle = 6 * np.pi * x1 + j * np.pi / n
    if number == 2:
        wave = np.where(j % 2, np.cos(angle), np.sin(angle))
        return (0.3 * x1**2 * np.cos(4 * angle) + 0.6 * x1) * wave
    if number == 3:
        return x1 ** (0.5 * (1 + 3 * (j - 2) / (n - 2)))
    return 2 * y[:, 1:] * np.sin(angle - 4 * np.pi * x1) if number >= 8 else np.sin(angle)


def optima(problem, y):
    """Solutions whose distance from the front is least, one for each row of position variables."""
    name, n = problem.name, problem.n_var
    number = int(re.findall(r"\d+", name)[-1])
    if "wfg" in name:
        return wfg_optima(name, y)
    if name.startswith("uf"):
        y = y**5 if number == 7 else y
        z = uf_optima(number, y, n)
    elif name.startswith("mop") or name in ("maop5", "maop6"):
        z = np.sin(np.pi * y / 2) if problem.n_obj == 2 else y[:, :1] * y[:, 1:2]
    elif name.startswith("maop") and number > 1:
        is_fifth = np.arange(problem.n_obj, n + 1) % 5 == 0
        z = np.where(is_fifth, np.sin(np.pi * y / 2).prod(axis=1, keepdims=True), 0.5)
    elif name.startswith("minus"):
        z = 0.5 + 0.4502280960263 if number in (1, 3) else 1
    else:
        z = 0 if name.startswith("zdt") or name in ("dtlz6", "dtlz7") else 0.5
    return np.hstack([y ** (0.01 if "dtlz4" in name else 1), np.broadcast_to(z, (len(y), n - y.shape[1]))])


def with_simple_optima(name):
    if "wfg" in name:
        return get_problem(name, n_var=4, k=2)
    # MaOP3's power of 0.1 magnifies the rounding of every fifth variable's optimum.
    return get_problem(name, n_var=4 if name == "maop3" else None)


@pytest.mark.parametrize(
    "name",
    [name for name in KNOWN if re.search("dtlz|wfg|zdt|^uf|^mop|maop[1-7]$", name) and name != "c3_dtlz4"],
)
@pytest.mark.every(4)
def test_evaluated_optima_are_the_front(name):
    problem = with_simple_optima(name)
    if problem.n_obj == 2:
        y = np.linspace(0, 1, 2001)[:, None]
    else:
        steps = np.array([300 if "wfg2" in name else 60, 60])  # WFG2 is steep along the first
        y = np.indices(steps + 1).reshape(2, -1).T / steps
    f, g = evaluate(problem, optima(problem, y))
    f = normalised(problem, f[(g <= 1e-9).all(axis=1)]).round(9)
    front = normalised(problem, problem.pareto_front(3000))
    assert largest_lead(f[::3], front[::3]) < 1e-6
    f = f[moocore.is_nondominated(f)]
    spacing = 0.02 if problem.n_obj == 2 else 0.07
    if name not in ("maop5", "maop6", "maop7"):  # a grid leaves some of their dominated points unbeaten
        assert farthest(f, normalised(problem, problem.pareto_front(10_000))) < spacing
        assert largest_lead(front[::3], f[::3]) < 1e-3
    if not re.search("wfg[4579]", name):  # whose position variables are too distorted for a grid to cover
        assert farthest(front, f) < spacing


EQUATIONS = {
    "dtlz1": lambda f: 2 * f.sum(axis=1),
    "dtlz2": lambda f: (f**2).sum(axis=1),
    "minus_dtlz1": lambda f: f.sum(axis=1) / -551.1506603635,
    "minus_dtlz3": lambda f: ((f / 2203.602641454) ** 2).sum(axis=1),
    "idtlz1": lambda f: (1 - 2 * f).sum(axis=1),
    "idtlz2": lambda f: ((1 - f) ** 2).sum(axis=1),
    "sdtlz2": lambda f: ((f / 10.0 ** np.arange(8)) ** 2).sum(axis=1),
    "cdtlz2": lambda f: np.sqrt(f[:, :-1]).sum(axis=1) + f[:, -1],
    "dtlz5im": lambda f: (
        (f**2).sum(axis=1) + np.abs(f[:, 1:-1] / 2 ** (np.arange(6) / 2) - f[:, :1]).sum(axis=1)
    ),
    "dtlz7": lambda f: (f[:, -1] + (f[:, :-1] * (1 + np.sin(3 * np.pi * f[:, :-1]))).sum(axis=1)) / 16,
    "maop1": lambda f: (1 - f / (0.1 + 10 * np.arange(1, 9))).sum(axis=1),
    "maop2": lambda f: np.sqrt(f[:, ::2]).sum(axis=1) + f[:, 1::2].sum(axis=1),
}


@pytest.mark.parametrize("name", EQUATIONS)
def test_eight_objective_fronts_and_optima_satisfy_one_equation(name):
    problem = get_problem(name, n_obj=8)
    f, _ = evaluate(problem, optima(problem, np.random.default_rng(0).random((50, 7))))
    np.testing.assert_allclose(EQUATIONS[name](np.vstack([f, problem.pareto_front(1000)])), 1, rtol=1e-9)


@pytest.mark.parametrize("name", sorted(TOO_WIDE))
def test_paired_maop_fronts_hold_every_optimum_and_only_attainable_points(name):
    problem = get_problem(name)
    f, _ = evaluate(problem, optima(problem, np.indices((97, 97)).reshape(2, -1).T / 96))
    f, front = normalised(problem, f), normalised(problem, problem.pareto_front(20_000))
    assert farthest(front, f) < 0.04
    assert farthest(f[moocore.is_nondominated(f.round(9))], front) < 0.04


@pytest.mark.parametrize("number", [7, 8, 9, 10])
def test_paired_maop_fronts_are_as_wide_as_their_authors_make_them(number):
    """Across the front, u runs to where `|u| ** p - |u|` is least. It is read back from the objectives."""
    f1, f2, f3 = get_problem(f"maop{number}").pareto_front(2000).T
    x1, v = (np.cbrt(1 - f1) + 1) / 2, (f2 - f3) * 2**0.5 / 4 + 0.5
    u = np.abs(2 * (v if number <= 8 else 2 * v % 1) - 1)
    p = {8: 1 - np.sin(4 * np.pi * x1) / 2, 10: np.where(v < 0.5, 0.5 + x1, 1.5 - x1)}.get(number, 0.5 + x1)
    np.testing.assert_allclose((f2 + f3 - 2 * x1) / 2**0.5 - 1, u**p, atol=1e-6)
    grid = np.linspace(0, 1, 1001)
    width = grid[(grid ** p[:, None] - grid).argmin(axis=1)]
    assert (u <= width + 1e-3).all()
    shares = np.sort(u[width > 0] / width[width > 0])
    np.testing.assert_allclose(shares, np.linspace(0, 1, len(shares)), atol=0.06)


@pytest.mark.parametrize("name", ["mmmop2a", "mmmop2b", "lircmop11", "dascmop3", "re25", "mw5"])
def test_a_front_does_not_crowd_around_one_point(name):
    problem = get_problem(name)
    front = normalised(problem, problem.pareto_front(1000))
    assert KDTree(front).query_ball_point(front, 0.003, return_length=True).max() <= 12


@pytest.mark.parametrize("n_obj", [3, 8])
def test_c3_dtlz4_front_is_where_its_rays_become_feasible(n_obj):
    problem = get_problem("c3_dtlz4", n_obj=n_obj)
    front = problem.pareto_front(100)
    radii = np.sqrt(np.cumsum(front**2, axis=1))
    y = (np.arctan2(front[:, 1:], radii[:, :-1])[:, ::-1] * 2 / np.pi) ** 0.01
    f, g = evaluate(problem, np.hstack([y, np.tile(0.5 + np.sqrt(np.abs(radii[:, -1:] - 1) / 5), 5)]))
    np.testing.assert_allclose(f, front, atol=1e-9)
    np.testing.assert_allclose(g.max(axis=1), 0, atol=1e-9)


@pytest.mark.parametrize(
    ("name", "low", "high"),
    [
        ("sch1", -1, 3),
        ("sch2", -5, 10),
        ("fon", -1.5, 1.5),
        ("vnt2", -1.5, 3),
        ("bnh", 0, [5, 3]),
        ("tnk", 0, 1.2),
    ],
)
def test_small_fronts_match_a_grid_search(name, low, high):
    problem = get_problem(name)
    side = 6001 if problem.n_var == 1 else 361
    grid = np.indices((side,) * problem.n_var).reshape(problem.n_var, -1).T / (side - 1)
    f, g = evaluate(problem, low + grid * np.subtract(high, low))
    f = normalised(problem, f[(g <= 0).all(axis=1)])
    f, front = f[moocore.is_nondominated(f)], normalised(problem, problem.pareto_front(1000))
    assert largest_lead(f, front) < 1e-5
    assert moocore.epsilon_additive(f, front) < 0.01
    assert moocore.epsilon_additive(front, f) < 0.01 * (problem.n_obj - 1)


def test_osy_front_is_that_of_debs_five_regions():
    problem, t = get_problem("osy"), np.linspace(0, 1, 500)[:, None]
    regions = [
        ([5, 1, 1, 0, 5, 0], [5, 1, 5, 0, 5, 0]),
        ([5, 1, 1, 0, 1, 0], [5, 1, 5, 0, 1, 0]),
        ([4.056, 2.056 / 3, 1, 0, 1, 0], [5, 1, 1, 0, 1, 0]),
        ([0, 2, 1, 0, 1, 0], [0, 2, 3.732, 0, 1, 0]),
        ([0, 2, 1, 0, 1, 0], [1, 1, 1, 0, 1, 0]),
    ]
    f, g = evaluate(problem, np.vstack([(1 - t) * a + t * b for a, b in regions]))
    assert g.max() < 1e-12
    f, front = normalised(problem, f), normalised(problem, problem.pareto_front(2000))
    assert max(farthest(f, front), farthest(front, f)) < 0.005


@pytest.mark.parametrize("record", [r for r in RECORDS if r["problem"] in KNOWN], ids=lambda r: r["problem"])
@pytest.mark.every(4)
def test_no_feasible_point_beats_the_front(record):
    problem = problem_of(record)
    f, g = evaluate(problem, np.vstack([record["x"], box_points(problem, 250)]))
    lead = largest_lead(f[(g <= 0).all(axis=1)], problem.pareto_front(500))
    assert problem.name in TOO_WIDE or lead < (0.02 if problem.name == "two_on_one" else 1e-6)


@pytest.mark.parametrize("name", MULTIMODAL)
def test_pareto_set_evaluates_onto_the_front(name):
    problem = get_problem(name)
    x, front = problem.pareto_set(500), problem.pareto_front(500)
    assert x.shape == (500, problem.n_var)
    assert ((problem.lower <= x) & (x <= problem.upper)).all()
    assert len(np.unique(x, axis=0)) == 500
    if name.startswith("mmmop2"):  # whose front is even, as the image of its set is not
        front = np.vstack([front, evaluate(problem, x)[0]])
    else:
        np.testing.assert_allclose(evaluate(problem, x)[0], front, atol=1e-9)
    f1, f2 = front.T[:2]
    equations = {
        "mmmop1": lambda: front.sum(axis=1),
        "mmmop": lambda: (front**2).sum(axis=1),
        "sympart": lambda: (np.sqrt(f1) + np.sqrt(f2)) / 2,
        "ssuf": lambda: np.sqrt(f1) + f2,
        "mmf4": lambda: f1**2 + f2,
        "mmf8": lambda: f1**2 + f2**2,
        "mmf": lambda: np.sqrt(f1) + f2,
        "omni": lambda: np.hypot(f1, f2) / 2,
        "hps2": lambda: f1 * f2,
        # The mean squared distance to the corners exceeds that to the centre by the squared radius.
        "polygon": lambda: (front**2).mean(axis=1) + 0.75 - ((x + 0.25) % 3.5 - 1.75) ** 2 @ np.ones(2),
        "two_on_one": lambda: 1 + (x[:, 1] - 0.904987562112 * x[:, 0]),
    }
    equation = next(equation for prefix, equation in equations.items() if name.startswith(prefix))
    np.testing.assert_allclose(equation(), 1, atol=1e-9)


@pytest.mark.parametrize(
    ("name", "options", "subsets", "gap"),
    [
        ("sympart1", {}, 9, 1),
        ("sympart2", {}, 9, 1),
        ("sympart3", {}, 9, 0.4),
        ("polygon", {"n_obj": 5}, 9, 1),
        ("omni_test", {"n_var": 3}, 27, 0.5),
        ("hps2", {}, 4, 0.1),
        ("mmmop1a", {}, 5, 0.1),
        ("mmmop2a", {}, 6, 0.01),
        ("mmmop3c", {}, 3, 0.1),
    ],
)
def test_pareto_set_covers_every_subset(name, options, subsets, gap):
    x = get_problem(name, **options).pareto_set(1000)
    if name.startswith("mmmop"):
        x = x[:, 1:]  # their subsets are lines along the first variable
    assert fclusterdata(x, gap, criterion="distance").max() == subsets


@pytest.mark.parametrize("number", range(1, 9))
def test_mmf_set_holds_every_optimum_of_a_grid(number):
    problem = get_problem(f"mmf{number}")
    grid = np.indices((101, 1001)).reshape(2, -1).T / [100, 1000]
    f1, f2 = evaluate(problem, problem.lower + grid * (problem.upper - problem.lower))[0].T
    best = {4: 1 - f1**2, 8: np.sqrt(1 - f1**2)}.get(number, 1 - np.sqrt(f1))
    assert (f2 > best - 1e-7).all()
    optimal, ours = (
        grid[f2 < best + 1e-3],
        (problem.pareto_set(2000) - problem.lower) / (problem.upper - problem.lower),
    )
    assert farthest(optimal, ours) < 0.05
    assert len(optimal) > 40


def spherical(f):
    """The elevation and the azimuth, in right angles."""
    return np.column_stack([np.arcsin(f[:, 2]), np.arctan2(f[:, 1], f[:, 0])]) * 2 / np.pi


def imop_positions(number, f):
    """Those at which the definition gives `f`."""
    if number <= 2:
        return np.arctan2(*f.T[::-1] ** {1: 1 / 8, 2: 2}[number])[:, None] * 2 / np.pi
    if number == 5:
        disc = (np.round(np.arctan2(f[:, 1], f[:, 0]) * 4 / np.pi) - 1) % 8 + 1
        offset = f[:, 0] + 1j * f[:, 1] - 0.4 * np.exp(1j * np.pi * disc / 4)
        turn = np.clip(np.angle(offset) / (2 * np.pi) % 1, 1e-9, 1 - 1e-9)
        return np.column_stack([(disc - 1 + turn) / 8, np.minimum(10 * abs(offset), 1)])
    return spherical(f) if number == 7 else f[:, {3: [1], 4: [0]}.get(number, [0, 1])]


@pytest.mark.parametrize("number", range(1, 9))
def test_imop_front_is_attained_and_is_as_good_as_any_position(number):
    def values(y):
        means = y ** (1 / np.array([0.05, 10])[: y.shape[1]])
        return evaluate(problem, np.hstack([np.tile(means, 5)[:, :5], np.full((len(y), 5), 0.5)]))[0]

    problem = get_problem(f"imop{number}")
    front = problem.pareto_front(1000)
    y = imop_positions(number, front)
    np.testing.assert_allclose(values(y), front, atol=1e-7)
    others = values(np.random.default_rng(0).random((3000, y.shape[1])))
    assert largest_lead(others, front) < 1e-9
    assert moocore.epsilon_additive(problem.pareto_front(10_000), others) < (0.002 if number <= 4 else 0.04)


def test_imop6_and_imop7_have_platemos_reference_sets():
    """The sizes and means are those of PlatEMO 4.15's sets, for 2,500 points."""
    for name, size, mean in (("imop6", 736, 0.5), ("imop7", 925, 0.48113692)):
        front = get_problem(name).pareto_front(2500)
        assert len(front) == size
        np.testing.assert_allclose(front.mean(axis=0), mean, atol=1e-6)


@pytest.mark.parametrize("number", range(1, 10))
def test_lsmop_front_is_attained(number):
    problem = get_problem(f"lsmop{number}")
    front = problem.pareto_front(100)
    if number <= 4:
        y = np.column_stack([1 - front[:, 2], front[:, 0] / np.maximum(1 - front[:, 2], 1e-12)])
    else:
        y = front[:, :2] if number == 9 else spherical(front)
    # The groups have 60, 150 and 80 variables, and 8 are left over. Rosenbrock's optimum is 1, and the others' 0.
    best = np.repeat(
        {3: [0, 1, 0, 0], 6: [1, 0, 1, 0], 7: [0, 1, 0, 0]}.get(number, [0] * 4), [60, 150, 80, 8]
    )
    places = np.arange(3, 301) / 300
    x = np.hstack([y, (10 * y[:, :1] + best) / (1 + (places if number <= 4 else np.cos(np.pi * places / 2)))])
    np.testing.assert_allclose(evaluate(problem, x)[0], front, atol=1e-9)
    is_beyond = (x > problem.upper + 1e-9).any(axis=1)
    assert is_beyond.any() == (number == 6)
    assert (y[is_beyond, 0] > 0.9).all()


@pytest.mark.parametrize("name", ["zdt1", "zdt2", "zdt3", "zdt6"])
def test_zdt_fronts_match_pymoo(name):
    ours, theirs = get_problem(name).pareto_front(2000), pymoo_problem(name).pareto_front(2000)
    assert moocore.igd(ours, theirs) < 1e-3
    assert moocore.igd(theirs, ours) < 1e-3


@pytest.mark.parametrize(
    ("name", "divisions", "published"),
    [
        ("dtlz1", 13, 0.01909),
        ("dtlz2", 13, 0.05124),
        ("cdtlz2", 13, 0.04388),
        ("idtlz1", 13, 0.03175),
        ("dtlz7", 13, 0.1297),
        ("sch1", 99, 0.04835),
        ("sch2", 99, 0.1049),
        ("zdt3", 99, 0.01107),
        ("fon", 99, 0.004596),
    ],
)
def test_fronts_give_the_igd_published_for_converged_moead(name, divisions, published):
    """Li and Yao's table 1, against the Tchebycheff optima of MOEA/D's weights."""
    problem = get_problem(name)
    fine = problem.pareto_front(40_000)
    columns = np.ascontiguousarray((fine - problem.ideal).T)
    weights = np.maximum(simplex_lattice(problem.n_obj, divisions), 1e-6)
    best = [((columns / w[:, None]).max(axis=0) + 1e-9 * columns.sum(axis=0)).argmin() for w in weights]
    assert moocore.igd(fine[best], problem.pareto_front(5050)) == pytest.approx(published, rel=0.03)


def test_fronts_have_the_sizes_of_platemos():
    sizes = [len(get_problem("dtlz2", n_obj=m).pareto_front(10_000)) for m in (3, 5, 8, 10, 15)]
    assert sizes == [9870, 8855, 6435, 7007, 6120]
    grid = get_problem("dtlz7", n_obj=8).pareto_front(4**7)
    assert (len(grid), len(np.unique(grid[:, 0]))) == (4**7, 4)
    assert len(get_problem("uf5").pareto_front(1000)) == 21
