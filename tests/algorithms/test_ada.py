"""ADA's update and selections against NumPy, its settings, and a user's own host."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxmoea as jm
from jaxmoea.kernels.survival.coexistence import contest, lodge
from jaxmoea.variation import Space
from tests.algorithms.host_support import LOWER, UPPER, WEIGHTS, Stepper, shown
from tests.algorithms.reference import ada as reference
from tests.algorithms.reference import hosts

N, STEPS = len(WEIGHTS), 499
SYMPART = jm.get_problem("sympart1")


def objectives(x):
    """Scaled and shifted distances to the corners of the nearer of two triangles."""
    corners = np.array([[0.2, 0.1], [0.8, 0.15], [0.5, 0.45]])
    unit = (x - LOWER) / (UPPER - LOWER) % [1, 0.5]
    return np.linalg.norm(unit[..., None, :] - corners, axis=-1) * [1, 5, 20] - [0, 3, 0]


@pytest.mark.parametrize("host", hosts.UNDER_ADA)
@pytest.mark.every(3)
def test_one_child_update_and_selections_equal_numpy(float64, host):
    ours, rng = Stepper(f"{host}_ada", STEPS, children_per_step=1), np.random.default_rng(2)
    x = rng.uniform(LOWER, UPPER, (N, 2))
    state = ours.init(x, objectives(x))
    plain = reference.ADA(hosts.UNDER_ADA[host](WEIGHTS, objectives(x)), x, objectives(x), UPPER - LOWER)
    events = []
    for step in range(STEPS):
        child = rng.uniform(LOWER, UPPER)
        events.append(plain.step(child, objectives(child), step / STEPS))
        state = ours.tell(state, child[None], objectives(child)[None], step)
        members = [plain.members[slot] for slot in sorted(plain.members)]
        np.testing.assert_array_equal(shown(state.population), [m.x for m in members], err_msg=str(step))
        present = np.asarray(state.population.violation) < np.inf
        assert np.asarray(state.subproblem)[present].tolist() == [m.subproblem for m in members]
    # An explorer, a loser, and winners over one member and over two.
    assert set(events) >= {(True, 0), (False, 0), (False, 1), (False, 2)}

    sets, extras, _ = ours.report(state, STEPS - 1)
    explored, deleted = np.array(events).T
    counts = [extras[name] for name in ("size", "explorers", "winners", "deletions")]
    assert counts == [len(plain.members), explored.sum(), (deleted > 0).sum(), deleted.sum()]
    np.testing.assert_array_equal(shown(sets["primary"]), plain.primary())
    tertiary = shown(sets["tertiary"])
    assert len(plain.front()) > len(tertiary) == N
    assert any((member.x == tertiary[0]).all() for member in plain.front())
    np.testing.assert_array_equal(tertiary, plain.tertiary(tertiary[0], N))


@jax.jit
def contest_of_twelve(x, group, n_nearest, cost):
    return contest(x, group, 12, n_nearest, lambda rivals: cost[-12:] < cost[rivals])


@given(st.integers(0, 10_000), st.sampled_from([1, 4, 40]), st.sampled_from([1, 4]))
def test_a_batch_of_children_contests_as_if_one_by_one(seed, n_nearest, n_groups):
    rng = np.random.default_rng(seed)
    # Whole numbers, so that points coincide, and distances and costs tie.
    x, cost = rng.integers(6, size=(40, 2)).astype(np.float32), rng.integers(8, size=40)
    group = rng.integers(-1, n_groups, 40)
    kept, won, (deletions, explorers, n_won) = contest_of_twelve(x, group, n_nearest, cost)
    alive, winners = reference.contest(x, group, 12, n_nearest, cost)
    assert set(np.flatnonzero(kept)) == alive
    assert set(np.flatnonzero(won) + 28) == winners
    assert n_won == len(winners)
    assert (group[:28] >= 0).sum() + explorers + n_won - deletions == len(alive)


def test_winners_get_the_last_free_slots():
    rows, newcomers, first = np.zeros(4), np.array([1.0, 2.0, 3.0, 4.0]), np.array([0, 0, 0, 1], bool)
    free, jitted = np.array([0, 1, 0, 1], bool), jax.jit(lodge)
    filled, overflowed = jitted(rows, free, newcomers, np.array([1, 0, 1, 1], bool), first)
    assert (filled.tolist(), overflowed) == ([0, 4, 0, 1], True)
    filled, overflowed = jitted(rows, free, newcomers, np.array([0, 1, 1, 0], bool), first)
    assert (filled.tolist(), overflowed) == ([0, 2, 0, 3], False)


class SquaresHost(jm.Host):
    def score(self, frame, f, subproblems, context):
        scaled = (f - frame.ideal) / (frame.nadir - frame.ideal)
        return ((scaled / (self.weights[subproblems] + 0.01)) ** 2).sum(axis=-1)


def subsets(x):
    """Which of SYM-PART1's nine Pareto subsets have a point close by."""
    centres = 10 * np.round(x / 10)
    close = (np.abs(x - centres) < [1.2, 0.3]).all(axis=1) & (np.abs(centres) <= 10).all(axis=1)
    return {tuple(centre) for centre in centres[close]}


