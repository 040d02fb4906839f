"""A block: the runs that one compiled call advances together, and their state between calls."""

from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

import jax
import numpy as np

from jaxmoea.engine.arguments import as_array
from jaxmoea.engine.compiler import Compiled, compiled
from jaxmoea.engine.ledger import Ledger, Occasion
from jaxmoea.engine.program import Carry, Clock, Evaluated, Shared
from jaxmoea.engine.request import Request
from jaxmoea.problems.python import PythonProblem

Arrays = dict[str, np.ndarray]
# The ledger key and the occasion of each (lane, child) that counts.
_Wanted = dict[tuple[int, int], tuple[Any, Occasion]]


class Block:
    """Runs of a JAX problem, which stay on their device for many steps at a time."""

    def __init__(self, request: Request, shared: Shared, runs: np.ndarray, device: Any) -> None:
        self.request, self.program, self.device = request, request.program, device
        self.runs = np.unique(runs).tolist()  # without the padding
        self.inputs = (shared, jax.device_put(request.lanes(runs), device))
        self.carry: Carry | None = None
        self.step, self.evals = 0, 0
        self.observed: int | None = None  # `evals` when the host last looked at it
        self.halted: dict[int, Arrays] = {}  # the last report of each run that a rule has stopped

    @property
    def finished(self) -> bool:
        spent = self.carry is not None and self.evals >= self.request.max_evals
        return spent or len(self.halted) == len(self.runs)

    def new_carry(self) -> Carry:
        """The shapes of a carry at the start."""
        return self._compiled(self.program.start).output

    def prepare(self) -> list[Future[Any]]:
        """Start compiling all that a run needs, side by side."""
        carry = self.new_carry() if self.carry is None else self.carry
        advance = self._compiled(self.program.advance, carry, self._clock(), np.int32(0), donate=2)
        return [advance.executable, self._compiled(self.program.report, carry, self._clock()).executable]

    def advance(self, until: int) -> None:
        """Make the first population or, after that, take steps until `until` evaluations are spent."""
        if self.carry is None:
            self.carry, self.evals = (
                jax.block_until_ready(self._call(self.program.start)),
                self.request.first_evals,
            )
            return
        self.carry, clock = self._call(
            self.program.advance, self.carry, self._clock(), np.int32(until), donate=2
        )
        self.step, self.evals = int(clock.step), int(clock.evals)
        if self.evals < until:
            self.carry = self._call(self.program.enlarge, self.carry)

    def report(self) -> Arrays:
        """What the runs hold now; a row per run."""
        return self._report(self.carry)

    def _report(self, carry: Carry | None) -> Arrays:
        report = self._call(self.program.report, carry, self._clock())
        return {name: np.asarray(array)[: len(self.runs)] for name, array in report.items()}

    def _clock(self) -> Clock:
        return Clock(np.int32(self.step), np.int32(self.evals))

    def _compiled(self, function: Callable[..., Any], *arguments: Any, donate: int | None = None) -> Compiled:
        return compiled(function, self.device, *self.inputs, *arguments, donate=donate)

    def _call(self, function: Callable[..., Any], *arguments: Any, donate: int | None = None) -> Any:
        return self._compiled(function, *arguments, donate=donate)(*self.inputs, *arguments)


class HostBlock(Block):
    """Runs whose points are evaluated on the host, a step at a time, through a ledger.

    `carry` moves on only when a step is complete. Asking again gives the same points, so the carry and the
    ledger are all that a checkpoint needs, even in the middle of a step.
    """

    def __init__(
        self, request: Request, shared: Shared, runs: np.ndarray, device: Any, ledger: Ledger
    ) -> None:
        super().__init__(request, shared, runs, device)
        self.ledger = ledger
        self.pause: Callable[[], None] = lambda: None  # the host's turn between evaluations
        self._proposal: tuple[np.ndarray, Carry | None, _Wanted] | None = None

    def new_carry(self) -> Carry:
        x = np.zeros(self._compiled(self.program.first_points).output.shape, self.request.space.lower.dtype)
        return self._compiled(self.program.init, self._evaluated(x, {})).output

    def advance(self, until: int) -> None:
        """Evaluate and complete one step."""
        problem = self.request.problem
        assert isinstance(problem, PythonProblem)
        occasions, x = self.missing()
        for rows, f, g in problem._evaluations(x, self.pause):
            for row, row_f, row_g in zip(rows, f, g, strict=True):
                self.ledger.record(occasions[row], x[row], row_f, row_g)
        self.complete_step()

    def missing(self) -> tuple[list[Occasion], np.ndarray]:
        """The distinct points of this step that have no values yet, in float64 and within the user's bounds."""
        x, _, wanted = self._propose()
        first: dict[Any, tuple[Occasion, np.ndarray]] = {}
        for slot, (key, occasion) in wanted.items():
            if self.ledger.values(key) is None:
                first.setdefault(key, (occasion, x[slot]))
        points = np.array([point for _, point in first.values()], np.float64).reshape(-1, x.shape[-1])
        domain = self.request.domain
        return [occasion for occasion, _ in first.values()], np.clip(points, domain.lower, domain.upper)

    def complete_step(self) -> None:
        """Hand the values of this step to the algorithm."""
        carry, started = self._told(), self.carry is not None
        evals = min(self.evals + self._propose()[0].shape[1], self.request.max_evals)
        while evals < self.request.max_evals and self._call(self.program.needs_room, carry):
            carry = self._call(self.program.enlarge, carry)
        self.carry, self.step, self.evals, self._proposal = carry, self.step + started, evals, None

    def report(self) -> Arrays:
        """What the runs hold now, with whatever has been evaluated of an unfinished step."""
        unfinished = self.carry is None or self._proposal is not None
        return self.ledger.as_given(self._report(self._told() if unfinished else self.carry))

    def _propose(self) -> tuple[np.ndarray, Carry | None, _Wanted]:
        """This step's points, the carry after asking, and the slots that count."""
        if self._proposal is None:
            if self.carry is None:
                x, asked, step = self._call(self.program.first_points), None, -1
            else:
                (x, asked), step = self._call(self.program.ask, self.carry, self._clock()), self.step
            x = np.asarray(x)
            wanted = {
                (lane, child): (self.ledger.key((run, step, child), x[lane, child]), (run, step, child))
                for lane, run in enumerate(self.runs)
                if run not in self.halted
                for child in range(min(x.shape[1], self.request.max_evals - self.evals))
            }
            self._proposal = x, asked, wanted
        return self._proposal

    def _told(self) -> Carry:
        x, asked, wanted = self._propose()
        evaluated = self._evaluated(x, wanted)
        if asked is None:
            return self._call(self.program.init, evaluated)
        return self._call(self.program.tell, asked, self._clock(), evaluated)

    def _evaluated(self, x: np.ndarray, wanted: _Wanted) -> Evaluated:
        f, g = (
            np.zeros((*x.shape[:2], size)) for size in (self.request.space.n_obj, self.request.domain.n_con)
        )
        counted = np.zeros(x.shape[:2], bool)
        for slot, (key, _) in wanted.items():
            if (values := self.ledger.values(key)) is not None:
                (f[slot], g[slot]), counted[slot] = values, True
        return Evaluated(x, as_array(f), as_array(g), counted)
