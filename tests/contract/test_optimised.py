"""The contract on the code that users run, in both tiers: for NSGA-II or, with `--long`, for every algorithm.

The optimiser may compute one value twice and round it in two ways, which unoptimised code never shows.
"""

import pytest

from tests.conftest import forget_programs
from tests.contract.test_contract import (  # noqa: F401 (pytest collects them here again)
    test_an_infeasible_run_says_so_and_offers_its_best,
    test_awkward_problems_are_solved,
    test_evaluations_and_failures_are_counted,
    test_most_of_the_hypervolume_is_found,
    test_resuming_gives_the_same_bits,
    test_scale_and_sign_do_not_collapse_the_front,
    test_the_rules_are_kept,
)
from tests.contract.test_forms import test_the_fused_program_gives_the_same_bits  # noqa: F401
from tests.contract.trial import Trial, grouped

pytestmark = pytest.mark.usefixtures("optimised")


@pytest.fixture(scope="module", params=grouped(always=["nsga2"]))
def trial(request):
    yield Trial(request.param)
    forget_programs()
