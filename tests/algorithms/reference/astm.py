"""The selections of MOEA/D-STM and MOEA/D-ASTM, and resource allocation, written plainly from the paper."""

import numpy as np

from tests.algorithms.reference.matching import gale_shapley, two_levels
from tests.algorithms.reference.moead import d2, dominates


def tchebycheff(f, w):
    return (abs(f) / np.where(w > 0, w, 1e-6)).max(axis=-1)


def normalized(f, ideal, nadir):
    return (f - ideal) / np.where(nadir > ideal, nadir - ideal, 1)


def preferences(f, scaled, weights):
    """Eqs. (3) and (4)."""
    return np.array([tchebycheff(f, w) for w in weights]), np.array(
        [[d2(x, w) for w in weights] for x in scaled]
    )


def stm(f, ideal, nadir, weights):
    """Algorithm 1."""
    return gale_shapley(*preferences(f - ideal, normalized(f, ideal, nadir), weights))


def nadir_point(f, ideal, previous):
    """NSGA-III's intercepts, and whether they could be used."""
    m = f.shape[1]
    extremes = (f - ideal)[[tchebycheff(normalized(f, ideal, previous), axis).argmin() for axis in np.eye(m)]]
    if np.linalg.matrix_rank(extremes) == m:
        plane = np.linalg.solve(extremes, np.ones(m))
        if ((plane > 0) & (plane < 1e3)).all():
            return ideal + 1 / plane, True
    return f.max(axis=0), False


def adaptive_lengths(f, wish, lists, longest):
    """Algorithm 5."""
    representatives = {}
    for j in range(len(wish)):
        associated = [i for i in range(len(f)) if lists[i][0] == j]
        if associated:
            representatives[j] = min(associated, key=lambda i, j=j: wish[j, i])
    lengths = []
    for i in range(len(f)):
        length = f.shape[1]
        for j in lists[i][length:longest]:
            if j in representatives and dominates(f[i], f[representatives[j]]):
                break
            length += 1
        lengths.append(length)
    return lengths


def astm(f, ideal, nadir, weights, longest, adaptive):
    """Algorithm 4: the partners, which of them the first level found, and the lists' lengths."""
    scaled = normalized(f, ideal, nadir)
    wish, offer = preferences(scaled, scaled, weights)
    lists = np.argsort(offer, axis=1, kind="stable")
    lengths = adaptive_lengths(f, wish, lists, longest) if adaptive else [longest] * len(f)
    acceptable = [[j in lists[i][: lengths[i]] for i in range(len(f))] for j in range(len(weights))]
    return *two_levels(wish, offer, acceptable), lengths


def utilities(utility, old, new, relative=True):
    """Eqs. (10) and (11), with a loss counted as no change."""
    gains = [max(a - b, 0) / (a if relative and a else 1) for a, b in zip(old, new, strict=True)]
    return np.array(
        [1 if d > 0.001 else (0.95 + 0.05 * d / 0.001) * u for d, u in zip(gains, utility, strict=True)]
    )


def tournaments(rng, utility, barred, k):
    left, winners = [i for i in range(len(utility)) if i not in barred], []
    for _ in range(k):
        entrants = [left[i] for i in rng.integers(len(left), size=10)]
        winners.append(max(entrants, key=lambda i: utility[i]))
        left.remove(winners[-1])
    return winners
