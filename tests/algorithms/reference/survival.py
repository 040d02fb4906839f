"""The selections of the classics and the rivals in plain NumPy, a point at a time. Every point here is feasible.

Each takes the objectives of `n` parents followed by their children, and returns the rows that survive.
"""

import itertools
import math

import moocore
import numpy as np
from scipy.optimize import brentq
from scipy.spatial.distance import cdist

from tests.algorithms.reference.hosts import (
    along_and_across,
    angle,
    dominates,
    first_front,
    leading_fronts,
    positive,
    scaled,
)


def boxed(f, rows=slice(None)):
    return scaled(f, f[rows].min(axis=0), f[rows].max(axis=0))


def earlier_and_last(f, n):
    *earlier, last = leading_fronts(f, n)
    return [*itertools.chain(*earlier)], last


def pruned(rows, size, value):
    """Delete the row of least `value(row, others)` until `size` are left."""
    rows = list(rows)
    while len(rows) > size:
        rows.remove(min(rows, key=lambda i: value(i, [j for j in rows if j != i])))
    return rows


def cleared(rows, is_near):
    accepted = []
    for i in rows:
        if not any(is_near(i, j) for j in accepted):
            accepted.append(i)
    return accepted


def crowding(f, i, others, width):
    below = [max((v for v in f[others, k] if v < own), default=-np.inf) for k, own in enumerate(f[i])]
    above = [min((v for v in f[others, k] if v > own), default=np.inf) for k, own in enumerate(f[i])]
    return ((np.array(above) - below) / width).sum()


def nearest_line(point, weights):
    return int(np.argmin([along_and_across(point, w)[1] for w in weights]))


def tchebycheff(point, weight):
    return (np.abs(point) / positive(weight)).max()


def raw_fitness(f, rows):
    strength = {i: sum(dominates(f[i], f[j]) for j in rows) for i in rows}
    return {i: sum(strength[j] for j in rows if dominates(f[j], f[i])) for i in rows}


def by_neighbours(f, rows, size):
    return pruned(rows, size, lambda i, others: sorted(cdist(f[[i]], f[others])[0]))


def spea2(f, n, **_):
    raw, kth = raw_fitness(f, range(len(f))), np.sort(cdist(f, f), axis=1)[:, math.isqrt(len(f))]
    front = [i for i in raw if raw[i] == 0]
    return (
        by_neighbours(f, front, n)
        if len(front) > n
        else sorted(raw, key=lambda i: raw[i] + 1 / (kth[i] + 2))[:n]
    )


def ibea(f, n, **_):
    shift = (boxed(f)[:, None] - boxed(f)[None]).max(axis=-1)
    return pruned(
        range(len(f)), n, lambda b, others: -np.exp(-shift[others, b] / (0.05 * np.abs(shift).max())).sum()
    )


def two_arch2(f, n, **_):
    m, front = f.shape[1], list(first_front(f))
    chosen = {front[k] for k in (*f[front].argmin(axis=0), *f[front].argmax(axis=0))}
    distance = (np.abs(f[:, None] - f[None]) ** (1 / m)).sum(axis=-1) ** m
    while len(chosen) < min(n, len(front)):
        chosen.add(max(set(front) - chosen, key=lambda i: distance[i, list(chosen)].min()))
    return chosen


def sms_emoa(f, n, **_):
    earlier, last = earlier_and_last(f, n)
    points, ref = boxed(f, last), [11] * f.shape[1]
    return earlier + pruned(
        last, n - len(earlier), lambda i, others: -moocore.hypervolume(points[others], ref=ref)
    )


def gde3(f, n, **_):
    rows = [i for i in range(len(f)) if not dominates(f[(i + n) % (2 * n)], f[i])]
    earlier, last = ([rows[k] for k in part] for part in earlier_and_last(f[rows], n))
    width = np.ptp(f[last], axis=0)
    return earlier + pruned(last, n - len(earlier), lambda i, others: crowding(f, i, others, width))


def rnsga2(f, n, algorithm, **_):
    (earlier, last), front = earlier_and_last(f, n), first_front(f)
    low, high = f[front].min(axis=0), f[front].max(axis=0)
    points, wishes = scaled(f, low, high), scaled(np.asarray(algorithm.reference_points), low, high)
    place = dict(
        zip(last, cdist(wishes, points[last]).argsort(axis=1).argsort(axis=1).min(axis=0), strict=True)
    )
    radius = algorithm.epsilon * f.shape[1] ** 0.5
    stay = cleared(sorted(last, key=place.get), lambda i, j: np.linalg.norm(points[i] - points[j]) < radius)
    return (
        earlier
        + sorted(last, key=lambda i: place[i] + (i not in stay) * math.ceil(len(last) / 2))[
            : n - len(earlier)
        ]
    )


