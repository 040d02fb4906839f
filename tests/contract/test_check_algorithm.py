"""`check_algorithm`, as a user calls it. The faulty algorithms share their programs with `test_broken.py`."""

import re
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.testing import check_algorithm
from jaxmoea.testing.rules import RULES
from jaxmoea.testing.trial import Trial
from tests.contract import broken, test_broken
from tests.contract.broken import faulty
from tests.contract.trial import COSTLY_RULES, IN_JAX

pytestmark = test_broken.pytestmark

# An algorithm, the one rule that it breaks, and what the message shows.
BROKEN = [
    (faulty("proposes_nan"), "proposals", "5 of 5 runs on the case 'plain' .* NaN"),
    (faulty("divides_by_members"), "proposals", "'all_nan' .* NaN"),
    (faulty("frees_the_fixed_variable"), "shapes", r"outside the space, with x\[4\] = 1.1"),
    (broken.StartsInFloat32(), "dtypes", r"init gave .*float32\[13, 1\]"),
    (faulty("shifts_values"), "values", "but the problem gives"),
    (faulty("shifts_first_values"), "values", "'plain'.* but the problem gives"),
    (faulty("draws_in_python"), "seeds", "Two runs of one seed differ"),
    (faulty("drifts_alone"), "batches", r"1\.\d+ in a batch, and [01]\.\d+ singly"),
    (faulty("ignores_constraints"), "constraints", "Compare by violation first"),
    (faulty("takes_failures_for_zeros"), "failures", "'partly_nan'.* whose evaluation failed"),
    (faulty("ranks_failures"), "failures", "'partly_.* from the Pareto set"),
    (faulty("only_seeks_feasibility"), "progress", "'plain', its best point is 1.2"),
]


def all_but(*rules):
    return RULES.keys() - rules


def test_every_rule_has_an_algorithm_that_breaks_it_and_is_documented():
    assert {rule for _, rule, _ in BROKEN} == RULES.keys()
    assert re.findall(r"\| `(\w+)` \|", check_algorithm.__doc__) == list(RULES)


@pytest.mark.parametrize(("algorithm", "rule", "seen"), BROKEN, ids=[rule for _, rule, _ in BROKEN])
@pytest.mark.parametrize(
    "spared", [COSTLY_RULES, pytest.param((), marks=pytest.mark.long)], ids=["most", "all"]
)
def test_just_the_broken_rule_is_named(algorithm, rule, seen, spared):
    with pytest.raises(AssertionError, match=seen) as caught:
        check_algorithm(algorithm, skip=set(spared) - {rule})
    assert re.findall(rf"{type(algorithm).__name__} breaks the rule '(\w+)'", str(caught.value)) == [rule]


def test_a_tell_that_pairs_x_with_the_wrong_f_fails():
    with pytest.raises(AssertionError, match="breaks the rule 'values'"):
        check_algorithm(faulty("mixes_up_values"), skip=COSTLY_RULES)


def test_a_state_that_holds_float32_is_named_by_its_field():
    with pytest.raises(AssertionError, match=r"state\.memory is float32"):
        check_algorithm(broken.KeepsFloat32(), skip=all_but("dtypes"))


@pytest.mark.parametrize("habit", [None, "random_children", "keeps_one_corner"])
def test_a_correct_algorithm_passes_however_poor_its_front(habit):
    check_algorithm(faulty(habit), skip=COSTLY_RULES if habit else ())


class RealsAndTwoObjectives(broken.Sound):
    def resolve(self, space):
        if space.integer or space.n_obj != 2:
            raise ValueError("It needs real variables and two objectives.")
        return super().resolve(space)


def test_what_an_algorithm_refuses_is_left_out():
    check_algorithm(RealsAndTwoObjectives(pop_size=20, repair=lambda x: x[100]), skip="batches")


def test_the_population_is_small_unless_the_user_chose_it():
    class Forty(broken.Sound):
        pop_size: int = 40

    chosen = {jm.NSGA2(pop_size=30): 30, Forty(): 40, jm.MOEAD(weights=np.linspace([0, 1], [1, 0], 10)): 10}
    for algorithm, size in (chosen | dict.fromkeys(map(jm.get_algorithm, IN_JAX), 13)).items():
        assert Trial(algorithm).pop_size == size, algorithm


class InNumPy(broken.Sound):
    def order(self, both):
        def order(f, violation):
            return np.lexsort((np.asarray(f).sum(axis=-1), np.asarray(violation))).astype(np.int32)

        indices = jax.ShapeDtypeStruct((both.size,), jnp.int32)
        return jax.pure_callback(order, indices, both.f, both.violation, vmap_method="broadcast_all")


@pytest.mark.long
@pytest.mark.parametrize("algorithm", [InNumPy(), "auto", jm.MOEAD(weights=np.linspace([0, 1], [1, 0], 10))])
def test_other_algorithms_pass(algorithm):
    check_algorithm(algorithm)


class ChangesItsState(broken.Sound):
    def tell(self, state, children, context):
        return state._replace(population=state.population.join(children))


class AsksForOnePoint(broken.Sound):
    def ask(self, state, context):
        return state.population.x[0], state


@pytest.mark.parametrize(
    ("algorithm", "seen"),
    [(ChangesItsState(), "same structure, shapes"), (AsksForOnePoint(), r"got \(10,\)")],
)
def test_an_algorithm_that_cannot_run_breaks_one_rule(algorithm, seen):
    with pytest.raises(
        AssertionError, match=f"^[^\n]* breaks the rule 'shapes': [^\n]*{seen}.*\nIt ran with pop_size=13"
    ):
        check_algorithm(algorithm)


@pytest.mark.parametrize(
    ("algorithm", "skip", "error", "message"),
    [
        (broken.Sound, (), TypeError, r"Call it: Sound\(\)"),
        (broken.Sound(), ["constraint"], ValueError, "Did you mean 'constraints'"),
        (jm.MOEAD(weights=np.eye(5)), (), ValueError, "neither two nor three objectives.*weights"),
    ],
)
def test_mistakes_in_the_call_are_refused(algorithm, skip, error, message):
    with pytest.raises(error, match=message):
        check_algorithm(algorithm, skip=skip)


def test_importing_the_package_imports_no_testing():
    code = "import sys, jaxmoea; assert not {'chex', 'jaxmoea.testing'} & set(sys.modules); jaxmoea.testing"
    subprocess.run([sys.executable, "-c", code], check=True)
