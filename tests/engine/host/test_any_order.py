"""Whatever is done to a trial log, in whatever order, no trial is lost, repeated or booked to another design."""

import copy
import shutil
import tempfile
import warnings
from collections import Counter
from pathlib import Path

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule
from hypothesis.stateful import run_state_machine_as_test as drive

import jaxmoea as jm
from tests.engine.host.beam import ALGORITHM, Rig, assert_true_to_the_model, description, designs_of, outputs
from tests.engine.support import MARKS

pytestmark = [*MARKS, pytest.mark.filterwarnings("ignore:.*beyond the bounds")]
EDITS = st.fixed_dictionaries(
    {"widest": st.sampled_from([2.5, 5.0, 7.0]), "limit": st.sampled_from([1.5, 3.0])}
)
ALGORITHMS = st.sampled_from([ALGORITHM, ALGORITHM.replace(mutation=jm.PolynomialMutation(eta=5))])
BUDGET = 400


def key(design):
    """Designs are the same to the digits that survive a change of bounds."""
    width, height, metal = design.values() if isinstance(design, dict) else design
    return f"{width:.11g} {height:.11g} {metal}"


def assert_holds(result, trials, edit):
    log = result.log
    assert Counter(map(key, designs_of(log))) == Counter(trials)
    assert_true_to_the_model(log)
    fit = log[(log.width <= edit["widest"]) & (log.height / log.width <= edit["limit"])]
    best = {
        key(design)
        for design, one in zip(designs_of(fit), fit.itertuples(), strict=True)
        if not ((fit.mass <= one.mass) & (fit.stiffness > one.stiffness)).any()
        and not ((fit.mass < one.mass) & (fit.stiffness >= one.stiffness)).any()
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        assert set(map(key, designs_of(result.front().to_dataframe()))) == best


class InAFolder(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.path = Path(tempfile.mkdtemp()) / "trials"

    def teardown(self):
        shutil.rmtree(self.path.parent)


class Laboratory(InAFolder):
    """An `Optimizer`, beside plain dicts of what it should hold."""

    @initialize(edit=EDITS, asynchronous=st.booleans())
    def begin(self, edit, asynchronous):
        self.told, self.out, self.n_own = {}, {}, 0
        self.start(edit, asynchronous, ALGORITHM, None)

    def start(self, edit, asynchronous, algorithm, known):
        self.edit, self.asynchronous, self.out, self.known = edit, asynchronous, {}, set(self.told)
        self.optimizer = jm.Optimizer(
            algorithm, **description(**edit), max_evals=BUDGET, asynchronous=asynchronous, known=known
        )
        self.path = self.path.with_name(self.path.name + "+")
        self.save()

    @rule(count=st.integers(1, 9))
    def ask(self, count, optimizer=None):
        designs = (optimizer or self.optimizer).ask(count)
        assert len(designs) == count or not self.asynchronous
        for design in designs:
            assert key(design) not in self.told | self.out
            self.out[key(design)] = design

    @precondition(lambda self: self.out)
    @rule(random=st.randoms(use_true_random=True), share=st.sampled_from([0.3, 1]))
    def tell(self, random, share, optimizer=None):
        keys = random.sample(list(self.out), max(int(share * len(self.out)), 1))
        designs = [self.out.pop(one) for one in keys]
        (optimizer or self.optimizer).tell(designs, [outputs(**design) for design in designs])
        self.told |= zip(keys, designs, strict=True)

    @rule(width=st.sampled_from([1.5, 2.0, 6.0]))
    def add(self, width, optimizer=None):
        self.n_own += 1
        design = {"width": width, "height": 1 + self.n_own / 16, "metal": "alu"}
        (optimizer or self.optimizer).add(design, outputs(**design))
        self.told[key(design)] = design

    @rule(random=st.randoms(use_true_random=True), is_pending=st.booleans())
    def withdraw(self, random, is_pending, optimizer=None):
        among = self.out if is_pending else self.told
        if keys := [
            one for one in among if one not in self.known or among[one]["width"] <= self.edit["widest"]
        ]:
            (optimizer or self.optimizer).withdraw(among.pop(random.choice(keys)))

    @rule()
    def save(self):
        self.optimizer.save(self.path)
        self.saved = copy.deepcopy((self.told, self.out))

    @rule(algorithm=st.none() | ALGORITHMS)
    def kill_and_resume(self, algorithm):
        self.optimizer = jm.Optimizer.load(self.path, algorithm)
        self.told, self.out = copy.deepcopy(self.saved)

    @rule(
        random=st.randoms(use_true_random=True), ask=st.booleans(), withdraw=st.booleans(), add=st.booleans()
    )
    def another_program_works_on_the_file(self, random, ask, withdraw, add):
        self.save()
        other = jm.Optimizer.load(self.path)
        if self.out:
            self.tell(random, random.choice([0.3, 1]), other)
        if withdraw:
            self.withdraw(random, random.random() < 0.5, other)
        if ask:
            self.ask(3, other)
        other.save(self.path)
        if add:
            self.add(2.0)
        self.save()

    @rule(edit=EDITS, asynchronous=st.booleans(), algorithm=ALGORITHMS)
    def edit_the_problem(self, edit, asynchronous, algorithm):
        self.save()
        self.start(edit, asynchronous, algorithm, self.path)

    @invariant()
    def holds_every_trial_once(self):
        assert sorted(map(key, self.optimizer.pending)) == sorted(self.out)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            result = self.optimizer.result()
        assert_holds(result, list(self.told), self.edit)
        paid = len(self.told.keys() - self.known)
        # In steps, a point that comes up again counts too.
        assert (
            int(result.evals[0]) == paid
            if self.asynchronous
            else paid <= int(result.evals[0]) <= 1.5 * paid + 2
        )


class Killed(BaseException):
    pass


class Simulator(InAFolder):
    """`minimize` with a checkpoint, beside the calls that its model has answered."""

    def __init__(self):
        super().__init__()
        self.paid, self.budget = [], 8
        self.set_up({"widest": 5.0, "limit": 3.0}, False, ALGORITHM)

    @rule(edit=EDITS, asynchronous=st.booleans(), algorithm=ALGORITHMS)
    def set_up(self, edit, asynchronous, algorithm):
        self.edit, self.asynchronous, self.algorithm = edit, asynchronous, algorithm

    @rule(more=st.integers(0, 20), dies_at=st.none() | st.integers(1, 12))
    def run(self, more, dies_at):
        on_disk = []

        def before(count):
            if count == dies_at:
                on_disk.append(self.path.read_bytes())
                raise Killed

        self.budget += more
        problem = (rig := Rig(before)).problem(description(**self.edit), asynchronous=self.asynchronous)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                result = jm.minimize(problem, self.algorithm, max_evals=self.budget, checkpoint=self.path)
        except Killed:
            self.path.write_bytes(on_disk[0])  # as if nothing had run after that moment
        calls = list(map(key, rig.calls))
        self.paid += calls[1:] if calls[:1] and calls[0] in self.paid else calls  # the first may be a check
        assert len(set(self.paid)) == len(self.paid) <= self.budget
        if not on_disk:
            assert_holds(result, self.paid, self.edit)
            assert int(result.evals[0]) == self.budget


@pytest.mark.parametrize("examples", [6, pytest.param(150, marks=pytest.mark.long)])
@pytest.mark.parametrize(("machine", "steps"), [(Laboratory, 25), (Simulator, 10)])
def test_no_trial_is_lost_repeated_or_booked_to_another_design(machine, steps, examples):
    drive(machine, settings=settings(max_examples=examples, stateful_step_count=steps))