def test_a_host_of_ones_own_offers_nine_designs_for_one_trade_off():
    result = jm.minimize(SYMPART, jm.ADA(SquaresHost(), pop_size=20), max_evals=15_000)
    assert len(subsets(result.front().x)) == 9
    chosen = result.select("primary").front().pick()
    alternatives = result.alternatives(chosen)
    np.testing.assert_array_equal(alternatives.x[0], chosen.x)
    assert len(subsets(alternatives.x)) == 9
    assert len(alternatives) < result.select("all").valid.sum() / 10
    assert np.median(np.abs(alternatives.f - chosen.f)) < 0.15


def test_mistakes_in_a_host_are_named():
    class PerObjective(jm.Host):
        def score(self, frame, f, subproblems, context):
            return f

    class Fractional(SquaresHost):
        def assign(self, frame, f, context):
            return jnp.zeros(len(f))

    for host, message in [
        (PerObjective(), r"PerObjective\.score must return one cost per point"),
        (Fractional(), r"Fractional\.assign must return one integer per point"),
        (jm.Host(), "Host must define score"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            jm.minimize(SYMPART, jm.ADA(host))
    with pytest.raises(TypeError, match=r"SquaresHost has no selection of its own.*ADA\(SquaresHost\(\)\)"):
        jm.minimize(SYMPART, SquaresHost())
    with pytest.raises(TypeError, match="ADA cannot wrap MOEAD"):
        jm.ADA("moead")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"capacity": 50}, "capacity is 50, below pop_size = 100"),
        ({"max_capacity": 50}, "max_capacity is 50, below pop_size = 100"),
        ({"capacity": 300, "max_capacity": 200}, "above max_capacity = 200"),
        ({"neighbour_share": 2}, "neighbour_share must be"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(ValueError, match=message):
        jm.minimize(SYMPART, jm.ADA("nsga3", **settings))


def test_settings_reach_the_host_and_come_from_it():
    space = Space(np.zeros(2), np.ones(2), 2)
    assert jm.get_algorithm("theta_dea_ada", theta=2.0, capacity=500) == jm.ADA(
        jm.ThetaDEA(theta=2.0), capacity=500
    )
    inherited = jm.ADA(jm.NSGA3(pop_size=30, crossover="de")).resolve(space)
    assert (inherited.pop_size, inherited.crossover) == (30, jm.DE())
    own = jm.ADA(jm.NSGA3(pop_size=30), pop_size=40).resolve(space)
    assert (own.pop_size, own.host.pop_size, own.crossover.eta) == (40, 40, 20)
