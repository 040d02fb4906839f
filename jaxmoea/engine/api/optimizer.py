"""`Optimizer`: one run whose points are evaluated elsewhere."""

import contextlib
import math
import os
from collections.abc import Mapping
from typing import Any, Unpack

import numpy as np

from jaxmoea._checks import whole_number
from jaxmoea.algorithms.catalog import get_algorithm, stored_algorithm
from jaxmoea.algorithms.framework.base import Algorithm
from jaxmoea.engine.api.exchange import Designs, Vectors
from jaxmoea.engine.api.matching import match
from jaxmoea.engine.driver.batch import Batch
from jaxmoea.engine.driver.stopping import Stop
from jaxmoea.engine.host.block import HostBlock
from jaxmoea.engine.host.trial_log import TrialNumber
from jaxmoea.engine.resume.checkpoint import Checkpoint
from jaxmoea.engine.spec.arguments import EXTERNAL, evaluated_elsewhere, external_problem, one_seed
from jaxmoea.engine.spec.planning import place
from jaxmoea.engine.spec.request import Request
from jaxmoea.problems.domain import (
    DomainKeywords,
    named_domain,
    refuse_unknown_keywords,
    takes_domain_keywords,
)
from jaxmoea.problems.model import python_function
from jaxmoea.problems.problem import Problem, PythonProblem
from jaxmoea.results.result import Result
from jaxmoea.schema import Schema

# With the budget for it, the default offers so many points at a time, since its user may be filling a queue.
_QUEUE = 100


