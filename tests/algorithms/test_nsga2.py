"""NSGA-II's survival against the procedure of its paper."""

import jax
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.kernels import Solutions
from tests.algorithms.reference.hosts import dominates

N = 12


def crowding(f):
    distance = np.zeros(len(f)) if len(f) > 1 else np.array([np.inf])
    for column in f.T:
        if (width := np.ptp(column)) > 0:
            order = np.argsort(column, kind="stable")
            distance[order[[0, -1]]] = np.inf
            distance[order[1:-1]] += (column[order[2:]] - column[order[:-2]]) / width
    return distance


def survivors(f):
    """The kept rows, with their crowding distances."""
    kept, left = {}, list(range(len(f)))
    while len(kept) < N:
        front = [i for i in left if not any(dominates(f[j], f[i]) for j in left)]
        ranked = sorted(zip(front, crowding(f[front]), strict=True), key=lambda pair: -pair[1])
        kept |= dict(ranked[: N - len(kept)])
        left = [i for i in left if i not in front]
    return kept


@pytest.mark.parametrize("kind", ["random", "duplicates", "constant objective"])
def test_survival_equals_the_paper(float64, kind):
    survive = jax.jit(jm.NSGA2(pop_size=N)._survive)
    for seed in range(40):
        rng = np.random.default_rng(seed)
        f = rng.random((2 * N, 3))
        if kind == "duplicates":
            f = f[rng.integers(N, size=2 * N)]
        if kind == "constant objective":
            f[:, 1] = 7
        state = survive(Solutions(np.arange(2.0 * N)[:, None], f, np.zeros((2 * N, 0)), np.zeros(2 * N)))
        rows = np.asarray(state.population.x, int)[:, 0].tolist()
        assert dict(zip(rows, np.asarray(state.crowding), strict=True)) == pytest.approx(survivors(f))
