"""Each check of the contract fails for an algorithm that deserves it."""

import inspect
from functools import cache, partial

import pytest

import jaxmoea as jm
from tests.contract import broken, test_contract, test_forms
from tests.contract.trial import IN_JAX, REPRESENTATIVES, Trial

pytestmark = [*test_forms.pytestmark, pytest.mark.xdist_group("broken")]

CHECKS = {
    name.removeprefix("test_"): check
    for name, check in (vars(test_contract) | vars(test_forms)).items()
    if name.startswith("test_")
}
# Names are those of `broken.FAULTS`. `test_check_algorithm.py` has a fault for each single rule.
CAUGHT_BY = {
    "the_rules_are_kept": ["mixes_up_values"],
    "the_costly_rules_are_kept": ["drifts_alone", broken.KeepsFloat32],
    "awkward_problems_are_solved": ["random_children"],
    "scale_and_sign_do_not_collapse_the_front": ["collapses_below_zero"],
    "evaluations_and_failures_are_counted": ["takes_failures_for_zeros"],
    "an_infeasible_run_says_so_and_offers_its_best": ["ignores_constraints"],
    "resuming_gives_the_same_bits": [broken.CountsOnTheHost],
    "another_seed_budget_instance_or_rate_compiles_nothing": [broken.CompilesItsRate],
    "most_of_the_hypervolume_is_found": ["random_children", "keeps_one_corner"],
    "one_variable_and_two_members_in_python_and_float64": [broken.KeepsFloat32, broken.NeverSelects],
    "many_variables_and_objectives_with_starting_points_and_repair": [
        "random_children",
        broken.DropsStartingPoints,
        broken.SkipsRepair,
    ],
    "every_kind_of_variable": ["random_children", "mixes_up_values"],
    "a_search_under_jit_vmap_and_scan_is_as_good": [broken.DriftsInUsersJit],
    "the_fused_program_gives_the_same_bits": [broken.CountsOnTheHost],
    "the_state_is_that_of_its_revision": [broken.HasAnotherField],
    "settings_are_a_value": [broken.GrowsWhenResolved],
    "lowers_for_accelerators": [broken.CountsOnTheHost, broken.MultipliesCoarsely],
}


@cache
def trial_of(algorithm):
    return Trial("sound", algorithm if isinstance(algorithm, type) else partial(broken.faulty, algorithm))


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

    assert families(REPRESENTATIVES) == sorted(set(families(IN_JAX)))


@pytest.mark.parametrize(
    "check",
    [pytest.param(c, marks=[pytest.mark.long] * (is_a_form(c) and "fused" not in c)) for c in CHECKS],
)
def test_without_a_fault_it_passes(check, request):
    apply(check, broken.Sound if is_a_form(check) else None, request)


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
    assert list(test_contract.unsolved(trial_of("random_children"))) == test_contract.SOLVABLE


@pytest.mark.long
def test_the_limits_of_gwasfga_find_a_collapse():
    class OneWeight(type(jm.get_algorithm("gwasfga"))):
        def _achievement(self, f):
            return 0 * super()._achievement(f) + f.sum(axis=-1) + f[:, 0]

    trial = Trial("gwasfga", OneWeight)
    for check in ("scale_and_sign_do_not_collapse_the_front", "most_of_the_hypervolume_is_found"):
        with pytest.raises(AssertionError):
            CHECKS[check](trial)