class Optimizer:
    """Ask for points, evaluate them anywhere, and tell their values, in any order and in parts.

    The algorithm moves on once a whole step has been told. Tell NaN or None for a point that could not be
    evaluated. `algorithm` may be None, for the default of `minimize`.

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
        history: int | None = None,
        archive: bool | int = False,
        **keywords: Unpack[DomainKeywords],
    ) -> None:
        refuse_unknown_keywords(Optimizer, keywords)
        sizes: dict[str, Any] = {"n_obj": n_obj, "n_con": n_con, "n_eq": n_eq, "tolerance": tolerance}
        if variables is objectives is constraints is None:
            if lower is None or upper is None or n_obj is None:
                raise TypeError("Give lower, upper and n_obj; or variables and objectives.")
            problem = external_problem(lower, upper, **sizes, **keywords)
        elif not (lower is upper is n_obj is None) or n_con or n_eq or keywords.keys() - {"noisy"}:
            raise TypeError(
                "variables, objectives and constraints take the place of bounds, sizes, kinds and names."
            )
        else:
            problem = _named_problem(
                Schema(variables, objectives, constraints, tolerance), keywords.get("noisy", False)
            )
        if algorithm is None:
            algorithm = (
                get_algorithm("auto", children_per_step=_QUEUE)
                if whole_number("max_evals", max_evals) >= 50 * _QUEUE
                else "auto"
            )
        options: dict[str, Any] = {"initial": initial, "history": history, "archive": archive}
        self._begin(Request(algorithm, problem, seeds=one_seed(seed), max_evals=max_evals, **options))

    @property
    def done(self) -> bool:
        """Whether the budget is spent, or every point of a small discrete space has been evaluated."""
        self._move_on()
        return self._block.finished

    def ask(self, n: int | None = None) -> Any:
        """Up to `n` points, `(k, n_var)` or dicts, that have not been handed out; by default, all of this step's.

        When all are out, `ask(n)` returns no rows, and `ask()` returns again those that have not been told.
        """
        limit = None if n is None else whole_number("n", n)
        (numbers, x), out = self._missing(), self._block.pending
        rows = [row for row, one in enumerate(numbers) if one not in out and one not in self._unknown][:limit]
        out.update({numbers[row]: x[row].copy() for row in rows})
        return self._form.hand_out(x if n is None and not rows else x[rows])

    def tell(self, x: Any, f: Any, g: Any = None) -> None:
        """Take the values of some asked points, or of one. If any row is refused, none is taken.

        With named variables, `x` holds the dicts that were asked, and `f` a dict of outputs, or None, for each.
        """
        told = self._form.told(x)
        if not told.size:
            return
        values, numbers = self._form.values(f, g, len(told)), self._occasions(x, told)
        if None in numbers and self._unknown and self._adopt(told, numbers):
            numbers = self._occasions(x, told)
        if None in numbers:
            row = numbers.index(None)
            raise ValueError(
                f"Row {row} of x, {told[row].tolist()}, is not waiting for values: it has been told already, or ask "
                "did not return it. Pass points back as they came, to five digits or more; others belong in initial=."
            )
        for trial, (row_f, row_g, failure, outputs) in zip(numbers, values, strict=True):
            assert trial is not None
            self._block.record(trial, row_f, row_g, math.nan, failure, outputs)
            self._block.pending.pop(trial, None)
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
                    state | {"initial": [part.tolist() for part in self._request.initial]},
                )
        self._files[os.path.realpath(path)] = file

    @classmethod
    def load(
        cls, path: str | os.PathLike[str], algorithm: Algorithm | None = None, *, max_evals: int | None = None
    ) -> "Optimizer":
        """Go on from a saved file, with a larger `max_evals` if given.

        The file holds no code, so `algorithm` is needed again if it had functions of your own.
        """
        file = Checkpoint(path, "optimizer")
        with contextlib.ExitStack() as stack:
            if file.path.is_file():
                with contextlib.suppress(OSError):  # in a folder that cannot be written
                    stack.enter_context(file.file.locked())
            meta = file.read()
        setup, (x, f, g) = meta["setup"], meta["initial"]
        try:
            algorithm = stored_algorithm(setup["algorithm"]) if algorithm is None else algorithm
        except ValueError as error:
            raise ValueError(
                f"The algorithm of {path} cannot be rebuilt: {error}. Pass it as algorithm=."
            ) from None
        request = Request(
            algorithm,
            _stored_problem(setup),
            seeds=setup["seeds"],
            max_evals=meta["max_evals"] if max_evals is None else max_evals,
            initial=(x, f, g) if f else x or None,
            history=setup["history"],
            archive=setup["archive"] or False,
            began_with=setup["algorithm"],
        )
        request.label = meta["label"]
        optimizer = cls.__new__(cls)
        optimizer._begin(request)
        file.accept(request)
        file.restore([optimizer._block], optimizer._block.trials)
        optimizer._files[os.path.realpath(path)] = file
        optimizer._note_handed_out(meta)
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
            block.pending = {one: x for one, x in block.pending.items() if one[1] >= block.counters.step}
            self._unknown = {one for one in self._unknown if one[1] >= block.counters.step}

    def _missing(self) -> tuple[list[TrialNumber], np.ndarray]:
        """The points that wait for values."""
        return ([], np.zeros((0, self._request.space.n_var))) if self.done else self._block.missing()

    def _occasions(self, x: Any, told: np.ndarray) -> list[TrialNumber | None]:
        """The trial that each told point answers, or None."""
        numbers, waiting = self._missing()
        if not numbers:
            return [None] * len(told)
        asked = self._form.asked(np.vstack([waiting, self._block.evaluated()]), len(waiting))
        rows = match(told, asked, lambda row: self._is_evaluated(self._form.searched(x, told, row)))
        return [None if row is None else numbers[row] for row in rows]

    def _is_evaluated(self, point: np.ndarray) -> bool:
        trials = self._block.trials
        return trials.find(trials.keys(self._request.rounded(point[None]))[0]) is not None

    def _adopt(self, told: np.ndarray, numbers: list[TrialNumber | None]) -> bool:
        """Let unrecognised points stand for those that an earlier release, with other random numbers, handed out."""
        free = [one for one in self._missing()[0] if one in self._unknown and one not in numbers]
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

    def _note_handed_out(self, meta: dict[str, Any]) -> None:
        numbers, points = [tuple(one) for one in meta["handed_out"]], np.array(meta.get("points", []))
        self._block.pending = dict(zip(numbers, points, strict=False)) | self._block.pending
        self._unknown |= set(numbers[len(points) :]) - set(self._block.pending)

    def _merged(self, path: str | os.PathLike[str]) -> Checkpoint:
        """Take in what another program has saved, and return its file."""
        try:
            file = Checkpoint(path, "optimizer")
            meta = file.read()
            file.accept(self._request)
            if meta["max_evals"] > self._request.max_evals:
                raise ValueError(f"Its budget has been raised to {meta['max_evals']}.")
            self._block.trials.merge(file.trial_arrays)
        except ValueError as error:
            raise ValueError(
                f"Another program has saved to {path} meanwhile, and its work cannot be joined with this "
                "optimizer's, so nothing was written. Save to another path, or load the file again and repeat "
                f"tell. ({error})"
            ) from None
        self._note_handed_out(meta)
        self._block.propose_again()
        self._move_on()
        return file


def _named_problem(schema: Schema, noisy: bool) -> Problem:
    return PythonProblem(python_function(evaluated_elsewhere, named_domain(schema, noisy), EXTERNAL))


def _stored_problem(setup: dict[str, Any]) -> Problem:
    description = setup["problem"] | setup["equalities"]
    if text := description.get("variables and constraints"):
        return _named_problem(Schema.from_json(text), description["noisy"])
    return external_problem(n_obj=len(description["maximize"]), **description)
