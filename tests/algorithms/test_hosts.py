"""The selections of the six plain hosts, against NumPy."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxmoea as jm
from jaxmoea.kernels import random
from jaxmoea.kernels.geometry.hyperplane import front_maximum
from tests.algorithms.host_support import WEIGHTS, Stepper, shown
from tests.algorithms.reference import hosts

N = len(WEIGHTS)
KINDS = ("plain", "duplicates", "constant", "singular")


def draw(rng, kind, known=None):
    """Badly scaled, partly negative objectives."""
    f = rng.dirichlet(np.ones(3), N) * rng.uniform(1, 2, (N, 1))
    if kind == "singular":  # a curve, whose one end is the extreme point of two axes
        t = rng.random(N)
        f = np.column_stack([t, t**2, 1 - t]) + rng.random((N, 1)) / 20
    f = f * [1, 5, 20] - [0, 3, 0]
    if kind == "constant":
        f[:, 1] = -2
    if kind == "duplicates":
        f[:6] = (f if known is None else known)[rng.integers(3, size=6)]
    return f


def rows(f):
    return sorted(map(tuple, f))


@pytest.mark.parametrize("name", ["nsga3", "theta_dea", "rvea"])
def test_generational_survival_equals_numpy(float64, name):
    ours = Stepper(name, 21, **({"min_survivors": 0} if name == "rvea" else {}))
    luck = np.asarray(random.uniform(ours.key, (2, 2 * N) if name == "nsga3" else (2 * N,)))
    rng, x, fell_back = np.random.default_rng(0), np.zeros((N, 2)), set()
    for kind in KINDS:
        f = draw(rng, kind)
        state, plain = ours.init(x, f), hosts.BY_NAME[name](WEIGHTS, f)
        for step in range(20):
            members = shown(state.population, "f")
            children = draw(rng, kind, np.resize(members, (3, 3)))
            both = np.vstack([members, children])
            if name == "rvea":
                plain.normalise(members, children, step / 21)
                expected = plain.survivors(both)
            else:
                expected = plain.survivors(both, N, luck)
                fell_back.add(plain.fell_back)
            state = ours.tell(state, x, children, step)
            assert rows(shown(state.population, "f")) == rows(both[expected]), (kind, step)
    assert name == "rvea" or fell_back == {True, False}


@pytest.mark.parametrize(
    ("name", "limit"), [("moead_agr", None), ("moead_du", None), ("moead_du", 1), ("emoead", None)]
)
def test_one_child_replacement_equals_numpy(float64, name, limit):
    ours = Stepper(name, 150, children_per_step=1, **({"max_replacements": limit} if limit else {}))
    rng, x = np.random.default_rng(1), np.zeros((N, 2))
    for kind in KINDS:
        f = draw(rng, kind)
        state, plain, changes = ours.init(x, f), hosts.BY_NAME[name](WEIGHTS, f), 0
        for step in range(150):
            child = draw(rng, kind, f)[rng.integers(N)]
            f, before = hosts.replace(plain, f, child, step / 150, limit), f
            changes += (f != before).any()
            state = ours.tell(state, x[:1], child[None], step)
            np.testing.assert_array_equal(state.population.f, f, err_msg=f"{kind} {step}")
        assert changes > 5


jitted_front_maximum = jax.jit(front_maximum)


@given(st.integers(0, 10_000), st.sampled_from([2, 5, 1000]), st.sampled_from([0.0, 0.1, 0.9]))
def test_front_maximum_equals_that_of_the_sorted_front(seed, levels, share):
    rng = np.random.default_rng(seed)
    f, mask = rng.integers(-levels, levels, (60, 3)).astype(np.float32), rng.random(60) < share
    expected = f[mask][hosts.first_front(f[mask])].max(axis=0, initial=-np.inf)
    np.testing.assert_array_equal(jitted_front_maximum(f, mask), expected)


@pytest.mark.filterwarnings("ignore:The objectives' ranges")
def test_rvea_keeps_a_population_where_the_paper_loses_it():
    def objectives(x, conflict):
        distance = jnp.sum((x[1:] - 0.3) ** 2)
        return jnp.array([distance + conflict * x[0], distance + conflict * (1 - x[0]), 0 * distance + 7])

    problem = jm.Problem(objectives, [0] * 4, [1] * 4, params=0.0)
    result = jm.run_batch("rvea", problem, seeds=2, max_evals=3000, sweep={"min_survivors": [0, 0.2]})
    sizes = np.asarray(result.valid).sum(axis=1)
    assert (sizes[:2] <= 3).all()
    assert (sizes[2:] == 19).all()
    assert (np.asarray(result.f)[2:, :19, 0] < 1e-3).all()


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("moead_du", {"n_challenged": 30}, "n_challenged is 30, above pop_size"),
        ("moead_agr", {"max_replacements": 30}, "max_replacements is 30, above pop_size"),
        ("rvea", {"adapt_every": 0}, "adapt_every must be"),
    ],
)
def test_bad_settings_are_named(name, settings, message):
    with pytest.raises(ValueError, match=message):
        jm.minimize(jm.get_problem("zdt1"), jm.get_algorithm(name, pop_size=20, **settings))
