"""Six hosts in plain NumPy, a point at a time, from their papers. Every point here is feasible."""

import math

import numpy as np


def dominates(a, b):
    return bool((a <= b).all() and (a < b).any())


def first_front(f):
    beaten = (f[None] <= f[:, None]).all(axis=2) & (f[None] < f[:, None]).any(axis=2)
    return np.flatnonzero(~beaten.any(axis=1))


def leading_fronts(f, size):
    """The fronts, up to the one that brings their number of points to `size`."""
    left, fronts = np.arange(len(f)), []
    while sum(map(len, fronts)) < size:
        fronts.append(left[first_front(f[left])].tolist())
        left = np.setdiff1d(left, fronts[-1])
    return fronts


def scaled(f, ideal, nadir):
    return (f - ideal) / np.where(nadir > ideal, nadir - ideal, 1)


def along_and_across(f, w):
    along = f @ w / np.linalg.norm(w)
    return along, np.linalg.norm(f - along * w / np.linalg.norm(w))


def angle(a, b):
    if not a.any():
        return np.pi / 3  # any angle would do: the point has length 0, and so APD 0
    a, b = a / np.linalg.norm(a), b / np.linalg.norm(b)
    return np.arctan2(np.linalg.norm(a - (a @ b) * b), a @ b)


def positive(w):
    return np.where(w > 0, w, 1e-6)


class Host:
    dominance_first = reassigns = False

    def __init__(self, weights, f):
        self.weights, self.ideal, self.nadir = weights, f.min(axis=0), f.max(axis=0)

    def normalise(self, members, children, progress):
        both = np.vstack([members, children])
        self.ideal, self.nadir = np.minimum(self.ideal, both.min(axis=0)), both.max(axis=0)
        self.progress = progress

    def scaled(self, f):
        return scaled(f, self.ideal, self.nadir)

    def distance(self, f, j):
        return along_and_across(self.scaled(f), self.weights[j])[1]

    mismatch = distance

    def ranked(self, f):
        return sorted(range(len(self.weights)), key=lambda j: self.mismatch(f, j))

    def assign(self, f):
        return self.ranked(f)[0]


class AGR(Host):
    def score(self, f, j):
        return (positive(self.weights[j]) * abs(self.scaled(f))).max()

    mismatch = score

    def challenged(self, f):
        reach = math.ceil(math.ceil(0.4 * len(self.weights)) / (1 + math.exp(-20 * (self.progress - 0.25))))
        gaps = np.linalg.norm(self.weights - self.weights[self.assign(f)], axis=1)
        return np.argsort(gaps.round(9), kind="stable")[:reach]


class DU(Host):
    def score(self, f, j):
        return (abs(self.scaled(f)) / positive(self.weights[j])).max()

    def challenged(self, f):
        return self.ranked(f)[:5]


class EMOEAD(Host):
    def score(self, f, j):
        ratios = abs(self.scaled(f)) / positive(self.weights[j])
        alpha = (1 - self.progress) * len(f) * self.weights[j].min()
        return ratios.max() ** (1 + alpha) / (ratios.min() ** alpha if ratios.min() > 0 else 1e-5)

    mismatch = score

    def challenged(self, f):
        return self.ranked(f)[:2]


class NSGA3(Host):
    dominance_first = True
    extremes = ()
    negligible = 1e-3
    score = Host.distance

    def challengers(self, f):
        return f

    def normalise(self, members, children, progress):
        both = np.vstack([members, children])
        challengers = self.challengers(both)
        self.ideal = np.minimum(self.ideal, both.min(axis=0))
        candidates = np.vstack([*self.extremes, challengers])
        values = self.scaled(candidates)
        values[values < self.negligible] = 0
        self.fit_plane(candidates, values, challengers.max(axis=0))

    def fit_plane(self, candidates, values, fallback):
        m = len(fallback)
        self.extremes = candidates[[(values / positive(axis)).max(axis=1).argmin() for axis in np.eye(m)]]
        self.nadir, self.fell_back = fallback, True
        if np.linalg.matrix_rank(self.extremes - self.ideal) == m:
            plane = np.linalg.solve(self.extremes - self.ideal, np.ones(m))
            if (plane > 0).all():
                self.nadir, self.fell_back = self.ideal + 1 / plane, False

    def survivors(self, f, n, luck):
        """`luck[0]` picks within a niche, and `luck[1]` among the emptiest niches."""
        *earlier, last = leading_fronts(f, n)
        chosen = [i for front in earlier for i in front]
        self.normalise(f[chosen], f[last], None)
        niche = {i: self.assign(f[i]) for i in chosen + last}
        while len(chosen) < n:
            crowd = {niche[i]: sum(niche[c] == niche[i] for c in chosen) for i in last}
            picks = [
                min(
                    (i for i in last if niche[i] == j),
                    key=lambda i, j=j: luck[0][i] if crowd[j] else self.distance(f[i], j),
                )
                for j in crowd
                if crowd[j] == min(crowd.values())
            ]
            chosen.append(min(picks, key=lambda i: luck[1][i]))
            last.remove(chosen[-1])
        return chosen


