"""Algorithm 1 of the ADA paper in plain NumPy, with the ties of its authors' program."""

import itertools
from dataclasses import dataclass

import numpy as np

from tests.algorithms.reference.hosts import dominates, first_front


@dataclass
class Member:
    x: np.ndarray
    f: np.ndarray
    subproblem: int


class ADA:
    """`members` maps slots to members. Slots matter only in that they order equal distances."""

    def __init__(self, host, x, f, widths):
        self.host, self.widths = host, widths
        self.members = {i: Member(x[i], f[i], i) for i in range(len(x))}

    def step(self, x, f, progress):
        """Returns whether the child was an explorer, and how many members it deleted."""
        host, members = self.host, self.members
        host.normalise(np.array([members[i].f for i in sorted(members)]), f, progress)
        if host.reassigns:
            for member in members.values():
                member.subproblem = host.assign(member.f)
        j = host.assign(f)
        by_distance = sorted(members, key=lambda i: (np.linalg.norm((members[i].x - x) / self.widths), i))
        rivals = [i for i in by_distance[: max(len(members) // 10, 1)] if members[i].subproblem == j]
        losers = [i for i in rivals if self.beats(f, members[i].f, j)]
        for i in losers:
            del members[i]
        if losers or not rivals:
            members[next(i for i in itertools.count() if i not in members)] = Member(x, f, j)
        return not rivals, len(losers)

    def beats(self, child, member, j):
        ours, theirs = self.host.score(child, j), self.host.score(member, j)
        if not self.host.dominance_first:
            return ours < theirs
        return dominates(child, member) or (not dominates(member, child) and ours <= theirs)

    def front(self):
        members = [self.members[i] for i in sorted(self.members)]
        return [members[i] for i in first_front(np.array([member.f for member in members]))]

    def primary(self):
        groups = {}
        for member in self.front():
            groups.setdefault(member.subproblem, []).append(member)
        return [min(groups[j], key=lambda m, j=j: self.host.score(m.f, j)).x for j in sorted(groups)]

    def tertiary(self, first, size):
        front, picked = [member.x for member in self.front()], [first]
        while len(picked) < min(size, len(front)):
            picked.append(
                max(front, key=lambda x: min(np.linalg.norm((x - p) / self.widths) for p in picked))
            )
        return picked


def contest(x, group, n_children, n_nearest, cost):
    """Children one by one, with the neighbourhoods of the start. Returns who is left, and who deleted any."""
    members = [i for i in range(len(x) - n_children) if group[i] >= 0]
    alive, winners = set(members), set()
    for child in range(len(x) - n_children, len(x)):
        if group[child] < 0:
            continue
        place = [(((point - x[child]) ** 2).sum(), i) for i, point in enumerate(x)]
        near = {i for i in alive if sum(place[other] < place[i] for other in members) < n_nearest}
        rivals = {i for i in near if group[i] == group[child]}
        losers = {i for i in rivals if cost[child] < cost[i]}
        alive -= losers
        if losers or not rivals:
            alive.add(child)
        if losers:
            winners.add(child)
    return alive, winners
