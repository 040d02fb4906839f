"""Finding the stored runs that belong to a study's problems as they are now. docs/formats.md has the rules."""

import platform
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxmoea._checks import warn
from jaxmoea.engine.api.studies import identify_algorithm, identity, probe
from jaxmoea.problems.problem import PythonProblem
from jaxmoea.study.compute import format1
from jaxmoea.study.compute.store import Store, StoredRuns
from jaxmoea.study.describe.plan import Cell, Plan


class _Candidate(NamedTuple):
    """A folder whose description does not rule out that it holds a cell."""

    is_uncertain: bool  # until stored points have been evaluated again
    is_incomplete: bool
    is_edited: bool  # under the same version
    owner: str | None  # the label under which its problem was stored, if that is known
    revision: int
    folder: Path


def match_stored_runs(plan: Plan, store: Store, *, only_look: bool = False) -> None:
    """Tell `store` which folder holds each cell. With `only_look`, write nothing and call no Python function.

    Raises:
        ValueError: A costly function no longer gives its stored values.
    """
    with jax.enable_x64(plan.options.float64):
        _Matching(plan, store, only_look).run()


class _Matching:
    def __init__(self, plan: Plan, store: Store, only_look: bool) -> None:
        self._plan, self._store, self._only_look = plan, store, only_look
        self._cells = list({cell.key: cell for cell in plan.cells if isinstance(cell, Cell)}.values())
        self._candidates = {cell: sorted(self._found(cell), key=lambda c: c[:2]) for cell in self._cells}
        # The problems that have to be evaluated in any case.
        self._unfinished = {
            cell.case.problem
            for cell, found in self._candidates.items()
            if all(c.is_incomplete for c in found)
        }
        self._answers: dict[
            Any, probe.Probe | None
        ] = {}  # by problem and point, so that each is evaluated once

    def run(self) -> None:
        """A hash of code cannot show that two problems are the same. So a folder is first its label's."""
        chosen = {cell: self._first(cell, is_own=True) for cell in self._cells}
        for cell in self._cells:
            self._candidates[cell] = [
                found
                for found in self._candidates[cell]
                if all(found.folder != c.folder for c in chosen.values() if c)
            ]
        claims = {cell: self._first(cell, is_own=False) for cell in self._cells if chosen[cell] is None}
        for cell, claim in claims.items():
            rivals = [other for other in claims.values() if claim and other and other.folder == claim.folder]
            if claim and [other.is_edited <= claim.is_edited for other in rivals].count(True) == 1:
                chosen[cell] = claim
        for cell, found in chosen.items():
            self._store.place(cell, found and found.folder, found and found.revision)
            if found is not None and (stored := self._probe(cell, found.folder)):
                self._store.probes.setdefault(cell.case.problem, stored)
            if found is not None and not self._only_look:
                self._store.describe(cell, self._probe(cell, found.folder))
        self._store.probes |= {problem: now for (problem, _), now in self._answers.items() if now}

    def _found(self, cell: Cell) -> Iterator[_Candidate]:
        """The newest first. Runs of another revision of the algorithm are not added to, so they must be complete."""
        now = cell.identity["problem"]
        for folder in self._store.folders_like(cell):
            stored = self._store.description(folder)
            if stored is None and self._is_of_format_1(cell, folder):
                stored = {"setup": cell.setup, "algorithm": {}, "problem": now if "name" in now else {}}
            if not stored or stored["setup"] not in (
                cell.setup,
                stored.get("revision", 1) == 1 and cell.first_setup,
            ):
                continue
            verdict = identity.compare_problems(stored["problem"], now)
            is_edited, owner = identity.has_other_code(stored["problem"], now), stored.get("owner")
            is_incomplete, revision = (
                bool(self._store.missing_in(folder, self._plan.seeds)),
                stored.get("revision", 1),
            )
            if (
                verdict is not identity.Verdict.CHANGED
                and identity.is_same_algorithm(stored["algorithm"], cell.identity["algorithm"])
                and not (is_edited and (stored["problem"]["version"] is None or now["version"] is None))
                and not (is_edited and owner not in (None, cell.owner))
                and not (is_incomplete and revision != cell.algorithm._revision)
                and not (is_incomplete and self._store.holds_single_samples(cell, folder))
            ):
                yield _Candidate(
                    verdict is not identity.Verdict.SAME, is_incomplete, is_edited, owner, revision, folder
                )

    def _first(self, cell: Cell, *, is_own: bool) -> _Candidate | None:
        """The first folder that holds the cell, among those with its label or among the others."""
        problem, refusal = cell.case.problem, None
        for found in self._candidates[cell]:
            if is_own != (cell.owner in (None, found.owner)):
                continue
            others = (c.folder for other, rest in self._candidates.items() if other is not cell for c in rest)
            is_doubtful = not is_own and (found.owner is not None or found.folder in others)
            if not (found.is_uncertain or is_doubtful):
                return found
            stored = self._probe(cell, found.folder)
            is_spared = stored and not (stored.is_cheap or is_doubtful or problem in self._unfinished)
            if problem.domain.noisy or is_spared or (stored and self._only_look):
                if (is_doubtful or found.is_edited) and not self._only_look:
                    warn(
                        f"{cell.title} takes the runs in {found.folder}, which were stored under another label or "
                        "before an edit, and cannot be checked. If they are another problem's, give this one a new "
                        'version="...".'
                    )
                return found
            if not isinstance(problem, PythonProblem):
                if self._gives_values(cell, found.folder):
                    return found
            elif stored is not None:
                if (problem, tuple(stored.x)) not in self._answers:
                    self._answers[problem, tuple(stored.x)] = probe.asked_again(problem, stored)
                now = self._answers[problem, tuple(stored.x)]
                if not is_doubtful if now is None else probe.agrees(stored, now):
                    return found
                if now and not (stored.is_cheap or is_doubtful) and problem.version is None:
                    refusal = refusal or _refusal(cell, found.folder, stored, now)
        if refusal:
            raise refusal
        return None

    def _gives_values(self, cell: Cell, folder: Path) -> bool:
        for runs in self._store.runs_in(folder):
            result = runs.load().select("all")
            x, f, g = (np.asarray(part)[np.asarray(result.valid)] for part in (result.x, result.f, result.g))
            if not len(x) or not probe.gives_values(cell.case.problem, x, f, g):
                return False
        return True

    def _probe(self, cell: Cell, folder: Path) -> probe.Probe | None:
        if not isinstance(problem := cell.case.problem, PythonProblem):
            return None
        if (stored := self._store.description(folder)) is not None and stored["witness"]:
            return probe.Probe(**stored["witness"])
        for runs in self._store.runs_in(folder):
            log = runs.load()._log or {}
            if found := probe.chosen_probe(problem, log):
                # Format 1 has only the time of the whole batch.
                seconds = runs.record.seconds * max(problem.python.workers, 1) / len(log["x"])
                return found._replace(seconds=seconds) if np.isnan(found.seconds) else found
        return None

    def _is_of_format_1(self, cell: Cell, folder: Path) -> bool:
        if self._plan.options.archive:  # which that format did not have
            return False
        if folder.name.endswith(format1.folder_key(cell, self._plan.options)):
            return True
        stored = self._store.runs_in(folder)
        return bool(stored) and all(self._has_unknowable_key(cell, runs) for runs in stored)

    def _has_unknowable_key(self, cell: Cell, runs: StoredRuns) -> bool:
        """Whether runs of format 1 seem to fit their cell, and an upgrade has changed their folder's key."""
        problem, record, options = cell.case.problem, runs.record, self._plan.options
        if isinstance(problem, PythonProblem):
            python = record.versions["python"].split(".")[:2]
            upgraded = python != list(platform.python_version_tuple()[:2]) or identity.is_ours(
                problem.python.function
            )
        else:
            upgraded = "name" not in cell.identity["problem"] and record.versions["jax"] != jax.__version__
        if not upgraded:
            return False
        settings = repr(identify_algorithm(cell.algorithm, problem, cell.max_evals)[0])
        wanted = repr(problem), settings, cell.max_evals, "float64" if options.float64 else "float32"
        if (record.problem, record.settings, record.max_evals, record.dtype) != wanted:
            return False
        result = runs.load()
        x = np.asarray(result.x)[np.asarray(result.valid)]
        return (
            options.block_width in (None, record.block_width)
            and (result.history is not None) == bool(options.snapshots)
            and result.maximize == problem.maximize
            and bool(((x >= problem.lower) & (x <= problem.upper)).all())
        )


def _refusal(cell: Cell, folder: Path, stored: probe.Probe, now: probe.Probe) -> ValueError:
    return ValueError(
        f"{cell.case.title} now gives {now.values} at x = {stored.x}, where {folder} holds {stored.values}. It "
        "is costly, so nothing has been computed, and all stored runs are kept. Restore the model and its data; "
        'or give the problem a version="...", to compute new runs beside the old; or use another folder. If its '
        "values vary from call to call, pass noisy=True."
    )
