"""MaOEA-SCS, as printed and as its authors' program runs it, with sorts and one deletion at a time."""

import numpy as np


def associate(f, weights):
    """Algorithm 2: the niche, Dc1, Dd and Dc2 of each row."""
    directions = weights / np.linalg.norm(weights, axis=1, keepdims=True)
    rows = []
    for point in f:
        along = directions @ point
        across = np.linalg.norm(along[:, None] * directions - point, axis=1)
        j = across.round(12).argmin()
        dc2 = point @ point / along[j] if along[j] > 0 else np.inf if point.any() else 0
        rows.append((j, along[j], across[j], dc2))
    return np.transpose(rows)


def layers(niche, length):
    """Section 3.3."""
    layer = np.zeros(len(niche), int)
    for j in set(niche):
        members = np.flatnonzero(niche == j)
        layer[members[np.argsort(length[members], kind="stable")]] = range(len(members))
    return layer


def tournament_order(f, weights, diverse, version):
    """Algorithm 3: the smaller of two members' pairs wins."""
    niche, dc1, dd, dc2 = associate(f, weights)
    if version != "printed":
        return list(zip(layers(niche, dd if diverse else dc1), dd, strict=True))
    return list(zip(layers(niche, dc2 if diverse else dc1), dc2 if diverse else dc1, strict=True))


def converged_survivors(f, weights):
    niche, dc1, _, _ = associate(f, weights)
    return sorted(np.lexsort((dc1, layers(niche, dc1)))[: len(weights)])


def first_front(f, among):
    return [i for i in among if not ((f[among] <= f[i]).all(axis=1) & (f[among] < f[i]).any(axis=1)).any()]


def diverse_survivors(f, weights, version):
    n, everyone = len(weights), list(range(len(f)))
    kept = first_front(f, everyone)
    low, width = f[kept].min(axis=0), np.ptp(f[kept], axis=0)
    while len(kept) < n:
        kept = sorted(kept + first_front(f, [i for i in everyone if i not in kept]))
    if version != "unscaled":
        f = (f - low) / np.where(width > 0, width, 1)
    if version != "printed":
        return thin_by_shifted_distance(f, kept, n)
    niche, _, _, dc2 = associate(f, weights)
    layer = layers(niche[kept], dc2[kept])
    return thin_by_angle(f, dc2, list(np.array(kept)[layer <= np.sort(layer)[n - 1]]), n)


def thin_by_shifted_distance(f, kept, size):
    kept = list(kept)
    while len(kept) > size:
        rows = [sorted(np.linalg.norm(np.maximum(f[kept], f[i]) - f[i], axis=1)) for i in kept]
        del kept[rows.index(min(rows))]
    return kept


def thin_by_angle(f, dc2, kept, size):
    kept = list(kept)
    length = np.linalg.norm(f, axis=1, keepdims=True)
    directions = f / np.where(length > 0, length, 1)
    angle = np.arccos((directions @ directions.T).round(14).clip(-1, 1))
    while len(kept) > size:
        _, victim = min((angle[i, j], i) for i in kept for j in kept if (dc2[i], i) > (dc2[j], j))
        kept.remove(victim)
    return kept


class MaOEASCS:
    def __init__(self, population, weights, version, stages, adapt_thresholds):
        self.population, self.weights, self.version = population, weights, version
        self.stages, self.adapt_thresholds = stages, adapt_thresholds
        self.diverse, self.t1, self.t2 = stages == "diversity", 0.005, None
        self.switches = 0

    def mean_dc1(self):
        return associate(self.population, self.weights)[1].mean()

    def select(self, children):
        """Algorithm 4."""
        before, both = self.mean_dc1(), np.concatenate([self.population, children])
        if self.diverse:
            self.population = both[diverse_survivors(both, self.weights, self.version)]
        else:
            self.population = both[converged_survivors(both, self.weights)]
        if self.stages == "both":
            self.switch(abs(self.mean_dc1() - before))

    def switch(self, change):
        if self.diverse and self.t2 is None:
            self.t2 = max(0.5, 3 * change)  # eq. (7)
        if not self.diverse and change < self.t1:
            self.diverse, self.switches = True, self.switches + 1
            if self.adapt_thresholds:
                self.t1 *= 1.4
                if self.t1 > 1:
                    self.t1 = 0.5 if self.version == "printed" else 0.01
        elif self.diverse and change > self.t2:
            self.diverse, self.switches = False, self.switches + 1
            if self.adapt_thresholds:
                self.t2 *= 0.95
                if self.t2 < 0.05:
                    self.t2 = 0.1