def age_moea(f, n, second=False, **_):
    (earlier, last), front, m = earlier_and_last(f, n), list(first_front(f)), f.shape[1]
    ends = [min(front, key=lambda i: along_and_across(boxed(f, front)[i], axis)[1]) for axis in np.eye(m)]
    f = f - f[front].min(axis=0)
    width = 1 / np.linalg.solve(f[ends], np.ones(m)) if len(set(ends)) == m else np.zeros(m)
    f = f / (width if (width > 1e-3 * f[front].max(axis=0)).all() else f[front].max(axis=0))
    inner, p = [i for i in front if i not in ends], 1
    if len(front) > m and second:
        centre = f[min(inner, key=lambda i: np.linalg.norm(f[i]))]
        p = brentq(lambda p: (centre**p).sum() - 1, 1e-3, 1e3) if centre.max() < 1 else 1
    elif len(front) > m:
        p = math.log(m) / -math.log(f[min(inner, key=lambda i: along_and_across(f[i], np.ones(m))[1])].mean())
    p = min(p, 20) if p > 0.1 else 1

    def length(vector):
        return (np.abs(vector) ** p).sum() ** (1 / p)

    def distance(a, b):
        if not second:
            return length(a - b)
        a, b = a / length(a), b / length(b)
        return sum(np.linalg.norm(end - (a + b) / length(a + b)) for end in (a, b))

    if earlier:
        return earlier + sorted(last, key=lambda i: length(f[i]))[: n - len(earlier)]
    chosen = set(ends)
    while len(chosen) < n:
        score = {
            i: sum(sorted(distance(f[i], f[j]) for j in chosen)[:2]) / length(f[i])
            for i in set(front) - chosen
        }
        chosen.add(max(score, key=score.get))
    return chosen


def agemoea2(f, n, **_):
    return age_moea(f, n, second=True)


def ctaea(f, n, weights, **_):
    rows, f = [*itertools.chain(*leading_fronts(f, n))], f - f.min(axis=0)
    region = {i: nearest_line(f[i], weights) for i in rows}

    def value(i, others):
        mates = [j for j in others if region[j] == region[i]]
        gap = min((np.linalg.norm(f[i] - f[j]) for j in mates), default=np.inf)
        return -len(mates), gap, -tchebycheff(f[i], weights[region[i]])

    return pruned(rows, n, value)


def spea_r(f, n, weights, **_):
    points, everyone = boxed(f, first_front(f)), range(len(f))
    angles = np.array([[angle(point, w) for w in weights] for point in points])
    theta = max(min(angle(v, w) for w in weights if w is not v and (w != v).any()) for v in weights)
    overall, niches, cost = raw_fitness(f, everyone), [], {}
    for niche in np.unique(angles.argmin(axis=1)):
        members = [i for i in everyone if angles[i].argmin() == niche]
        for i, own in raw_fitness(f, members).items():
            cost[i] = own + angles[i].min() / (angles[i].min() + theta) + overall[i] * (len(members) > 1)
        niches.append(sorted(members, key=cost.get))
    rounds = ([i for i in turn if i is not None] for turn in itertools.zip_longest(*niches))
    return [i for turn in rounds for i in sorted(turn, key=cost.get)][:n]


def vaea(f, n, **_):
    (chosen, last), m = earlier_and_last(f, n), f.shape[1]
    f = boxed(f, chosen + last)
    if not chosen:
        ends = (min(last, key=lambda i: angle(f[i], axis)) for axis in np.eye(m))
        chosen = list({*ends, *sorted(last, key=lambda i: f[i].sum())[:m]})
    retained = {*chosen, *last}

    def closest(i):
        return min((angle(f[i], f[j]), j) for j in chosen)

    while len(chosen) < n:
        chosen.append(max(retained - set(chosen), key=closest))
        if (rival := min(retained - set(chosen), key=closest, default=None)) is not None:
            gap, member = closest(rival)
            if gap < np.pi / 2 / (n + 1) and f[rival].sum() < f[member].sum():
                chosen[chosen.index(member)] = rival
    return chosen


