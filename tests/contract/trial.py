"""An algorithm under test, and the runs that several checks share."""

from functools import cached_property, partial

import numpy as np
import pytest

import jaxmoea as jm
from tests.contract.family import CASES, FAMILY, instances
from tests.contract.limits import LIMITS, SETTINGS, Limits

POP_SIZE, BUDGET, SEEDS = 13, 2500, 5  # odd, no lattice, and no whole number of generations
WIDTH = 18  # few blocks, as each step of one costs a trip through Python
SHORT = 400  # a budget for comparing bits
# One of each family.
REPRESENTATIVES = ("auto", "moead", "rvea", "nsga2", "sms_emoa", "ctaea", "nsga3_ada")


class Trial:
    def __init__(self, name, factory=None):
        self.name, self.limits = name, LIMITS.get(name, Limits())
        self.factory = factory or partial(jm.get_algorithm, name)

    def algorithm(self, pop_size=POP_SIZE, **settings):
        if hasattr(self.factory(), "normalize"):
            settings["normalize"] = True
        return self.factory(pop_size=pop_size, **SETTINGS.get(self.name, {}), **settings)

    def run(self, *cases, algorithm=None, **options):
        """Runs on cases of the family, all in blocks of one width, and so by one compiled program."""
        options = {"seeds": SEEDS, "max_evals": BUDGET, "block_width": WIDTH} | options
        return jm.run_batch(algorithm or self.algorithm(), FAMILY, instances=instances(*cases), **options)

    @cached_property
    def result(self):
        """Runs on every case."""
        return self.run(*CASES)

    def median(self, case, measure):
        """The median over the case's runs of `measure(front)`."""
        if self.limits.runs:
            result = self.run(case, seeds=self.limits.runs)
            return np.median([measure(result.front(number)) for number in range(self.limits.runs)])
        return np.median([measure(self.result.front(number)) for number in runs_of(case)])


def runs_of(case):
    """The case's rows in `Trial.result`."""
    first = list(CASES).index(case) * SEEDS
    return range(first, first + SEEDS)


def grouped(always=REPRESENTATIVES):
    """All algorithms, as parameters that keep one's tests, which share compiled programs, on one worker."""
    return [
        pytest.param(name, marks=[pytest.mark.xdist_group(name), *[pytest.mark.long] * (name not in always)])
        for name in jm.list_algorithms()
    ]
