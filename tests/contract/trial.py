"""An algorithm of ours under test: the library's trial, with the limits that it is held to here."""

import re
from functools import partial

import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.testing import trial
from tests.contract.limits import LIMITS, SETTINGS, Limits

# The surrogate is NumPy, and has tests of its own.
IN_JAX = [name for name in jm.list_algorithms() if name != "surrogate"]
# One of each family.
REPRESENTATIVES = ("auto", "moead", "rvea", "nsga2", "sms_emoa", "ctaea", "nsga3_ada")
# Without the ablations and the further hosts of ADA, which differ from another by a setting.
DISTINCT = [
    name
    for name in IN_JAX
    if name in REPRESENTATIVES or not re.fullmatch(r".*_(ada|v\d?|scs_[abc]|i?pbi)", name)
]
# The rules of `check_algorithm` that trace or compile a form of their own.
COSTLY_RULES = ("dtypes", "batches")


class Trial(trial.Trial):
    def __init__(self, name, factory=None):
        self.name, self.limits = name, LIMITS.get(name, Limits())
        self.factory = factory or partial(jm.get_algorithm, name)
        super().__init__(self.configured(self.limits.pop_size))
        assert (self.n_obj, self.is_mixed) == (3, True)

    def configured(self, pop_size, **settings):
        if hasattr(self.factory(), "normalize"):
            settings["normalize"] = True
        return self.factory(pop_size=pop_size, **SETTINGS.get(self.name, {}), **settings)

    def settled_median(self, case, measure):
        """`median`, over as many runs as this algorithm needs."""
        if not self.limits.runs:
            return self.median(case, measure)
        result = self.run(case, seeds=self.limits.runs)
        return np.median([measure(result.front(number)) for number in range(self.limits.runs)])


def grouped(always=REPRESENTATIVES):
    """All algorithms, as parameters that keep one's tests, which share compiled programs, on one worker."""
    return [
        pytest.param(name, marks=[pytest.mark.xdist_group(name), *[pytest.mark.long] * (name not in always)])
        for name in IN_JAX
    ]
