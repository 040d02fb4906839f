"""MOEA/D-ASTM, -STM and -DRA against plain transcriptions of their papers."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.kernels import Solutions, random
from jaxmoea.kernels.decomposition.allocation import tournament_winners
from jaxmoea.kernels.random import random_order
from jaxmoea.variation import Space
from tests.algorithms.reference import astm as reference
from tests.algorithms.reference.moead import SCALARIZATIONS, moead_update

N, M, ACTIVE, PERIOD = 21, 3, 6, 4
SPACE = Space(np.zeros(1), np.ones(1), M)
# No lattice, on which two weights can be equally near and rounding would choose between them.
WEIGHTS = np.vstack([np.eye(M), np.random.default_rng(0).dirichlet(np.ones(M), N - M)])
KINDS = ("plain", "duplicates", "constant", "singular")


def objectives(rng, n, kind):
    f = rng.dirichlet(np.ones(M), n) * (1 + 3 * rng.random((n, 1)) ** 2)
    if kind == "duplicates":
        f[n // 2 :] = f[rng.integers(n // 2, size=n - n // 2)]
    if kind == "constant":
        f[:, 1] = 0.7
    if kind == "singular":  # one point is the extreme of two axes
        f[:, :2] += 0.1
        f[0, :2] = 0
    return f * [1, 5, 30] - 2


def solutions(f, violation=None):
    violation = np.zeros(len(f)) if violation is None else violation
    return Solutions(np.zeros((len(f), 1)), f, violation[:, None], violation)


def begin(name, **settings):
    algorithm = jm.get_algorithm(
        name, weights=WEIGHTS, n_neighbours=8, n_active=ACTIVE, utility_period=PERIOD, **settings
    )
    algorithm = algorithm.resolve(SPACE).with_tables(SPACE)
    on_device = jax.tree.map(jnp.asarray, algorithm)

    def compiled(method):
        def call(step, *arguments):
            return method(
                *arguments, jm.Context(SPACE, random.from_seed(step), step, N + step, jnp.int32(999))
            )

        jitted = jax.jit(call)
        return lambda step, *arguments: jax.device_get(jitted(np.int32(step), *arguments))

    return algorithm, *map(compiled, (on_device.init, on_device.ask, on_device.tell))


def assert_feasible_first(init, tell):
    rng = np.random.default_rng(2)
    for share in (0.1, 0.3, 0.9, 1):
        violation = rng.random(N + ACTIVE) * (rng.random(N + ACTIVE) < share)
        f = objectives(rng, N + ACTIVE, "plain") - 10 * violation[:, None]
        state = tell(0, init(0, solutions(f[:N], violation[:N])), solutions(f[N:], violation[N:]))
        np.testing.assert_array_equal(np.sort(state.population.violation), np.sort(violation)[:N])


@pytest.mark.parametrize(
    ("name", "kernel_form"),
    [("moead_astm", "cpu"), ("moead_astm", "gpu"), ("moead_astm_v", "cpu")],
    indirect=["kernel_form"],
)
def test_astm_equals_the_paper(float64, name, kernel_form):
    _, init, _, tell = begin(name)
    rng, adaptive, seen = np.random.default_rng(1), name == "moead_astm", set()
    for kind in KINDS:
        f = saved = objectives(rng, N, kind)
        state, ideal, nadir, utility = init(0, solutions(f)), f.min(axis=0), f.max(axis=0), np.ones(N)
        for step in range(25):
            children = objectives(rng, ACTIVE, kind)
            if kind == "duplicates":
                children[0] = f[step % N]
            state, f = tell(step, state, solutions(children)), np.vstack([f, children])
            before, ideal = (ideal, nadir), np.minimum(ideal, f.min(axis=0))
            nadir, regular = reference.nadir_point(f, ideal, nadir)
            partners, first, lengths = reference.astm(
                f, ideal, nadir, WEIGHTS, 8 if adaptive else 4, adaptive
            )
            f = f[partners]
            if step % PERIOD == PERIOD - 1:
                old, new = reference.tchebycheff(reference.normalized([saved, f], ideal, nadir), WEIGHTS)
                utility, saved = reference.utilities(utility, old, new), f
            np.testing.assert_allclose(state.nadir, nadir, rtol=1e-9)
            np.testing.assert_array_equal(state.population.f, f)
            np.testing.assert_allclose(state.effort.utility, utility, rtol=1e-9)
            np.testing.assert_array_equal(state.first_level, first)
            np.testing.assert_array_equal(state.lengths, np.asarray(lengths)[partners])
            seen |= {("plane", regular), ("one level", first.all()), *lengths}
            seen.add(("same scale", np.array_equal(before, (ideal, nadir))))
    assert seen >= {(event, happens) for event in ("plane", "one level", "same scale") for happens in (0, 1)}
    assert not adaptive or seen >= set(range(M, 9))
    assert_feasible_first(init, tell)


def test_stm_equals_the_paper(float64):
    _, init, _, tell = begin("moead_stm", improvement="absolute")
    rng = np.random.default_rng(1)
    for kind in KINDS:
        f = saved = history = objectives(rng, N, kind)
        state, utility = init(0, solutions(f)), np.ones(N)
        for step in range(25):
            children = objectives(rng, ACTIVE, kind)
            state = tell(step, state, solutions(children))
            f, history = np.vstack([f, children]), np.vstack([history, children])
            ideal = history.min(axis=0)
            f = f[reference.stm(f, ideal, history.max(axis=0), WEIGHTS)]
            if step % PERIOD == PERIOD - 1:
                old, new = reference.tchebycheff([saved, f] - ideal, WEIGHTS)
                utility, saved = reference.utilities(utility, old, new, relative=False), f
            np.testing.assert_array_equal(state.population.f, f)
            np.testing.assert_allclose(state.effort.utility, utility, rtol=1e-9)
    assert_feasible_first(init, tell)


def test_dra_equals_the_paper(float64):
    algorithm, init, ask, tell = begin("moead_dra", children_per_step=1, delta=0.7)
    visit_order = jax.jit(lambda step: jnp.argsort(random_order(random.from_seed(step), 1, N)[0]))
    rng, g = np.random.default_rng(1), SCALARIZATIONS["tchebycheff_multiply"]
    for kind in KINDS:
        f = saved = objectives(rng, N, kind)
        state, ideal, utility = init(0, solutions(f)), f.min(axis=0), np.ones(N)
        for iteration in range(3 * PERIOD):
            for turn, child in enumerate(objectives(rng, ACTIVE, kind)):
                step = iteration * ACTIVE + turn
                state = ask(step, state)[1]
                if turn == 0:
                    active = state.active
                    assert list(active[:M]) == list(range(M))
                    assert len(set(active)) == ACTIVE
                neighbours = algorithm._neighbourhood.indices[active[turn]]
                pool = [j for j in np.asarray(visit_order(step)) if j in neighbours or not state.local[0]]
                f, ideal = moead_update(f, ideal, child, pool, WEIGHTS, "tchebycheff_multiply", 1)
                state = tell(step, state, solutions(child[None]))
                np.testing.assert_array_equal(state.population.f, f)
            if iteration % PERIOD == PERIOD - 1:
                old, new = (
                    [g(*pair, ideal, None) for pair in zip(s, WEIGHTS, strict=True)] for s in (saved, f)
                )
                utility, saved = reference.utilities(utility, old, new), f
            np.testing.assert_allclose(state.effort.utility, utility, rtol=1e-9)
        assert utility.min() < utility.max() == 1


def test_tournaments_are_won_as_often_as_when_they_are_played_out():
    rng, n, k, barred, trials = np.random.default_rng(0), 40, 11, np.array([3, 17]), 3000
    utility = rng.choice([0, 0.2, 0.5, 0.9, 1], n) * rng.choice([1, 1, 0.99, 0.98], n)
    draw = jax.vmap(lambda seed: tournament_winners(random.from_seed(seed), jnp.asarray(utility), barred, k))
    ours = np.asarray(jax.jit(draw)(np.arange(trials)))
    played = np.array([reference.tournaments(rng, utility, barred, k) for _ in range(trials)])
    assert all(len({*row, *barred}) == k + len(barred) for row in ours)
    for turns in (slice(0, 1), slice(k - 1, k), slice(None)):
        a, b = (np.bincount(winners[:, turns].ravel(), minlength=n) / trials for winners in (ours, played))
        assert (abs(a - b) <= 4 * np.sqrt((a * (1 - a) + b * (1 - b)) / trials)).all()


@pytest.mark.parametrize(
    ("algorithm", "message"),
    [
        (jm.ASTM(pop_size=10, list_length=11), "list_length is 11, above pop_size = 10"),
        (jm.MOEADSTM(pop_size=10, n_active=11), "n_active is 11, above pop_size = 10"),
        (jm.MOEADDRA(pop_size=50, children_per_step=11), "children_per_step is 11, above n_active = 10"),
    ],
)
def test_sizes_that_do_not_fit_are_refused(algorithm, message):
    with pytest.raises(ValueError, match=message):
        algorithm.resolve(SPACE)
