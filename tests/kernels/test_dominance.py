"""Ranks, crowding, the archive, and the order that constraints impose."""

import jax
import moocore
import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from pymoo.operators.survival.rank_and_crowding.metrics import calc_crowding_distance

from jaxmoea import kernels
from jaxmoea.kernels.fitness.crowding import crowding_distance
from jaxmoea.kernels.survival.archive import empty_archive, update_archive

GRID = arrays(np.float32, (24, 3), elements=st.integers(-2, 2), fill=st.nothing())
rank = jax.jit(kernels.nondominated_rank, static_argnames="enough")


@given(GRID)
def test_ranks_equal_moocore_with_duplicates(f):
    expected = moocore.pareto_rank(f)
    np.testing.assert_array_equal(rank(f), expected)
    np.testing.assert_array_equal(jax.jit(kernels.nondominated)(f), expected == 0)
    last = np.sort(expected)[11]
    np.testing.assert_array_equal(rank(f, enough=12), np.where(expected <= last, expected, 24))


@given(GRID, arrays(np.float32, 24, elements=st.sampled_from([0, 0, 0.5, 2, np.inf]), fill=st.nothing()))
def test_less_violation_ranks_first(f, violation):
    expected, offset = np.full(24, 24), 0
    for level in np.unique(violation[violation < np.inf]):
        expected[violation == level] = offset + moocore.pareto_rank(f[violation == level])
        offset = expected[violation == level].max() + 1
    np.testing.assert_array_equal(rank(f, violation), expected)


def test_nan_ranks_last():
    np.testing.assert_array_equal(kernels.nondominated_rank([[1, np.nan], [2, 2], [3, 3]]), [3, 0, 1])


def test_feasibility_first_orders_score_then_violation_then_failure():
    score = np.array([-1e30, 0, 1e15, np.inf, -5, -6, -7, -8], np.float32)
    violation = np.array([0, 0, 0, 0, 1e-12, 1, 1e12, np.inf], np.float32)
    assert (np.diff(jax.jit(kernels.feasibility_first)(score, violation)) > 0).all()


def test_crowding_distance_equals_pymoo():
    f = np.random.default_rng(0).random((60, 3))
    fronts = moocore.pareto_rank(f)
    distance = np.asarray(jax.jit(crowding_distance)(f, fronts))
    for front in np.unique(fronts):
        members = fronts == front
        expected = 3 * calc_crowding_distance(f[members]) if members.sum() > 2 else np.inf
        np.testing.assert_allclose(distance[members], expected, rtol=1e-4)


def archive_of(batches, capacity):
    update, archive = jax.jit(update_archive), None
    for f in batches:
        children = kernels.Solutions(f, f, np.zeros((len(f), 0), np.float32), np.zeros(len(f), np.float32))
        archive = update(empty_archive(children, capacity) if archive is None else archive, children)
    return np.asarray(archive.f)[np.asarray(archive.present)]


def test_an_archive_with_room_holds_every_nondominated_point_once():
    f = np.random.default_rng(0).integers(0, 30, (20, 10, 3)).astype(np.float32)
    assert sorted(map(tuple, archive_of(f, 40))) == sorted(
        map(tuple, moocore.filter_dominated(f.reshape(-1, 3)))
    )


def test_a_full_archive_keeps_the_ends_and_spreads_the_rest():
    t = np.random.default_rng(0).random((100, 10)).astype(np.float32) ** 3
    kept = np.sort(archive_of(np.stack([t, 1 - t], axis=-1), 20)[:, 0])
    assert len(kept) == 20
    assert kept[0] == t.min()
    assert kept[-1] == t.max()
    assert np.diff(kept).max() < 2.2 / 19
