"""`Optimizer`: one run whose points are evaluated elsewhere."""

import contextlib
import functools
import math
import os
import time
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Unpack

import numpy as np

from jaxmoea._checks import warn, whole_number
from jaxmoea.algorithms.catalog import as_algorithm, get_algorithm, stored_algorithm
from jaxmoea.algorithms.framework.base import Algorithm
from jaxmoea.engine.api.exchange import Designs, Values, Vectors
from jaxmoea.engine.api.matching import match
from jaxmoea.engine.driver.batch import Batch
from jaxmoea.engine.driver.stopping import Stop
from jaxmoea.engine.host.block import HostBlock, Start
from jaxmoea.engine.host.trial_log import NO_STEP, TrialNumber
from jaxmoea.engine.resume.checkpoint import Checkpoint
from jaxmoea.engine.resume.reuse import say_what_goes_on
from jaxmoea.engine.resume.setup import ALGORITHM, continuing
from jaxmoea.engine.spec.arguments import (
    external_problem,
    named_external_problem,
    one_seed,
)
from jaxmoea.engine.spec.given import Given, read_given
from jaxmoea.engine.spec.planning import place
from jaxmoea.engine.spec.request import Request, default_algorithm
from jaxmoea.problems.domain import (
    DomainKeywords,
    refuse_unknown_keywords,
    takes_domain_keywords,
)
from jaxmoea.problems.problem import Problem, PythonProblem
from jaxmoea.results import log as logs
from jaxmoea.results.result import Result
from jaxmoea.schema import Schema

# With the budget for it, the default offers so many points at a time, since its user may be filling a queue.
_QUEUE = 100


