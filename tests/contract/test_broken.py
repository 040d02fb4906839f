"""Each check of the contract fails for an algorithm that deserves it."""

import inspect
from functools import cache

import pytest

import jaxmoea as jm
from tests.contract import broken, test_contract, test_forms
from tests.contract.family import SOLVABLE
from tests.contract.trial import REPRESENTATIVES, Trial

pytestmark = [*test_contract.pytestmark, pytest.mark.xdist_group("broken")]

CHECKS = {
    name.removeprefix("test_"): check
    for name, check in (vars(test_contract) | vars(test_forms)).items()
    if name.startswith("test_")
}
CAUGHT_BY = {
    "shapes_budget_and_bounds": [broken.LeavesTheBounds],
    "values_belong_to_their_points": [broken.MixesUpValues],
    "awkward_problems_are_solved": [broken.RandomChildren],
    "scale_and_sign_do_not_collapse_the_front": [broken.CollapsesBelowZero],
    "failures_are_counted_and_never_shown": [broken.TakesFailuresForZeros],
    "an_infeasible_run_says_so_and_offers_its_best": [broken.IgnoresConstraints],
    "same_seed_same_bits_whatever_runs_beside_it": [broken.CountsOnTheHost],
    "resuming_gives_the_same_bits": [broken.CountsOnTheHost],
    "another_seed_budget_instance_or_rate_compiles_nothing": [broken.CompilesItsRate],
    "most_of_the_hypervolume_is_found": [broken.RandomChildren, broken.KeepsOneCorner],
    "batched_and_single_runs_are_equally_good": [broken.DriftsInBatches],
    "one_variable_and_two_members_in_python_and_float64": [broken.KeepsFloat32, broken.NeverSelects],
    "many_variables_and_objectives_with_starting_points_and_repair": [
        broken.RandomChildren,
        broken.DropsStartingPoints,
        broken.SkipsRepair,
    ],
    "every_kind_of_variable": [broken.RandomChildren, broken.MixesUpValues],
    "a_search_under_jit_vmap_and_scan_is_as_good": [broken.DriftsInUsersJit],
    "the_fused_program_gives_the_same_bits": [broken.CountsOnTheHost],
    "the_state_is_that_of_its_revision": [broken.HasAnotherField],
    "settings_are_a_value": [broken.GrowsWhenResolved],
    "lowers_for_accelerators": [broken.CountsOnTheHost, broken.MultipliesCoarsely],
}


@cache
def trial_of(algorithm):
    return Trial("sound", algorithm)


def is_a_form(check):
    return f"test_{check}" not in vars(test_contract)


def apply(check, algorithm, request):
    fixtures = list(inspect.signature(CHECKS[check]).parameters)[1:]
    CHECKS[check](trial_of(algorithm), *map(request.getfixturevalue, fixtures))


def test_every_check_has_a_broken_algorithm():
    assert CAUGHT_BY.keys() == CHECKS.keys()


def test_every_family_has_a_representative():
    def families(names):
        return sorted(type(jm.get_algorithm(name)).__module__.split(".")[2] for name in names)

    assert families(REPRESENTATIVES) == sorted(set(families(jm.list_algorithms())))


@pytest.mark.parametrize(
    "check",
    [pytest.param(c, marks=[pytest.mark.long] * is_a_form(c)) for c in CHECKS],
)
def test_without_a_fault_it_passes(check, request):
    apply(check, broken.Sound, request)


@pytest.mark.parametrize(
    ("check", "algorithm"),
    [
        pytest.param(c, one, marks=[pytest.mark.long] * (one is not caught[0] or is_a_form(c)))
        for c, caught in CAUGHT_BY.items()
        for one in caught
    ],
)
def test_the_fault_is_found(check, algorithm, request):
    with pytest.raises(AssertionError):
        apply(check, algorithm, request)


def test_random_search_solves_no_case():
    assert list(test_contract.unsolved(trial_of(broken.RandomChildren))) == SOLVABLE