def knea(f, n, **_):
    """The first generation, when each neighbourhood is its front's whole range."""
    (earlier, last), m = earlier_and_last(f, n), f.shape[1]
    points, ends = boxed(f, last), []
    for k in range(min(m, len(last))):
        ends.append(max((i for i in last if i not in ends), key=lambda i: f[i, k]))
    if len(last) <= m:
        return earlier + last[: n - len(earlier)]
    order = sorted(last, key=lambda i: round(points[i] @ np.linalg.solve(points[ends], np.ones(m)), 9))
    knees = cleared(order, lambda i, j: (np.abs(points[i] - points[j]) <= 1).all())[:-1]
    return earlier + sorted(order, key=lambda i: i not in knees)[: n - len(earlier)]


def gwasfga(f, n, weights, **_):
    f, chosen = scaled(f, f.min(axis=0), f[:n].max(axis=0)), []
    for number, weight in enumerate(1 / positive(weights)):
        d = f - (-0.01 if number % 2 else 1.01)
        cost = (weight / weight.sum() * d).max(axis=1) + 0.001 * d.sum(axis=1)
        chosen.append(min((i for i in range(len(f)) if i not in chosen), key=lambda i: cost[i]))
    return chosen


def gmoead_agr(f, n, weights, algorithm, progress, **_):
    f, reach = (
        f - f.min(axis=0),
        math.ceil(algorithm.max_candidates / (1 + math.exp(-20 * (progress - 0.25)))),
    )
    near = (sorted(range(len(f)), key=lambda i: angle(f[i], w))[:reach] for w in weights)
    return [min(rows, key=lambda i: tchebycheff(f[i], w)) for rows, w in zip(near, weights, strict=True)]


def moead_ir(f, n, weights, **_):
    distance = np.array([[along_and_across(point, w)[1] for w in weights] for point in boxed(f)])
    named = (distance + np.bincount(distance.argmin(axis=1), minlength=n)).argsort(axis=1)[:, :2]
    cost = np.array([[tchebycheff(point - f.min(axis=0), w) for point in f] for w in weights])
    heard = [[i for i in range(len(f)) if j in named[i]][:8] for j in range(n)]
    chosen = [min(rows, key=lambda i: cost[j, i], default=None) for j, rows in enumerate(heard)]
    for j in (j for j in range(n) if not heard[j]):
        chosen[j] = min((i for i in range(len(f)) if i not in chosen), key=lambda i: cost[j, i])
    return chosen


def moead_dd(f, n, weights, **_):
    def placed(point):
        return int(np.argmin([angle(point, w) for w in weights]))

    region = [placed(point - f[: n if i < n else None].min(axis=0)) for i, point in enumerate(f)]
    cost = [
        np.dot(along_and_across(p - f.min(axis=0), weights[j]), [1, 5])
        for p, j in zip(f, region, strict=True)
    ]
    alive = list(range(n))
    for child in range(n, len(f)):
        alive.append(child)
        level = {
            alive[k]: number for number, front in enumerate(leading_fronts(f[alive], n + 1)) for k in front
        }
        mates = {i: [j for j in alive if region[j] == region[i]] for i in alive}
        last = [i for i in alive if level[i] == max(level.values()) and len(mates[i]) > 1]
        alive.remove(
            max(
                last or alive,
                key=lambda i: (len(mates[i]), sum(cost[j] for j in mates[i]), level[i], cost[i]),
            )
        )
    return alive


def moead_m2m(f, n, directions):
    """Those that a region keeps on merit. A region that is short fills up at random."""
    region, kept = np.array([np.argmin([angle(p - f.min(axis=0), w) for w in directions]) for p in f]), []
    for number in np.unique(region):
        rows = np.flatnonzero(region == number)
        size = min(len(range(number, n, len(directions))), len(rows))
        earlier, last = ([rows[k] for k in part] for part in earlier_and_last(f[rows], size))
        width = np.ptp(f[last], axis=0) + 1e-300
        last.sort(
            key=lambda i, last=tuple(last), width=width: -crowding(f, i, [j for j in last if j != i], width)
        )
        kept += earlier + last[: size - len(earlier)]
    return kept


