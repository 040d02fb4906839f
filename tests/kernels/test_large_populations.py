"""The forms that kernels take for thousands of points."""

import jax
import jax.numpy as jnp
import moocore
import numpy as np
import pytest
from scipy.spatial.distance import cdist

from jaxmoea import kernels
from jaxmoea.kernels import order, random
from jaxmoea.kernels.decomposition.replacement import claim_in_order, sparse_replacement
from jaxmoea.kernels.fitness.coverage import coverage, covered_by, credit
from jaxmoea.kernels.random import random_order

N = order.MOST_COUNTED + 55


@pytest.mark.parametrize("n_obj", [2, 4])
def test_fronts_equal_moocore_with_ties_and_violations(n_obj):
    rng = np.random.default_rng(n_obj)
    f = rng.integers(-6, 7, (N, n_obj)).astype(np.float32)
    violation = rng.choice([0, 0, 0, 0.5, np.inf], N)
    expected, offset = np.full(N, N), 0
    for level in (0, 0.5):
        expected[violation == level] = offset + moocore.pareto_rank(f[violation == level])
        offset = expected[violation == level].max() + 1
    rank = jax.jit(kernels.nondominated_rank)
    for enough in (1, (expected <= 2).sum(), (expected <= 2).sum() + 1, N):
        last = np.sort(expected)[enough - 1]
        np.testing.assert_array_equal(
            rank(f, violation, enough=enough), np.where(expected <= last, expected, N)
        )


def test_ranks_equal_a_stable_sort():
    rng = np.random.default_rng(0)
    flag, cost, niche = (
        rng.random(N) < 0.7,
        rng.integers(-9, 9, N) / 4,
        rng.integers(0, 3 * N, N) // 100 * 100,
    )
    np.testing.assert_array_equal(jax.jit(order.rank)(flag, cost), np.argsort(np.lexsort((cost, flag))))
    place = np.argsort(np.argsort(cost, kind="stable"))
    ahead = (flag & (niche == niche[:, None]) & (place < place[:, None])).sum(axis=1)
    np.testing.assert_array_equal(jax.jit(kernels.rank_in_niche)(niche, cost, flag), np.where(flag, ahead, N))


@pytest.mark.parametrize(("n_obj", "divisions", "size"), [(3, 45, 20), (12, 4, 3)])
def test_neighbours_are_the_nearest_with_ties_by_index(n_obj, divisions, size):
    weights = kernels.simplex_lattice(n_obj, divisions)
    whole = np.rint(divisions * weights)
    expected = np.argsort(cdist(whole, whole, "sqeuclidean"), axis=1, kind="stable")[:, :size]
    np.testing.assert_array_equal(kernels.neighbourhood(weights, size).indices, expected)


@pytest.mark.parametrize(("share_local", "limit"), [(0.6, 2), (0.0, 1), (1.0, 2), (0.5, 7)])
def test_children_claim_the_first_slots_of_their_pools(kernel_form, share_local, limit):
    rng, key, n, n_slots = np.random.default_rng(0), random.from_seed(3), 30, 90
    costs, held = rng.random((n, n_slots), np.float32), rng.random(n_slots, np.float32) / 2
    costs[3], costs[:, 5] = costs[2], held[5]  # ties between children, and with a holder
    neighbours, local = np.argsort(rng.random((n, n_slots)))[:, :5], rng.random(n) < share_local
    expected, best = np.full(n_slots, -1), held.copy()
    for child, visits in enumerate(np.argsort(random_order(key, n, n_slots))):
        pool = [slot for slot in visits if slot in neighbours[child] or not local[child]]
        for slot in [slot for slot in pool if costs[child, slot] < held[slot]][:limit]:
            if costs[child, slot] < best[slot]:
                expected[slot], best[slot] = child, costs[child, slot]

    # A solution's only objective is its row in the table of costs, and a weight is its column.
    table = jnp.concatenate([costs, held[None]])
    children, population = (
        kernels.Solutions.of(rows[:, None], rows[:, None]) for rows in (jnp.arange(n), jnp.full(n_slots, n))
    )
    arguments = key, population, children, jnp.arange(n_slots)[:, None]
    pools = (neighbours[..., None] == np.arange(n_slots)).any(axis=1) | ~local[:, None]

    def cost(f, weights):
        return table[f[..., 0].astype(int), weights[..., 0].astype(int)]

    @jax.jit
    def winners(*arguments):
        winner, replaced = claim_in_order(costs, pools & (costs < held), random_order(key, n, n_slots), limit)
        return (
            sparse_replacement(*arguments, cost, neighbours, local, limit).x[:, 0],
            kernels.steady_state_replacement(*arguments, cost, pools, limit=limit).x[:, 0],
            jnp.where(replaced, winner, n),
        )

    assert (expected >= 0).sum() > 10
    np.testing.assert_array_equal(winners(*arguments), [np.where(expected < 0, n, expected)] * 3)


@pytest.mark.parametrize("n_targets", [7, 1000])
def test_packed_coverage_gives_each_row_the_worth_of_its_targets(n_targets):
    rng = np.random.default_rng(0)
    f, targets, mask = rng.normal(-1, 1, (20, 3)), rng.normal(size=(3, n_targets)), rng.random(20) < 0.8
    worth = rng.integers(0, 65, n_targets) / 64
    expected = (f[:, :, None] <= targets).all(axis=1) & mask[:, None]
    words, counts = jax.jit(coverage)(f, mask, targets)
    np.testing.assert_array_equal([covered_by(row, n_targets) for row in words], expected)
    np.testing.assert_array_equal(counts, expected.sum(axis=0))
    np.testing.assert_array_equal(
        jax.jit(credit)(words, worth), expected @ worth * 2 ** (31 - n_targets.bit_length())
    )
