"""What every public kernel promises: shapes are checked, a NaN is the worst value, and transformations are safe."""

import inspect

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxmoea import kernels as k
from jaxmoea.kernels import Solutions

RNG = np.random.default_rng(0)
F, W = RNG.random((6, 3), np.float32), RNG.dirichlet(np.ones(3), 4).astype(np.float32)
COST, NICHE, MASK = F[:, 0], np.array([0, 1, 0, 1, 0, 2]), np.array([1, 1, 1, 0, 1, 1], bool)
WISH, OFFER = RNG.random((4, 6), np.float32), RNG.random((6, 4), np.float32)
KEY = np.array([1, 2], np.uint32)
SCORES = "weighted_sum tchebycheff tchebycheff_multiply pbi inverted_pbi augmented_asf perpendicular_distance angle"
NANS = np.array([0x7FC00000, 0xFFC00000, 0x7FFFFFFF, 0xFFFFFFFF], np.uint32).view(np.float32)


def solutions(f, violation):
    return Solutions(f, f, f[:, :0], violation)


# Each kernel as a function of arrays alone, and arrays that suit it.
CALLS = {
    **{name: (getattr(k, name), F, F[::-1]) for name in SCORES.split()},
    **{name: (getattr(k, name), F, MASK) for name in ("lowest", "highest", "extreme_points")},
    **{name: (getattr(k, name), F, W, MASK[:4]) for name in ("associate_by_angle", "associate_by_distance")},
    **{name: (getattr(k, name), F, 0 * COST) for name in ("nondominated", "nondominated_rank")},
    **{
        name: (getattr(k, name), WISH, OFFER, WISH < 0.7)
        for name in ("deferred_acceptance", "two_level_matching")
    },
    "dominates": (k.dominates, F, F[::-1], 0 * COST, 0 * COST),
    "normalize": (k.normalize, F, F.min(0), F.max(0)),
    "intercepts": (k.intercepts, np.eye(3, dtype=np.float32) + F[:3] / 9, F[0]),
    "feasibility_first": (k.feasibility_first, COST, F[:, 1] * ~MASK),
    "crowding_distance": (k.crowding_distance, F, NICHE // 2),
    "rank_in_niche": (k.rank_in_niche, NICHE, COST, MASK),
    "best": (lambda *costs: k.best(3, *costs), NICHE, COST),
    "neighbourhood": (lambda weights: k.neighbourhood(weights, 3), F),
    "crowded_survivors": (lambda *parts: k.crowded_survivors(solutions(*parts), 3), F, 0 * COST),
    "retained_fronts": (lambda *parts: k.retained_fronts(solutions(*parts), 3), F, 0 * COST),
    "fill_niches": (lambda *arrays: k.fill_niches(KEY, *arrays, 3), NICHE, COST, MASK, MASK),
    "tournament": (lambda *costs: k.tournament(KEY, (2, 5), *costs), NICHE, COST),
    "dominance_tournament": (
        lambda f, violation, cost: k.dominance_tournament(KEY, (5,), solutions(f, violation), cost),
        F,
        0 * COST,
        COST,
    ),
    "Solutions": (Solutions.of, F, F, F),
    "steady_state_replacement": (
        lambda f, violation, weights: k.steady_state_replacement(
            KEY, solutions(f, violation), solutions(F[::-1], 0 * COST), weights, k.tchebycheff
        ),
        F,
        0 * COST,
        F[:, ::-1],
    ),
    "empty_archive": (lambda *parts: k.empty_archive(solutions(*parts), 2), F, 0 * COST),
    "update_niche_archive": (
        lambda *parts: k.update_niche_archive(k.empty_archive(solutions(*parts), 2), solutions(*parts)),
        F,
        0 * COST,
    ),
    "adapt_weights": (
        lambda f, violation, weights, ideal: k.adapt_weights(
            solutions(f + 1, violation), weights, solutions(f, violation), ideal, n_neighbours=2
        ),
        F,
        0 * COST,
        F[:, ::-1],
        0 * F[0],
    ),
}


def assert_same(found, expected):
    for ours, theirs in zip(jax.tree.leaves(found), jax.tree.leaves(expected), strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-5, atol=1e-6)


def test_no_kernel_is_left_out():
    assert set(k.__all__) - set(CALLS) == {"simplex_lattice", "two_layer_lattice", "spread_weights"}
    assert all(inspect.getdoc(getattr(k, name)) for name in k.__all__)


@pytest.mark.parametrize("name", sorted(CALLS.keys() - {"neighbourhood"}))
def test_one_value_is_not_taken_for_many(name):
    kernel, *arrays = CALLS[name]
    for place, array in enumerate(arrays):
        axis = -1 if name.startswith((*SCORES.split(), "dominates", "normalize", "associate")) else 0
        wrong = [*arrays[:place], np.take(array, [0], axis), *arrays[place + 1 :]]
        with pytest.raises(ValueError, match=r"shape|Expected"):
            jax.eval_shape(kernel, *wrong)


@pytest.mark.parametrize(
    "call",
    [
        lambda: k.best(7, COST),
        lambda: k.crowded_survivors(solutions(F, COST), 7),
        lambda: k.fill_niches(KEY, NICHE, COST, MASK, MASK, 7),
        lambda: k.neighbourhood(F, 7),
        lambda: jax.eval_shape(lambda weights: k.neighbourhood(weights, 7), F),
    ],
)
def test_more_than_there_are_is_refused(call):
    with pytest.raises(ValueError, match="is 7, but there are only 6"):
        call()


@pytest.mark.parametrize("name", CALLS)
@pytest.mark.long
def test_transformations_change_nothing(name):
    kernel, *arrays = CALLS[name]
    expected, stacked = kernel(*arrays), [np.stack([array, array]) for array in arrays]
    with jax.numpy_rank_promotion("raise"), jax.numpy_dtype_promotion("strict"):
        assert_same(jax.jit(kernel)(*arrays), expected)
    mesh, split = jax.sharding.Mesh(jax.devices()[:1], ("runs",)), jax.P("runs")
    for mapped in (
        jax.vmap(kernel),
        lambda *arrays: jax.lax.map(lambda one: jax.checkpoint(kernel)(*one), arrays),
        jax.shard_map(jax.vmap(kernel), mesh=mesh, in_specs=split, out_specs=split),
    ):
        assert_same(jax.tree.map(lambda a: a[1], jax.jit(mapped)(*stacked)), expected)


@pytest.mark.long
def test_large_populations_within_shard_map():
    """They take other paths. Only the objectives vary between devices here."""
    f = RNG.random((2100, 3), np.float32)

    def survivors(f):
        fronts = k.nondominated_rank(f)
        partners = k.deferred_acceptance(f[:40, :1] * f[:50, 0], np.ones((50, 40)))
        return k.crowded_survivors(Solutions.of(f, f), 900), fronts, k.associate_by_angle(f, f[:99]), partners

    mesh, split = jax.sharding.Mesh(jax.devices()[:1], ("rows",)), jax.P("rows")
    assert_same(
        jax.jit(jax.shard_map(survivors, mesh=mesh, in_specs=split, out_specs=split))(f),
        jax.jit(survivors)(f),
    )


@pytest.mark.parametrize("name", [name for name, call in CALLS.items() if call[1].dtype == np.float32])
@pytest.mark.long
def test_gradients_are_those_of_finite_differences(name, float64):
    kernel, first, *others = CALLS[name]
    first = first.astype(float)

    @jax.jit
    def total(first):
        leaves = [a.astype(float) for a in jax.tree.leaves(kernel(first, *others))]
        return sum(jnp.where(jnp.abs(a) < 1e9, a, 0).sum() for a in leaves)

    change = 1e-7 * np.random.default_rng(1).normal(size=first.shape)
    slope = (total(first + change) - total(first - change)) / 2
    np.testing.assert_allclose((jax.grad(total)(first) * change).sum(), slope, rtol=1e-4, atol=1e-14)


def test_the_ideal_point_and_a_point_on_its_line_have_gradients():
    def total(f):
        return k.lowest(f).sum() + k.pbi(f[0], np.array([1.0, 0]))

    np.testing.assert_allclose(jax.jit(jax.grad(total))(np.array([[2.0, 0], [1, 3]])), [[1, 1], [1, 0]])


def test_a_point_with_a_nan_scores_worst_and_spoils_no_other():
    failed = np.where(np.eye(3, dtype=bool), NANS[:3], 0.01)
    for name in SCORES.split():
        score = jax.jit(lambda f, weights, name=name: getattr(k, name)(f[:, None], weights[None]))
        scores = np.asarray(score(np.vstack([F, failed]), np.vstack([W, failed])))
        assert (scores[6:] == np.inf).all()
        assert (scores[:, 4:] == np.inf).all()
        assert np.isfinite(scores[:6, :4]).all()
        if name == "tchebycheff":
            np.testing.assert_allclose(scores[:6, :4], (F[:, None] / W).max(axis=-1), rtol=1e-6)


def test_every_nan_is_the_highest_cost():
    @jax.jit
    def choices(cost):
        nothing = jnp.zeros(4, int)
        return (
            k.best(4, cost),
            k.rank_in_niche(nothing, cost, nothing == 0),
            k.deferred_acceptance(jnp.tile(cost, (4, 1)), jnp.zeros((4, 4))),
            k.deferred_acceptance(jnp.zeros((4, 1)), cost[None]),
            k.tournament(KEY, (200,), cost),
            k.feasibility_first(jnp.zeros(4), cost),
        )

    for nan in NANS:
        order, places, partners, accepted, winners, ranked = choices(
            np.array([nan, 1, np.inf, 0], np.float32)
        )
        assert order.tolist() == places.tolist() == partners.tolist() == [3, 1, 2, 0]
        assert accepted.tolist() == [-1, -1, -1, 0]
        assert set(winners.tolist()) == {1, 2, 3}
        assert ranked[0] == np.inf


def test_a_point_with_a_nan_sets_no_range_and_beats_nobody():
    @jax.jit
    def results(f):
        return (
            k.crowding_distance(f),
            k.lowest(f),
            k.highest(f),
            k.extreme_points(f),
            k.dominates(f[0], f[1:]).any(),
            k.dominates(f[1:], f[0], 1.0, 0.0).all(),
            k.associate_by_angle(f[1:], f)[0],
            k.crowded_survivors(solutions(f, jnp.zeros(5)), 3),
        )

    for nan in NANS:
        f = np.array([[nan, 0.5], [0, 1], [0.2, 0.7], [0.6, 0.3], [1, 0]], np.float32)
        expected = [0, np.inf, 1.3, 1.5, np.inf], [0, 0], [1, 1], [4, 1], False, True, [1, 2, 3, 4], [1, 4, 3]
        assert_same(list(results(f)), [*map(np.array, expected), np.array([np.inf, np.inf, 1.5])])


def test_ranges_of_whole_numbers_and_of_no_points():
    f, mask = np.array([[3, 1], [2, 5], [0, 2**24 + 1]]), np.array([True, True, False])
    found = jax.jit(
        lambda f: [k.lowest(f, mask), k.highest(f, mask), k.highest(f), k.lowest(f[:0]), k.highest(f[:0])]
    )(f)
    assert [ends.tolist() for ends in found] == [[2, 1], [3, 5], [3, 2**24 + 1], [np.inf] * 2, [-np.inf] * 2]


@pytest.mark.parametrize("name", ["nondominated", "nondominated_rank", "crowding_distance", "rank_in_niche"])
def test_no_points_give_no_rows(name):
    kernel, *arrays = CALLS[name]
    assert jax.jit(kernel)(*(array[:0] for array in arrays)).shape == (0,)


@pytest.mark.parametrize(
    ("cost", "order"),
    [(np.array([2**31 + 1, 0, 1], np.uint32), [1, 2, 0]), (np.array([True, False, True]), [1, 0, 2])],
)
def test_unsigned_and_boolean_costs(cost, order):
    @jax.jit
    def choices(cost):
        wishes = jnp.tile(cost, (3, 1))
        return k.deferred_acceptance(wishes, 0 * wishes), k.rank_in_niche(
            np.full(3, -1), cost, np.ones(3, bool)
        )

    partners, places = choices(cost)
    assert partners.tolist() == np.argsort(places).tolist() == order


def test_angles_and_distances_at_any_scale():
    @jax.jit
    def measures(f, weights):
        return k.associate_by_angle(f, weights), k.associate_by_distance(f, weights), k.pbi(f, weights[0])

    f, lines = F.astype(float), W / np.linalg.norm(W.astype(float), axis=1, keepdims=True)
    lengths = np.linalg.norm(f, axis=1, keepdims=True)
    angles = np.arccos(f @ lines.T / lengths)
    across, nearest = lengths * np.sin(angles), angles.argmin(axis=1)
    for unit in np.float32([1e-30, 1e-20, 1, 1e20, 1e30]):
        by_angle, (line, distance), score = measures(F * unit, W / unit)
        assert_same(by_angle, (nearest, angles.min(axis=1)))
        assert_same((line, distance / unit), (nearest, across.min(axis=1)))
        assert_same(score / unit, f @ lines[0] + 5 * across[:, 0])


def test_a_traced_neighbourhood_breaks_a_lattices_ties_by_index():
    steps = np.rint(7 * k.simplex_lattice(3, 7)).astype(int)
    expected = np.argsort(((steps[:, None] - steps) ** 2).sum(axis=-1), axis=1, kind="stable")[:, :5]
    for find in (k.neighbourhood, jax.jit(k.neighbourhood, static_argnums=1)):
        for unit in (1, 2.0**-70, 2.0**70):
            indices, member = find(unit * steps / 7, 5)
            np.testing.assert_array_equal(indices, expected)
            np.testing.assert_array_equal(np.nonzero(member)[1].reshape(-1, 5), np.sort(expected))


def test_one_flag_is_no_mask_for_many_solutions():
    with pytest.raises(ValueError, match=r"mask must have shape \(6,\)"):
        solutions(F, COST).only(MASK[:1])


def test_a_lattice_too_large_to_hold_is_refused():
    with pytest.raises(ValueError, match="about 1e22 points"):
        k.simplex_lattice(20, 100)
