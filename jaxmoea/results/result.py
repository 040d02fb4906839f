"""`Result`: what a batch of runs found."""

import dataclasses
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax

from jaxmoea._checks import one_of

# Why a run ended; `Result.stopped_by` holds indices into this. Stored results rely on the order.
STOP_REASONS = ("budget", "time", "stagnation", "rule", "interrupted", "error", "unfinished")


class Points(NamedTuple):
    """One set of solutions per run. `f` has the user's signs; slots that are not `valid` hold zeros."""

    x: Any  # (runs, slots, n_var)
    f: Any  # (runs, slots, n_obj)
    g: Any  # (runs, slots, n_con)
    valid: Any  # (runs, slots)


@dataclass(frozen=True)
class About:
    """What all runs of a result share."""

    algorithm: str
    settings: str  # the algorithm with all its settings, as text
    problem: str
    maximize: tuple[bool, ...]
    variable_names: tuple[str, ...]
    objective_names: tuple[str, ...]
    block_width: int


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class History:
    """The objective values of each run's default set, recorded as the runs went.

    A run that stopped early repeats its last record.
    """

    evals: Any  # (records,)
    f: Any  # (runs, records, slots, n_obj), in the user's signs
    valid: Any  # (runs, records, slots): used and feasible
    maximize: tuple[bool, ...] = field(metadata={"static": True})


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The final solutions of a batch of runs, along one leading axis."""

    _sets: dict[str, Points]  # always has "default" and "all"
    evals: Any  # (runs,) evaluations spent
    failures: Any  # (runs,) how many of them were NaN, infinite or raised
    _stopped_by: Any  # (runs,) index into STOP_REASONS
    _overflowed: Any  # (runs,) bool: a growing population met a capacity that could not be enlarged
    _seeds: Any  # (runs,)
    _instance: Any  # (runs,) row of `instances`; 0 without them
    _instance_leaves: tuple[Any, ...]  # the leaves of `instances`, each (instances, ...); empty without them
    _swept: dict[str, Any]  # setting name -> (runs,)
    _extras: dict[str, Any]  # from the algorithm, each (runs, ...): "weights"; "subproblem" of the "all" set
    history: History | None
    _log: (
        dict[str, Any] | None
    )  # every evaluation of a Python function: "run", "x", "f", "g", each (rows, ...)
    _about: About = field(metadata={"static": True})
    _shown: str = field(default="default", metadata={"static": True})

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

    def select(self, name: str) -> "Result":
        """The same runs, showing one named set of solutions."""
        one_of("set", name, self._sets)
        return dataclasses.replace(self, _shown=name)
