"""Gale and Shapley's algorithm as in a textbook: sorted lists, and one proposal at a time."""

import numpy as np


def gale_shapley(proposer_cost, receiver_cost, acceptable=None):
    n_proposers, n_receivers = np.shape(proposer_cost)
    lists = [
        [r for r in np.argsort(proposer_cost[p], kind="stable") if acceptable is None or acceptable[p][r]]
        for p in range(n_proposers)
    ]
    holder, free = {}, list(range(n_proposers))
    while free:
        p = free.pop()
        if not lists[p]:
            continue
        r = lists[p].pop(0)
        if r not in holder:
            holder[r] = p
        elif (receiver_cost[r][p], p) < (receiver_cost[r][holder[r]], holder[r]):
            free.append(holder[r])
            holder[r] = p
        else:
            free.append(p)
    partner = np.full(n_proposers, -1)
    partner[list(holder.values())] = np.arange(n_receivers)[list(holder)]
    return partner


def two_levels(proposer_cost, receiver_cost, acceptable):
    first = gale_shapley(proposer_cost, receiver_cost, acceptable)
    left_over = np.outer(first < 0, ~np.isin(np.arange(len(receiver_cost)), first))
    return np.where(first < 0, gale_shapley(proposer_cost, receiver_cost, left_over), first), first >= 0