def hype_fitness(f, rows, samples, k):
    covered, s = (f[rows, :, None] <= samples).all(axis=1), len(rows)
    share = [0] + [math.prod((k - j) / (s - j) for j in range(1, i)) / i for i in range(1, s + 1)]
    return covered @ np.array(share)[covered.sum(axis=0)]


def hype(f, n, samples):
    earlier, last = earlier_and_last(f, n)
    while len(earlier + last) > n:
        fitness = hype_fitness(f, last, samples, len(earlier + last) - n)
        last.pop(len(last) - 1 - fitness[::-1].argmin())
    return earlier + last


def picea_g(f, n, goals):
    """The surviving solutions, and goals."""
    meets = (f[:, :, None] <= goals).all(axis=1)
    met_by, front = meets.sum(axis=0), first_front(f)
    score = meets @ (1 / np.maximum(met_by, 1))
    worth = np.where(met_by > 0, 1 / (1 + (met_by - 1) / (len(f) - 1)), 0.5)
    kept_goals = np.sort(np.argsort(-worth, kind="stable")[: goals.shape[1] // 2])
    return sorted(range(len(f)), key=lambda i: (i not in front, -score[i]))[:n], kept_goals


def maoea_igd(f, n, references):
    ranks = [
        0
        if any(dominates(p, r) for r in references)
        else 2
        if any(dominates(r, p) for r in references)
        else 1
        for p in f
    ]
    cut = sorted(ranks)[n - 1]
    chosen, last = (
        [i for i, rank in enumerate(ranks) if test(rank)] for test in (lambda r: r < cut, lambda r: r == cut)
    )
    for r in references[by_neighbours(references, range(n), n - len(chosen))]:
        gaps = np.linalg.norm(np.maximum(f - r, 0) if cut == 1 else f - r, axis=1) * (-1 if cut == 0 else 1)
        chosen.append(min((i for i in last if i not in chosen), key=lambda i: gaps[i]))
    return chosen


def special_crowding(f, x, keep_best):
    """Of one front."""

    def gaps(column, first, last):
        order, width = np.argsort(column), np.ptp(column)
        found = np.zeros(len(column))
        found[order[1:-1]] = (column[order[2:]] - column[order[:-2]]) / width
        found[order[0]] = 2 * (column[order[1]] - column[order[0]]) / width if first is None else first
        found[order[-1]] = 2 * (column[order[-1]] - column[order[-2]]) / width if last is None else last
        return found

    if len(f) <= (2 if keep_best else 1):
        return np.full(len(f), np.inf if keep_best else 1.0)
    is_best = np.isin(np.arange(len(f)), f.argmin(axis=0)) & keep_best
    ours = np.where(is_best, 0, np.mean([gaps(column, 1, 0) for column in f.T], axis=0))
    theirs = np.mean([gaps(column, None, None) for column in x.T], axis=0)
    is_roomy = (ours > ours.mean() + 1e-12) | (theirs > theirs.mean() + 1e-12)
    return np.where(is_best, np.inf, np.where(is_roomy, np.maximum(ours, theirs), np.minimum(ours, theirs)))


def by_special_crowding(f, x, n, keep_best):
    earlier, last = earlier_and_last(f, n)
    room = special_crowding(f[last], x[last], keep_best)
    return earlier + [last[k] for k in np.argsort(-room, kind="stable")][: n - len(earlier)]


def added_references(f, points, n, divisions):
    """A-NSGA-III's points beyond the first `n`, after one adaptation to the normalised survivors `f`."""
    m, counts = f.shape[1], np.bincount([nearest_line(p, points) for p in f], minlength=len(points))
    for centre in points[counts > 1]:
        for new in centre + (np.eye(m) - 1 / m) / divisions:
            if new.min() > -1e-9 and cdist([new], points).min() > 1e-4:
                points = np.vstack([points, new])
    return points[[j for j in sorted({nearest_line(p, points) for p in f}) if j >= n]]


def sparsest(f, size):
    """MOEA/D-AWA's thinning."""
    return pruned(
        range(len(f)), size, lambda i, others: np.sort(cdist(f[[i]], f[others])[0])[: f.shape[1]].prod()
    )


def trimoea_convergence(f, x, n, radius):
    order, chosen = list(np.argsort(f.mean(axis=1))), []
    while len(chosen) < n:
        chosen += cleared(
            [i for i in order if i not in chosen], lambda i, j: np.abs(x[i] - x[j]).max() <= radius
        )
    return chosen[:n]
