"""MOEA/D's update and MOEA/AD, one child at a time, written plainly from the papers."""

from dataclasses import dataclass, replace

import numpy as np


def d1(f, w):
    return f @ w / np.linalg.norm(w)


def d2(f, w):
    return np.linalg.norm(f - d1(f, w) * w / np.linalg.norm(w))


def pbi(f, w):
    return d1(f, w) + 5 * d2(f, w)


def asf(f, w, zero_weight=1e-6):
    terms = f / np.maximum(w, zero_weight)
    return terms.max() + 1e-6 * terms.sum()


SCALARIZATIONS = {
    "weighted_sum": lambda f, w, ideal, nadir: (f - ideal) @ w,
    "tchebycheff": lambda f, w, ideal, nadir: (abs(f - ideal) / np.maximum(w, 1e-6)).max(),
    "tchebycheff_multiply": lambda f, w, ideal, nadir: (abs(f - ideal) * np.maximum(w, 1e-6)).max(),
    "pbi": lambda f, w, ideal, nadir: pbi(f - ideal, w),
    "inverted_pbi": lambda f, w, ideal, nadir: -(d1(nadir - f, w) - 0.1 * d2(nadir - f, w)),
    "augmented_asf": lambda f, w, ideal, nadir: asf(f - nadir, w),
}


def moead_update(population, ideal, child, pool, weights, scalarization, limit):
    """`pool` lists the slots in the order in which the child visits them."""
    population, ideal, nadir = population.copy(), np.minimum(ideal, child), population.max(axis=0)
    g = SCALARIZATIONS[scalarization]
    for j in pool:
        if limit and g(child, weights[j], ideal, nadir) < g(population[j], weights[j], ideal, nadir):
            population[j] = child
            limit -= 1
    return population, ideal


def dominates(a, b):
    return (a <= b).all() and (a < b).any()


def stable_marriage(proposer_lists, receiver_lists):
    """Gale and Shapley, on dictionaries of preference lists."""
    husband, waiting = {}, {p: list(choices) for p, choices in proposer_lists.items()}
    free = list(waiting)
    while free:
        p = free.pop()
        while waiting[p]:
            r = waiting[p].pop(0)
            ranking = receiver_lists[r]
            if p in ranking and (r not in husband or ranking.index(p) < ranking.index(husband[r])):
                free += [husband[r]] if r in husband else []
                husband[r] = p
                break
    return {p: r for r, p in husband.items()}


@dataclass
class Member:
    f: np.ndarray
    undominated: bool
    closeness: int = 1
    closest: int = 0


class MOEAAD:
    def __init__(self, f, weights, limit):
        self.weights, self.limit, (self.n, self.m) = weights, limit, f.shape
        members = [
            Member(row, not any(dominates(other, row) for other in f), 1, i) for i, row in enumerate(f)
        ]
        self.diversity, self.convergence = [replace(s) for s in members], [replace(s) for s in members]
        self.ideal, self.nadir = f.min(axis=0), f.max(axis=0)
        self.lows, self.highs = (
            [replace(members[i]) for i in rows] for rows in (f.argmin(axis=0), f.argmax(axis=0))
        )
        self.partner, self.collaborative = list(range(self.n)), [True] * self.n
        self.diversity_before, self.convergence_before = f.copy(), f.copy()

    def scaled(self, f):
        return (f - self.ideal) / (self.nadir - self.ideal)

    def gd(self, f, i):
        return pbi(self.scaled(f), self.weights[i])

    def gc(self, f, i):
        return asf(self.scaled(f) - 1, self.weights[i], 1e-5)

    def principal(self, i, break_ties=True):
        """Algorithm 4: "diversity", "convergence", or None where it picks at random."""
        j = self.partner[i]
        d, c = self.diversity[i], self.convergence[j]
        old_d, old_c = self.gd(self.diversity_before[i], i), self.gc(self.convergence_before[j], j)
        with np.errstate(all="ignore"):
            d_gain, c_gain = (old_d - self.gd(d.f, i)) / old_d, abs((old_c - self.gc(c.f, j)) / old_c)
        d_gain, c_gain = (
            d_gain if (d.f != self.diversity_before[i]).any() else 0,
            c_gain if (c.f != self.convergence_before[j]).any() else 0,
        )
        self.diversity_before[i], self.convergence_before[j] = d.f, c.f
        if d_gain > c_gain or d_gain < c_gain:
            return "diversity" if d_gain > c_gain else "convergence"
        if break_ties and d.undominated and c.closeness > self.m:
            return "diversity"
        if break_ties and not d.undominated and c.closeness <= self.m:
            return "convergence"
        return None

    def pool(self, principal, neighbours, collaborate=True):
        """Algorithms 5 and 6, within the neighbourhood. Slots of Sc come after those of Sd."""
        n, i = self.n, principal % self.n
        others = [j for j in neighbours[i] if j != i]
        if principal < n:
            return set(others) | {
                n + self.partner[j] for j in neighbours[i] if collaborate and self.collaborative[j]
            }
        apart = [
            j for j in others if collaborate and self.convergence[j].closest != self.convergence[i].closest
        ]
        return {n + j for j in apart or others}

    def update_points(self, child):
        flagged = [s for s in self.diversity + self.convergence + self.lows + self.highs if s.undominated]
        child.undominated = not any(dominates(s.f, child.f) for s in flagged)
        for s in flagged:
            s.undominated = not dominates(child.f, s.f)
        for k in np.flatnonzero(child.f < self.ideal):
            self.ideal[k], self.lows[k] = child.f[k], replace(child)
        flagged = [s for s in self.diversity + self.convergence + self.lows + self.highs if s.undominated]
        self.highs = [replace(max(flagged, key=lambda s, k=k: s.f[k])) for k in range(self.m)]
        self.nadir = np.array([s.f[k] for k, s in enumerate(self.highs)])
        if (self.nadir - self.ideal < 1e-3).any():
            self.nadir = np.max([s.f for s in self.diversity], axis=0)

    def update(self, f):
        """Algorithm 1, line 11, and Algorithm 2."""
        child = Member(f, True)
        self.update_points(child)
        i = np.argmin([d2(self.scaled(f), w) for w in self.weights])
        if self.gd(f, i) <= self.gd(self.diversity[i].f, i):
            self.diversity[i] = replace(child)
        walk = np.argsort([d2(self.scaled(f) - 1, w) for w in self.weights], kind="stable")
        replaced = 0
        for place, i in enumerate(walk, start=1):
            if replaced < self.limit and self.gc(f, i) <= self.gc(self.convergence[i].f, i):
                self.convergence[i] = replace(child, closeness=place, closest=walk[0])
                replaced += 1

    def match(self):
        """Algorithm 3."""
        slots = range(self.n)
        wishes = {i: sorted(slots, key=lambda j, i=i: self.gd(self.convergence[j].f, i)) for i in slots}
        offers = {
            j: sorted(slots, key=lambda i, j=j: d2(self.scaled(self.convergence[j].f), self.weights[i]))
            for j in slots
        }
        first = stable_marriage(wishes, {j: ranking[: self.m] for j, ranking in offers.items()})
        left = {i: [j for j in wishes[i] if j not in first.values()] for i in slots if i not in first}
        pairs = first | stable_marriage(left, offers)
        self.partner, self.collaborative = [pairs[i] for i in slots], [i in first for i in slots]
