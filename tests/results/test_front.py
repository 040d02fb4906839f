import numpy as np
import pytest
from matplotlib import pyplot
from scipy.spatial.distance import pdist

from tests.results import build

T = np.linspace(0, 1, 101)
LINE = np.c_[T, 1 - T]


@pytest.fixture(params=["plain", "scaled and maximised"])
def units(request):
    """A map into a user's units, and the `maximize` that goes with it."""
    if request.param == "plain":
        return (lambda f: np.asarray(f, float)), (False, False)
    return (lambda f: np.multiply(f, [1e6, -1e-3]) + np.array([-5, 3])), (False, True)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, 0.5),
        ({"weights": [3, 1]}, 0.25),
        ({"weights": [0, 1e-9]}, 1.0),
        ({"aspiration": [0.1, 0.5]}, 0.3),
        ({"aspiration": [0.9, 0.5]}, 0.7),
        ({"aspiration": [0.1, 0.5], "weights": [3, 1]}, 0.2),
        ({"aspiration": [0.9, 0.5], "weights": [1, 0]}, 0.0),
    ],
)
def test_pick_on_a_line(units, options, expected):
    convert, maximize = units
    options = {key: convert(value) if key == "aspiration" else value for key, value in options.items()}
    picked = build.front(convert(LINE), maximize=maximize).pick(**options)
    np.testing.assert_allclose(picked.f, convert([expected, 1 - expected]))


def test_knee_is_the_corner_and_not_the_middle(units):
    convert, maximize = units
    front = build.front(convert(np.c_[T, np.interp(T, [0, 0.1, 1], [1, 0.5, 0])]), maximize=maximize)
    assert front.pick("knee").x[1] == 10
    assert front.pick().x[1] == 36  # where t = 0.5 (1 - t) / 0.9


def test_constant_objectives_and_single_solutions():
    front = build.front(np.c_[LINE, np.full(101, 7.0)])
    assert front.pick(aspiration=[0.9, 0.5, 0]).f[0] == pytest.approx(0.7)
    assert front[:1].pick().f.tolist() == front[:1].pick("knee").f.tolist() == [0, 1, 7]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "kneee"}, "Did you mean 'knee'"),
        ({"method": "knee", "weights": [1, 1]}, "takes no weights"),
        ({"weights": [1, -1]}, "0 or more"),
        ({"weights": [0, 0]}, "not all 0"),
        ({"weights": [1, 1, 1]}, r"per objective \(f1, f2\)"),
        ({"aspiration": [np.nan, 0]}, "finite"),
    ],
)
def test_bad_picks(options, message):
    with pytest.raises(ValueError, match=message):
        build.front(LINE).pick(**options)


@pytest.mark.parametrize("k", [2, 4, 7])
def test_thin_keeps_the_ends_and_spaces_evenly(units, k):
    convert, maximize = units
    slots = build.front(convert(LINE), maximize=maximize).thin(k).x[:, 1]
    np.testing.assert_allclose(slots, np.linspace(0, 100, k), atol=3)
    assert (slots[0], slots[-1]) == (0, 100)


def test_thin_beats_any_of_many_random_subsets():
    rng = np.random.default_rng(0)
    f = rng.dirichlet([1, 1, 5], 300)
    scale = np.ptp(f, axis=0)
    chance = max(pdist(rng.choice(f, 12, replace=False) / scale).min() for _ in range(500))
    assert pdist(build.front(f).thin(12).f / scale).min() > 1.3 * chance


def test_thin_at_its_limits():
    front = build.front(LINE)
    assert front.thin(1).f.tolist() == [[0.5, 0.5]]
    assert len(front.thin(500)) == 101
    assert len(front[[0, 0, 0, 0, 5]].thin(4)) == 4
    assert len(front[[]].thin(3)) == 0
    with pytest.raises(ValueError, match="k must be at least 1"):
        front.thin(0)


def test_table_and_picture_carry_names_and_signs():
    front = build.front(
        [[1, 5], [2, 6], [2, 4]], g=[-1, -2, -3], names=("cost", "g1"), maximize=(False, True)
    )
    assert front.to_dataframe().to_dict("list") == {
        "run": [0, 0],
        "x1": [0, 0],
        "x2": [0, 1],
        "cost": [1, 2],
        "g1": [5, 6],
        "g1_": [-1, -2],
    }
    ax = front.plot()
    pyplot.close(ax.figure)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("cost", "g1 (max)")
    assert ax.collections[0].get_offsets().tolist() == [[1, 5], [2, 6]]
