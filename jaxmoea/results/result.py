"""`Result`: what a batch of runs found."""

import dataclasses
import html
import os
from collections import Counter
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import jax
import numpy as np

from jaxmoea._checks import array_module, counted, is_traced, one_of, whole_number
from jaxmoea.results.about import About
from jaxmoea.results.checkpoint_file import checkpoint_fields
from jaxmoea.results.choice import Rule
from jaxmoea.results.front import Front, Solution, objective_ranges
from jaxmoea.results.log import failed, feasible_points, mean_outputs, outputs_at, records
from jaxmoea.results.picks import Picks, nondominated, picked
from jaxmoea.results.points import History, Points, records_of_set
from jaxmoea.results.result_file import read_fields, write_fields
from jaxmoea.storage.container import kind_of

if TYPE_CHECKING:
    import pandas as pd

# Why a run ended; `Result.stopped_by` holds indices into this. Stored results rely on the order.
STOP_REASONS = (
    "budget",
    "time",
    "stagnation",
    "rule",
    "interrupted",
    "error",
    "unfinished",
    "outage",
    "exhausted",
)
_CUT_SHORT = ("interrupted", "error", "unfinished", "outage")
_RUNS_SHOWN = 20
_OF_A_FRONT = ("x", "f", "g", "f_error", "thin", "plot", "explore", "to_dataframe")


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The final solutions of a batch of runs, along one leading axis.

    Attributes:
        evals: The evaluations that each run spent, `(runs,)`.
        failures: How many of them were NaN, infinite or raised, `(runs,)`.
    """

    _sets: dict[str, Points]  # always has "default" and "all"
    evals: Any
    failures: Any
    _stopped_by: Any  # (runs,) index into STOP_REASONS
    _overflowed: Any  # (runs,) bool: a growing population met a capacity that could not be enlarged
    _seeds: Any  # (runs,)
    _instance: Any  # (runs,) row of `instances`; 0 without them
    _instance_leaves: tuple[Any, ...]  # the leaves of `instances`, each (instances, ...); empty without them
    _swept: dict[str, Any]  # setting name -> (runs,)
    _extras: dict[str, Any]  # each (runs, ...): the algorithm's, and a JAX model's "outputs/<set>/<number>"
    _records: dict[str, Any] | None  # of the history; see `records_of_set`
    _log: dict[str, Any] | None  # a Python function's evaluations; see log.py
    _about: About = field(metadata={"static": True})
    _nan_proposed: Any = None  # (runs,) bool, if the algorithm has code of the user's
    # Under noise, (runs, slots, n_obj): the standard errors of the default set, or -1 while it holds single samples
    _errors: Any = None
    _shown: str = field(default="default", metadata={"static": True})
    _front_of_log: bool = field(default=False, metadata={"static": True})  # whether `front` looks there too
    _aliases: tuple[str, ...] = field(default=(), metadata={"static": True})  # the names of the default set

    @property
    def x(self) -> Any:
        """Variables, `(runs, slots, n_var)`."""
        return self._sets[self._shown].x

    @property
    def f(self) -> Any:
        """Objectives in the user's own signs, `(runs, slots, n_obj)`."""
        return self._sets[self._shown].f

    @property
    def g(self) -> Any:
        """Constraints, `(runs, slots, n_con)`; feasible means all `<= 0`."""
        return self._sets[self._shown].g

    @property
    def valid(self) -> Any:
        """Which slots hold a solution, `(runs, slots)`."""
        return self._sets[self._shown].valid

    @property
    def feasible(self) -> Any:
        """Which slots hold a solution that meets every constraint, `(runs, slots)`."""
        return self._sets[self._shown].on_host().feasible

    @property
    def nondominated(self) -> Any:
        """Which slots hold a feasible solution that no other of its run dominates, `(runs, slots)`."""
        points = self._sets[self._shown].on_host()
        return nondominated(points.f, points.feasible, self._about.signs)

    @property
    def maximize(self) -> tuple[bool, ...]:
        """Whether each objective is maximised."""
        return self._about.maximize

    @property
    def weights(self) -> Any:
        """The weight vectors with which each run ended, `(runs, vectors, n_obj)`; None if there are none."""
        return self._extras.get("weights")

    @property
    def extras(self) -> dict[str, Any]:
        """What the algorithm reports beside its sets, by name, as each run ended; each `(runs, ...)`."""
        return {name: values for name, values in self._extras.items() if not name.startswith("outputs/")}

    @property
    def history(self) -> History | None:
        """The `History` of the set that is shown; None if none was asked for.

        Raises:
            ValueError: This is not the default set, and `record` did not name it.
        """
        if self._records is None:
            return None
        if (own := records_of_set(self._records, self._shown, self._aliases)) is None:
            raise ValueError(
                f"The history of the set {self._shown!r} was not recorded. Run with record=[{self._shown!r}], or "
                "take the default set's from select('default')."
            )
        extras = {key.removeprefix("extras/"): a for key, a in own.items() if key.startswith("extras/")}
        return History(
            own["evals"], own["f"], own["valid"], self.maximize, self._about.objective_names, extras
        )

    @property
    def runs(self) -> "pd.DataFrame":
        """A row per run: `seed`, `instance`, each swept setting, `evals`, `failures`, `stopped_by`, `status`.

        `status` is `"ok"`, or the first of these that applies: `"nan_proposed"` (the algorithm proposed NaN or
        infinity), `"failed"` (no evaluation was finite), `"infeasible"` (no feasible solution is held), `"capacity"`
        (a growing population ran out of room), `"interrupted"`, `"error"`, `"unfinished"`, `"outage"` (a Python
        function stopped working).
        """
        import pandas as pd

        self._need_values("runs")
        columns = {
            "seed": self._seeds,
            "instance": self._instance,
            **dict(sorted(self._swept.items())),
            "evals": self.evals,
            "failures": self.failures,
            "stopped_by": self._stop_reasons(),
            "status": self._status(),
        }
        return pd.DataFrame({name: _as_typed(values) for name, values in columns.items()}).rename_axis("run")

    @property
    def log(self) -> "pd.DataFrame | None":
        """Every evaluation of a Python function in order, with a `Front`'s columns; None if none was kept.

        Unless the search made them all, `source` is `"search"`, `"known"`, `"added"`, or `"outdated"` where an edit
        has left values that no longer hold. If any failed, or the variables are named, a last column, `failure`,
        has each reason, or `""`.
        """
        return None if self._log is None else self._about.log_table(self._log, len(self.evals))

    def select(self, name: str) -> "Result":
        """The same runs, showing one named set of solutions."""
        one_of("set", name, self._sets)
        return dataclasses.replace(self, _shown=name, _front_of_log=False)

    def front(self, run: Any = None) -> Front:
        """The feasible, non-dominated, distinct solutions, from the best first objective to the worst.

        For a Python function or an `Optimizer` they are the best of all that was evaluated, and so can be more than
        a population; but not after `select`, or for ADA. For a noisy problem they are among the designs that were
        evaluated again at the end, and are judged by those means.

        Of solutions with the very same objectives one is kept, except for ADA, whose purpose is to find them.

        Args:
            run: The index of a run, or several. By default all runs, which must share an instance.
        """
        import moocore

        points = self._host_points("front()", self._shown)
        chosen = self._chosen(run)
        found = self._gather(points, points.feasible & chosen)
        if self._front_of_log and self._log is not None:
            x, f, g, runs = feasible_points(self._log, chosen[:, 0])
            best = moocore.is_nondominated(f * self._about.signs, keep_weakly=True) if len(f) else slice(0)
            parts = zip((found.x, found.f, found.g, found.run), (x, f, g, runs), strict=True)
            found = self._front_of(*(np.concatenate([held, logged[best]]) for held, logged in parts))
        if len(found):
            keep_equals = "subproblem" in self._extras
            found = found[moocore.is_nondominated(found.f * self._about.signs, keep_weakly=keep_equals)]
        return dataclasses.replace(self._with_outputs(found), _log=self._log, _runs=chosen[:, 0])

    def pick(self, method: str = "balanced", *, weights: Any = None, aspiration: Any = None) -> Picks:
        """One solution from the front of each run, by the rules of `Front.pick`. This works under `jit` too."""
        rule = Rule.of(self._about, method, weights, aspiration)
        if not (self._front_of_log and self._has_values()):
            return picked(rule, self._sets[self._shown].on_host(), self._shown_errors(), self._about)
        fronts = [self.front(run) for run in range(len(self.evals))]
        valid = np.arange(max(*map(len, fronts), 1)) < np.array([[len(front)] for front in fronts])
        x, f, g = (np.zeros((*valid.shape, part.shape[-1])) for part in (self.x, self.f, self.g))
        for part, padded in zip("xfg", (x, f, g), strict=True):
            padded[valid] = np.concatenate([getattr(front, part) for front in fronts])
        return picked(rule, Points(x, f, g, valid), None, self._about)

    def least_violating(self, run: Any = None) -> Front:
        """The solutions nearest to feasibility, for runs that found nothing feasible.

        They are the distinct solutions shown, in order of summed constraint violation: `[0]` is the nearest.

        Args:
            run: As for `front`.
        """
        points = self._host_points("least_violating()", self._shown)
        found = self._gather(points, points.evaluated & self._chosen(run))
        return self._with_outputs(found[np.argsort(np.maximum(found.g, 0).sum(axis=1), kind="stable")])

    def alternatives(self, solution: Solution) -> Front:
        """ADA's secondary selection: the designs that serve the same trade-off as `solution`.

        They are the feasible members of its run on the same subproblem, dominated ones included.
        `solution` itself comes first.
        """
        points = self._host_points("alternatives()", "all")
        if "subproblem" not in self._extras:
            raise ValueError(
                f"{self._about.algorithm} keeps no alternatives. Run an ADA algorithm to get them."
            )
        if not isinstance(solution, Solution):
            raise TypeError(
                f"Pass one solution, such as result.front().pick(); got {type(solution).__name__}."
            )
        in_run = points.valid & (np.arange(len(points.valid)) == solution.run)[:, None]
        if solution.x.shape != points.x.shape[2:] or not (
            (own := in_run & (points.x == solution.x).all(axis=-1)).any()
        ):
            raise ValueError(
                "This solution is not in this result's final population. Pick one from its front."
            )
        subproblem = np.asarray(self._extras["subproblem"])
        found = self._gather(points, in_run & points.feasible & np.isin(subproblem, subproblem[own]), "all")
        order = np.argsort((found.x != solution.x).any(axis=1), kind="stable")
        return self._with_outputs(found[order], "all")

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write everything to one file, atomically. `jaxmoea.load` reads it back, bit for bit."""
        self._need_values("save()")
        write_fields(path, vars(self))

    if not TYPE_CHECKING:  # which would take this to mean that any attribute exists

        def __getattr__(self, name: str) -> Any:
            on_front = name.lower() if name in ("X", "F", "G") else name
            hint = f" It holds whole runs; try result.front().{on_front}." if on_front in _OF_A_FRONT else ""
            raise AttributeError(f"A Result has no attribute {name!r}.{hint}", name=name, obj=self)

    def __repr__(self) -> str:
        about = self._about
        title = f"{about.algorithm} on {about.problem}"
        if not self._has_values():
            return f"Result({title}, f of shape {getattr(self.f, 'shape', None)})"
        points = self._sets[self._shown].on_host()
        feasible, status = points.feasible, Counter(self._status().tolist())
        lines = [f"{title}: {counted(len(feasible), 'run')} of {_span(self.evals)} evaluations"]
        if (instances := len(np.unique(self._instance))) > 1:
            lines[0] += f", {instances:,} instances"
        if self._swept:
            lines[0] += f", sweeping {', '.join(self._swept)}"
        lines.append("status: " + ", ".join(f"{count:,} {name}" for name, count in status.most_common()))
        if failures := int(np.asarray(self.failures).sum(dtype=np.int64)):
            lines[-1] += f"; {counted(failures, 'evaluation')} failed"
        which = "" if self._shown == "default" else f" in the set {self._shown!r}"
        kind = "feasible solutions" if points.g.shape[-1] else "solutions"
        lines.append(f"{kind} per run{which}: {_span(feasible.sum(axis=1))}")
        if (errors := self._shown_errors()) is not None:
            lines[-1] += ", as single samples" if (errors < 0).any() else ", as means of fresh evaluations"
        return "\n".join([*lines, *objective_ranges(points.f[feasible], about)])

    def _repr_html_(self) -> str | None:
        if not self._has_values():
            return None
        title, *lines = (html.escape(line.strip()) for line in repr(self).splitlines())
        runs = self.runs.to_html(max_rows=_RUNS_SHOWN, border=0)
        return f"<div><p><b>{title}</b><br>{'<br>'.join(lines)}</p>{runs}</div>"

    def _stop_reasons(self) -> np.ndarray:
        return np.array(STOP_REASONS)[np.asarray(self._stopped_by)]

    def _status(self) -> np.ndarray:
        evals, reasons = np.asarray(self.evals), self._stop_reasons()
        holds_feasible = np.any([held.on_host().feasible.any(axis=1) for held in self._sets.values()], axis=0)
        if self._errors is not None:  # where there are means, they alone say what is feasible
            are_samples = (np.asarray(self._errors) < 0).any(axis=(1, 2))
            holds_feasible &= are_samples | self._sets["default"].on_host().feasible.any(axis=1)
        never_worked = False
        if self._log is not None:
            never_worked = (
                bool(len(self._log["run"]) and failed(self._log).all()) and not holds_feasible.any()
            )
            for run in np.flatnonzero(~holds_feasible & self._front_of_log):
                holds_feasible[run] = len(feasible_points(self._log, np.arange(len(evals)) == run)[0]) > 0
        in_vain, is_down = (evals > 0) & ~holds_feasible, reasons == "outage"
        conditions = {
            "nan_proposed": np.asarray(self._nan_proposed, bool),
            "failed": in_vain & (np.asarray(self.failures) >= evals) | (is_down & never_worked),
            "infeasible": in_vain & ~is_down,
            "capacity": np.asarray(self._overflowed),
            **{reason: reasons == reason for reason in _CUT_SHORT},
        }
        return np.select(list(conditions.values()), list(conditions), "ok")

    def _shown_errors(self, name: str | None = None) -> Any:
        """`_errors` for the set that is shown, or named."""
        if self._errors is None:
            return None
        xp, name = array_module(self._errors), name or self._shown
        return xp.asarray(self._errors) if name == "default" else xp.full(self._sets[name].f.shape, -1.0)

    def _has_values(self) -> bool:
        return not is_traced(self) and getattr(self.evals, "ndim", None) == 1

    def _need_values(self, what: str) -> None:
        if is_traced(self):
            raise TypeError(
                f"Result.{what} does not work inside jit or vmap. Return the result, and use it there."
            )
        if not self._has_values():
            raise ValueError(
                f"Result.{what} needs runs along one axis, and this result has shape {np.shape(self.evals)}. "
                "After vmap, take one batch with jax.tree.map(lambda a: a[i], result)."
            )

    def _host_points(self, what: str, name: str) -> Points:
        self._need_values(what)
        return self._sets[name].on_host()

    def _chosen(self, run: Any) -> np.ndarray:
        """A mask `(runs, 1)` of the runs that `run` names."""
        count = len(self.evals)
        chosen = np.full(count, run is None)
        if run is not None:
            chosen[[whole_number("run", index, 0, count - 1) for index in np.ravel(run).tolist()]] = True
        if (instances := len(np.unique(np.asarray(self._instance)[chosen]))) > 1:
            raise ValueError(
                f"These runs solve {instances} different instances, whose solutions cannot be compared. "
                "Choose one run, as in run=0, or the runs of one instance; result.runs lists them."
            )
        return chosen[:, None]

    def _gather(self, points: Points, mask: np.ndarray, name: str | None = None) -> Front:
        """The distinct solutions under `mask`, ordered by their objectives."""
        errors = self._shown_errors(name)
        errors = None if errors is None else np.where(errors < 0, np.nan, errors)[mask]
        return self._front_of(points.x[mask], points.f[mask], points.g[mask], np.nonzero(mask)[0], errors)

    def _with_outputs(self, found: Front, name: str | None = None) -> Front:
        """`found`, which comes from the named set or the log, with its model's further outputs."""
        if self._about.schema is None or not len(found):
            return found
        if self._log is not None:
            are_means = found.f_error is not None and not np.isnan(found.f_error).any()
            further = (
                mean_outputs(self._log, found.x, found.run)
                if are_means
                else outputs_at(self._log, found.x, found.f)
            )
            return dataclasses.replace(found, _outputs=further)
        name = name or self._shown
        x, outputs = np.asarray(self._sets[name].x), self._about.output_names
        slots = [
            (x[run] == point).all(axis=1).argmax() for run, point in zip(found.run, found.x, strict=True)
        ]
        values = [
            np.asarray(self._extras[f"outputs/{name}/{k}"])[found.run, slots] for k in range(len(outputs))
        ]
        rows = [
            dict(zip(outputs, row, strict=True)) for row in zip(*(a.tolist() for a in values), strict=True)
        ]
        return dataclasses.replace(found, _outputs=records(rows))

    def _front_of(
        self, x: np.ndarray, f: np.ndarray, g: np.ndarray, run: np.ndarray, errors: Any = None
    ) -> Front:
        """The distinct ones of these solutions, ordered by their objectives."""
        found = Front(x, f, g, run, self._about, f_error=errors)
        return found[
            np.unique(np.hstack([found.f * self._about.signs, found.x]), axis=0, return_index=True)[1]
        ]


def load(path: str | os.PathLike[str]) -> Result:
    """Read what `Result.save` wrote, as NumPy arrays. This runs no code from the file.

    A checkpoint, even one that is in use, or a saved `Optimizer` gives its log and its default set so far.

    Raises:
        ValueError: The file is damaged, holds something else, or comes from a newer version.
    """
    if os.path.isfile(path) and (kind := kind_of(path)) in ("checkpoint", "optimizer"):
        return Result(**checkpoint_fields(path, kind, STOP_REASONS))
    return Result(**read_fields(path))


def _as_typed(values: Any) -> np.ndarray:
    """A column in 64 bits, in which a float32 setting of 0.1 equals 0.1 again."""
    values = np.asarray(values)
    if values.dtype == np.float32:
        return values.astype(str).astype(np.float64)
    return values.astype(np.int64) if values.dtype in (np.int32, np.uint32) else values


def _span(counts: Any) -> str:
    low, high = int(np.asarray(counts).min()), int(np.asarray(counts).max())
    return f"{low:,}" if low == high else f"{low:,} to {high:,}"