class Optimizer:
    """Ask for points, evaluate them anywhere, and tell their values, in any order and in parts.

    The algorithm moves on once a whole step has been told; with `asynchronous=True` it never waits. Tell NaN or
    None for a point that could not be evaluated. `algorithm` may be None, for the default of `minimize`.

    Give `lower`, `upper` and `n_obj` as for `Problem.from_python`, to exchange arrays; or `variables`, `objectives`
    and `constraints` as for `Problem.from_model`, to exchange lists of dicts. The rest is as for `minimize`.
    """

    @takes_domain_keywords
    def __init__(
        self,
        algorithm: Algorithm | str | None = None,
        lower: Any = None,
        upper: Any = None,
        *,
        n_obj: int | None = None,
        max_evals: int,
        variables: Mapping[str, Any] | None = None,
        objectives: Mapping[str, str] | None = None,
        constraints: Mapping[str, Any] | None = None,
        n_con: int = 0,
        n_eq: int = 0,
        tolerance: float = 1e-4,
        seed: int = 0,
        initial: Any = None,
        known: Any = None,
        asynchronous: bool = False,
        history: int | Sequence[int] | None = None,
        record: Sequence[str] | None = None,
        archive: bool | int = False,
        **keywords: Unpack[DomainKeywords],
    ) -> None:
        refuse_unknown_keywords(Optimizer, keywords)
        sizes: dict[str, Any] = {"n_obj": n_obj, "n_con": n_con, "n_eq": n_eq, "tolerance": tolerance}
        if variables is objectives is constraints is None:
            if lower is None or upper is None or n_obj is None:
                raise TypeError("Give lower, upper and n_obj; or variables and objectives.")
            problem = external_problem(lower, upper, asynchronous=asynchronous, **sizes, **keywords)
        elif not (lower is upper is n_obj is None) or n_con or n_eq or keywords.keys() - {"noisy"}:
            raise TypeError(
                "variables, objectives and constraints take the place of bounds, sizes, kinds and names."
            )
        else:
            problem = named_external_problem(
                Schema(variables, objectives, constraints, tolerance),
                keywords.get("noisy", False),
                asynchronous,
            )
        if algorithm is None:
            fills_queue = not asynchronous and whole_number("max_evals", max_evals) >= 50 * _QUEUE
            algorithm = (
                get_algorithm("auto", children_per_step=_QUEUE)
                if fills_queue
                else default_algorithm(problem, max_evals)
            )
        options: dict[str, Any] = {"history": history, "record": record, "archive": archive}
        given = read_given(initial, known, problem.domain)
        self._begin(
            Request(algorithm, problem, seeds=one_seed(seed), max_evals=max_evals, given=given, **options)
        )
        self._batch.take_known()

    @property
    def done(self) -> bool:
        """Whether the budget is spent, or every point of a small discrete space has been evaluated."""
        self._move_on()
        return self._block.finished and not self._block.pending

    @property
    def pending(self) -> Any:
        """The points that have been handed out and not told, in the form of `ask`."""
        return self._handed_out(self._block.pending.values())

    def ask(self, n: int | None = None) -> Any:
        """Up to `n` points, `(k, n_var)` or dicts, that have not been handed out; by default, a step's.

        When a step's points are all out, or with `asynchronous` the budget's, `ask(n)` returns no rows, and `ask()`
        returns again those that have not been told.
        """
        limit, block = None if n is None else whole_number("n", n), self._block
        self._move_on()
        new = [block.pending[trial] for trial in block.hand_out(limit, self._unknown)]
        return self._handed_out(block.waiting().values() if n is None and not new else new)

    def tell(self, x: Any, f: Any, g: Any = None) -> None:
        """Take the values of some asked points, or of one. If any row is refused, none is taken.

        With named variables, `x` holds the dicts that were asked, and `f` a dict of outputs, or None, for each.
        """
        told = self._form.told(x)
        if not told.size:
            return
        values, numbers = self._form.values(f, g, len(told)), self._trial_numbers(x, told)
        if None in numbers and self._unknown and self._adopt(told, numbers):
            numbers = self._trial_numbers(x, told)
        if None in numbers:
            row = numbers.index(None)
            raise ValueError(
                f"Row {row} of x, {self._form.shown(told[row])}, is not waiting for values: it has been told "
                "already, or ask did not return it. Pass points back as they came, to five digits or more; others "
                "belong in add()."
            )
        self._record(dict(zip(filter(None, numbers), values, strict=True)))
        self._move_on()

    def add(self, x: Any, f: Any, g: Any = None) -> None:
        """Like `tell`, for points that were never asked for. They count as spent.

        One beyond the bounds stays in the log, and never reaches the front.
        """
        told, block = self._form.told(x), self._block
        if not told.size:
            return
        points, values = self._form.searched(x), self._form.values(f, g, len(told))
        is_outside = np.isnan(points[:, 0])
        for row in np.flatnonzero(is_outside)[:1]:
            warn(
                f"Row {row} of x lies beyond the bounds. Such points stay in the log, and never reach the front."
            )
        for row in (row for row in np.flatnonzero(~is_outside) if self._is_evaluated(points[row])):
            warn(
                f"Row {row} of x has values already, and both will count. To correct one, withdraw it first."
            )
        waiting = {(point + 0).tobytes(): trial for trial, point in self._as_told(block.pending).items()}
        asked = {
            row: trial for row, point in enumerate(told + 0) if (trial := waiting.pop(point.tobytes(), None))
        }
        self._record({trial: values[row] for row, trial in asked.items()})
        if own := [row for row in range(len(told)) if row not in asked]:
            notes = (
                logs.note(at, *values[row][2:], self._form.design(told[row]) if is_outside[row] else None)
                for at, row in enumerate(own)
            )
            log = {"x": points[own], "notes": np.frombuffer(b"".join(notes), np.uint8)}
            log |= {
                "f": np.array([values[row][0] for row in own]),
                "g": np.array([values[row][1] for row in own]),
            }
            repeats = block.repeats()
            block.trials.extend(
                logs.completed(log), source=logs.ADDED, occasion=(0, NO_STEP, 0), ended=time.time()
            )
            block.take_in(repeats)
        self._move_on()

    def withdraw(self, x: Any) -> None:
        """Take back points that are pending, or that were told or added by mistake, and with them their budget.

        To correct a value, withdraw its point and `add` it again. If any row is refused, none is withdrawn.
        """
        told, block = self._form.told(x), self._block
        if not told.size:
            return
        log = block.trials.arrays()
        is_added = (log["source"] == logs.ADDED) & (log["status"] == logs.SOUND)
        outside = {
            row: design
            for row, *_, design in logs.notes(log, set(np.flatnonzero(is_added & ~logs.live(log))))
        }
        rows, pending = [*np.flatnonzero(logs.live(log))[::-1].tolist(), *outside], list(block.pending)
        points = np.vstack([*block.pending.values(), log["x"][rows]])
        asked = self._form.asked(np.where(np.isnan(points), self._request.problem.lower, points), len(points))
        for at, design in enumerate(outside.values(), len(points) - len(outside)):
            asked.x[at] = self._form.numbers(design)
        found = match(told, asked, lambda _: False)
        if None in found:
            row = found.index(None)
            raise ValueError(
                f"Row {row} of x, {self._form.shown(told[row])}, is neither pending nor in the log."
            )
        places = sorted(at for at in found if at is not None)
        block.withdraw(
            [pending[at] for at in places if at < len(pending)],
            [rows[at - len(pending)] for at in places if at >= len(pending)],
        )
        self._move_on()

    def result(self) -> Result:
        """What has been found so far."""
        return self._batch.result("unfinished")

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write everything to one file, which a crash cannot spoil. This may come between `ask` and `tell`.

        If another program has saved to the file since this optimizer loaded or saved it, the values told there
        are taken in first.

        Raises:
            ValueError: They contradict this optimizer's, or belong to another run. The file is left as it is.
        """
        if (file := self._files.get(os.path.realpath(path))) is None:
            (file := Checkpoint(path, "optimizer")).accept(self._request)
        with file.file.locked():
            if file.file.has_changed:
                file = self._merged(path)
            waiting = sorted(self._block.pending.items())
            state = {
                "max_evals": self._request.max_evals,
                "handed_out": [*(trial for trial, _ in waiting), *sorted(self._unknown)],
                "points": [point.tolist() for _, point in waiting],
            }
            if not file.extend([self._block], self._block.trials, state):
                file.write(
                    [self._block],
                    self._block.trials,
                    state | {"initial": [self._request.given.starts.tolist(), [], []]},
                )
        self._files[os.path.realpath(path)] = file

    @classmethod
    def load(
        cls, path: str | os.PathLike[str], algorithm: Algorithm | None = None, *, max_evals: int | None = None
    ) -> "Optimizer":
        """Go on from a saved file, with a larger `max_evals` if given.

        The file holds no code, so `algorithm` is needed again if it had functions of your own. Another algorithm
        starts from the trials.
        """
        file = Checkpoint(path, "optimizer")
        with contextlib.ExitStack() as stack:
            if file.path.is_file():
                with contextlib.suppress(OSError):  # in a folder that cannot be written
                    stack.enter_context(file.file.locked())
            meta = file.read()
        setup, (x, f, g) = meta["setup"], meta["initial"]
        try:
            algorithm or stored_algorithm(setup["algorithm"])
        except ValueError as error:
            raise ValueError(
                f"The algorithm of {path} cannot be rebuilt: {error}. Pass it as algorithm=."
            ) from None
        problem = _stored_problem(setup)
        is_same_kind = (
            algorithm is None or type(as_algorithm(algorithm)).__name__ == setup["algorithm"]["class"]
        )
        make = functools.partial(
            Request,
            problem=problem,
            seeds=setup["seeds"],
            max_evals=meta["max_evals"] if max_evals is None else max_evals,
            # Before version 3, starting points with values were kept apart from the trials.
            given=read_given((x, f, g), None, problem.domain)
            if f
            else Given(np.reshape(x, (-1, problem.n_var)), []),
            history=setup["history"],
            record=setup.get("record") if is_same_kind else None,
            archive=setup["archive"] or False,
        )
        optimizer, request = cls.__new__(cls), continuing(make, algorithm, meta)
        if is_same_kind:
            request.label = meta["label"]
        file.accept(request)
        optimizer._begin(request)
        block = optimizer._block
        block.pending, optimizer._unknown = _out_in(meta)
        file.restore([block], block.trials)
        if ALGORITHM in file.changes:
            say_what_goes_on(path, ["the algorithm"], block.trials)
        optimizer._batch.take_known()
        optimizer._files[os.path.realpath(path)] = file
        return optimizer

    def _begin(self, request: Request) -> None:
        assert isinstance(request.problem, PythonProblem)
        self._request, schema = request, request.domain.schema
        self._form = Vectors(request.problem) if schema is None else Designs(schema)
        self._batch = Batch(request, place(request), Stop())
        (block,) = self._batch.blocks
        assert isinstance(block, HostBlock)
        self._block = block
        self._files: dict[str, Checkpoint] = {}  # those that it has loaded or saved
        # Handed out before version 2 of the file, which first held the points.
        self._unknown: set[TrialNumber] = set()

    def _move_on(self) -> None:
        """Complete every step that needs no more values."""
        block = self._block
        while block.catch_up():
            self._batch.observe(block, 0.0)
        self._batch.observe(block, 0.0)  # an asynchronous run moves on without steps
        current = block.start.step + (block.state is not None) + int(block.counters.step)
        self._unknown = {trial for trial in self._unknown if trial[1] >= current}

    def _handed_out(self, points: Iterable[np.ndarray]) -> Any:
        return self._form.hand_out(np.reshape(list(points), (-1, self._request.space.n_var)))

    def _as_told(self, points: dict[TrialNumber, np.ndarray]) -> dict[TrialNumber, np.ndarray]:
        x = np.reshape(list(points.values()), (-1, self._request.space.n_var))
        return dict(zip(points, self._form.asked(x, len(x)).x, strict=True))

    def _record(self, values: dict[TrialNumber, Values]) -> None:
        waiting = self._block.waiting() if values.keys() - self._block.pending.keys() else self._block.pending
        # The first may make the search start anew, which keeps only the points that are pending.
        self._block.pending |= {trial: waiting[trial] for trial in values}
        for trial, (f, g, failure, outputs) in values.items():
            self._block.record(trial, f, g, math.nan, failure, outputs)

    def _trial_numbers(self, x: Any, told: np.ndarray) -> list[TrialNumber | None]:
        """The trial that each told point answers, or None."""
        self._move_on()
        if not (waiting := self._block.waiting()):
            return [None] * len(told)
        asked = self._form.asked(np.vstack([*waiting.values(), self._block.evaluated()]), len(waiting))
        rows, numbers = (
            match(told, asked, lambda row: self._is_evaluated(self._form.searched(x)[row])),
            list(waiting),
        )
        return [None if row is None else numbers[row] for row in rows]

    def _is_evaluated(self, point: np.ndarray) -> bool:
        trials = self._block.trials
        return trials.find(trials.keys(self._request.rounded(point[None]))[0]) is not None

    def _adopt(self, told: np.ndarray, numbers: list[TrialNumber | None]) -> bool:
        """Let unrecognised points stand for those that an earlier release, with other random numbers, handed out."""
        free = [one for one in self._block.waiting() if one in self._unknown and one not in numbers]
        points, problem = told[[one is None for one in numbers]], self._request.problem
        inside = np.clip(points, problem.lower, problem.upper)
        if (
            len(points) > len(free)
            or not np.allclose(points, inside, 1e-4, 0)
            or any(map(self._is_evaluated, inside))
        ):
            return False
        self._unknown -= set(free[: len(points)])
        self._block.pending.update(zip(free, inside, strict=False))
        self._block.propose_again()
        return True

    def _merged(self, path: str | os.PathLike[str]) -> Checkpoint:
        """Take in what another program has saved, and return its file."""
        block, repeats = self._block, self._block.repeats()
        try:
            file = Checkpoint(path, "optimizer")
            meta = file.read()
            file.accept(self._request)
            if file.changes:
                raise ValueError(f"It differs in {' and '.join(file.changes)}.")
            if meta["max_evals"] > self._request.max_evals:
                raise ValueError(f"Its budget has been raised to {meta['max_evals']}.")
            is_plain = block.trials.merge(file.trial_arrays)
        except ValueError as error:
            raise ValueError(
                f"Another program has saved to {path} meanwhile, and its work cannot be joined with this "
                "optimizer's, so nothing was written. Save to another path, or load the file again and repeat "
                f"tell. ({error})"
            ) from None
        pending, unknown = _out_in(meta)
        is_plain &= block.join_pending(pending)
        self._unknown |= unknown - block.pending.keys()
        start = Start(**meta["blocks"][0].get("start", {}))
        if is_plain and start[:3] == block.start[:3] and not self._request.asynchronous:
            block.propose_again()
        else:
            block.start_anew(repeats)
        self._move_on()
        return file


def _out_in(meta: dict[str, Any]) -> tuple[dict[TrialNumber, np.ndarray], set[TrialNumber]]:
    """The trials that a file has handed out: with their points, and those whose points it lacks."""
    numbers, points = [tuple(one) for one in meta["handed_out"]], np.array(meta.get("points", []))
    return dict(zip(numbers, points, strict=False)), set(numbers[len(points) :])


def _stored_problem(setup: dict[str, Any]) -> Problem:
    description = setup["problem"] | setup["equalities"] | {"asynchronous": setup.get("asynchronous", False)}
    if text := description.get("variables and constraints"):
        return named_external_problem(
            Schema.from_json(text), description["noisy"], description["asynchronous"]
        )
    return external_problem(n_obj=len(description["maximize"]), **description)