class NSGA3UnderADA(NSGA3):
    def normalise(self, members, children, progress):
        both = np.vstack([members, children])
        self.ideal = both.min(axis=0)
        self.fit_plane(both, both - self.ideal, both.max(axis=0))


class ThetaDEA(NSGA3):
    negligible = 0

    def challengers(self, f):
        return f[first_front(f)]

    def score(self, f, j):
        along, across = along_and_across(self.scaled(f), self.weights[j])
        return along + (1e6 if self.weights[j].max() == 1 else 5) * across

    def survivors(self, f, n, luck):
        retained = sorted(i for front in leading_fronts(f, n) for i in front)
        self.normalise(f[retained], f[:0], None)
        clusters = [[] for _ in self.weights]
        for i in retained:
            clusters[self.assign(f[i])].append(i)
        clusters = [sorted(c, key=lambda i, j=j: self.score(f[i], j)) for j, c in enumerate(clusters)]
        chosen = []
        while len(chosen) < n:
            chosen += sorted((cluster.pop(0) for cluster in clusters if cluster), key=lambda i: luck[i])
        return chosen[:n]


class RVEA(Host):
    reassigns = True
    epoch, ranges = -1, 1.0

    def spanning(self, members):
        return members

    def normalise(self, members, children, progress):
        self.ideal, self.progress = np.vstack([members, children]).min(axis=0), progress
        if int(progress / 0.1) > self.epoch:
            self.epoch, ranges = int(progress / 0.1), np.ptp(self.spanning(members), axis=0)
            self.ranges = np.where(ranges > 0, ranges, self.ranges)
            self.vectors = self.weights * self.ranges
            self.gaps = [
                min(angle(v, other) for other in np.delete(self.vectors, j, axis=0))
                for j, v in enumerate(self.vectors)
            ]

    def assign(self, f):
        return int(np.argmax(self.vectors @ (f - self.ideal) / np.linalg.norm(self.vectors, axis=1)))

    def score(self, f, j):
        penalty = len(f) * self.progress**2 * angle(f - self.ideal, self.vectors[j]) / self.gaps[j]
        return (1 + penalty) * np.linalg.norm(f - self.ideal)

    def survivors(self, f):
        niches = {}
        for i in range(len(f)):
            niches.setdefault(self.assign(f[i]), []).append(i)
        return [min(niche, key=lambda i, j=j: self.score(f[i], j)) for j, niche in niches.items()]


class RVEAUnderADA(RVEA):
    def spanning(self, members):
        return members[first_front(members)]


def replace(host, f, child, progress, limit=None):
    """One step of MOEA/D-AGR, MOEA/D-DU or eMOEA/D."""
    host.normalise(f, child, progress)
    beaten = [j for j in host.challenged(child) if host.score(child, j) <= host.score(f[j], j)]
    f = f.copy()
    f[beaten[:limit]] = child
    return f


BY_NAME = {
    "moead_agr": AGR,
    "moead_du": DU,
    "emoead": EMOEAD,
    "nsga3": NSGA3,
    "theta_dea": ThetaDEA,
    "rvea": RVEA,
}
UNDER_ADA = BY_NAME | {"nsga3": NSGA3UnderADA, "rvea": RVEAUnderADA}
