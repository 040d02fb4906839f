"""An algorithm under test, and the runs that several rules share."""

import itertools
import warnings
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from jaxmoea.algorithms import Algorithm
from jaxmoea.engine import Search, run_batch
from jaxmoea.engine.spec.request import Request
from jaxmoea.indicators import hypervolume
from jaxmoea.results import Front, Result
from jaxmoea.testing import family

POP_SIZE = 13  # odd, and no lattice
SEEDS = 5
WIDTH = 18  # few blocks, as each step of one costs a trip through Python


class Trial:
    """`algorithm` on the hardest form of the family that it takes, with `POP_SIZE` members if it can."""

    def __init__(self, algorithm: Algorithm) -> None:
        self.n_obj, self.is_mixed, self.algorithm, self.pop_size = _first_taken(
            algorithm.replace(repair=None)
        )
        self.problem = family.problem(self.n_obj, self.is_mixed)
        # Neither is a whole number of generations.
        self.budget, self.short_budget = 192 * self.pop_size + 4, 30 * self.pop_size + 10

    def __str__(self) -> str:
        variables = "an integer, a category, reals" if self.is_mixed else "reals"
        return f"pop_size={self.pop_size}, {self.n_obj} objectives, a constraint, {variables} and a fixed variable"

    def search(self) -> Search:
        kinds, box = family.kinds(self.n_obj, self.is_mixed), (family.LOWER, family.UPPER)
        return Search(self.algorithm, *box, n_obj=self.n_obj, n_con=1, max_evals=self.budget, **kinds)

    def run(self, *cases: str, algorithm: Algorithm | None = None, **options: Any) -> Result:
        """Runs on cases of the family, all in blocks of one width, and so by one compiled program."""
        options = {"seeds": SEEDS, "max_evals": self.budget, "block_width": WIDTH} | options
        with warnings.catch_warnings():
            # These tell of the awkward cases themselves, or of what a rule reports.
            for text in ("ranges differ by", "Such huge values", "proposed points with NaN"):
                warnings.filterwarnings("ignore", f".*{text}")
            instances = family.instances(*cases)
            return run_batch(
                algorithm or self.algorithm, self.problem, instances=instances, progress=False, **options
            )

    @cached_property
    def result(self) -> Result:
        """`SEEDS` runs on every case."""
        return self.run(*family.CASES)

    def median(self, case: str, measure: Callable[[Front], Any]) -> float:
        """The median over the case's runs of `measure(front)`."""
        return float(np.median([measure(self.result.front(number)) for number in runs_of(case)]))

    def volumes(self, result: Result) -> np.ndarray:
        """The hypervolume of each run on the plain case. With three objectives, the whole front has about 2."""
        return np.asarray(hypervolume(result, [1.5, 1.5, -1.5][-self.n_obj :]))


def _first_taken(algorithm: Algorithm) -> tuple[int, bool, Algorithm, int]:
    refusals = []
    # A default of ours, such as Auto's, is no choice of the user's. Weights may still set the size.
    ours = next(kind for kind in type(algorithm).__mro__ if kind.__module__.startswith("jaxmoea."))
    is_free = algorithm.pop_size in (None, getattr(ours, "pop_size", None))
    sizes = algorithm.replace(pop_size=POP_SIZE) if is_free else algorithm, algorithm
    for n_obj, is_mixed, sized in itertools.product((3, 2), (True, False), sizes):
        try:
            request = Request(sized, family.problem(n_obj, is_mixed), seeds=1, max_evals=2**30)
            return n_obj, is_mixed, sized, request.algorithm.pop_size
        except ValueError as refusal:
            refusals.append(refusal)
    raise ValueError(
        f"{type(algorithm).__name__} cannot be checked, as it takes neither two nor three objectives of "
        f"{len(family.LOWER)} variables: {refusals[1]}"
    ) from refusals[1]


def runs_of(case: str) -> range:
    """The case's rows in `Trial.result`."""
    first = list(family.CASES).index(case) * SEEDS
    return range(first, first + SEEDS)
