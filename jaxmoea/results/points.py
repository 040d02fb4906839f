"""The arrays that a result holds: its sets of points, and their history."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxmoea._checks import is_traced


class Points(NamedTuple):
    """One set of solutions per run. `f` has the user's signs; slots that are not `valid` hold zeros."""

    x: Any  # (runs, slots, n_var)
    f: Any  # (runs, slots, n_obj)
    g: Any  # (runs, slots, n_con)
    valid: Any  # (runs, slots)

    @property
    def evaluated(self) -> Any:
        """Which slots hold a solution whose values are all finite, `(runs, slots)`."""
        # Operators serve NumPy arrays and tracers alike, and leave float64 as it is.
        return self.valid & (abs(self.f) < np.inf).all(axis=-1) & (abs(self.g) < np.inf).all(axis=-1)

    @property
    def feasible(self) -> Any:
        """Which of those meet every constraint, `(runs, slots)`."""
        return self.evaluated & (self.g <= 0).all(axis=-1)

    def on_host(self) -> "Points":
        """The same as NumPy arrays, unless they are traced."""
        return self if is_traced(self) else Points(*map(np.asarray, self))


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False, repr=False)
class History:
    """The objective values of one set of each run, and the extras in `record`, recorded as the runs went.

    A run that stopped early repeats its last record.

    Attributes:
        extras: Those that `record` named, each `(runs, records, ...)`.
    """

    evals: Any  # (records,)
    f: Any  # (runs, records, slots, n_obj), in the user's signs
    valid: Any  # (runs, records, slots): used and feasible
    maximize: tuple[bool, ...] = field(metadata={"static": True})
    objective_names: tuple[str, ...] | None = field(default=None, metadata={"static": True})
    extras: dict[str, Any] = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"History(f of shape {getattr(self.f, 'shape', None)}: runs, records, slots, objectives)"


def records_of_set(records: Mapping[str, Any], name: str, aliases: Collection[str]) -> dict[str, Any] | None:
    """A history's arrays with the named set as its only one; None if that was not recorded.

    They are `evals`; `f` and `valid` of the default set, which has the `aliases`; `sets/<name>/<f or valid>`; and
    `extras/<name>`.
    """
    prefix = "" if name in ("default", *aliases) else f"sets/{name}/"
    if f"{prefix}f" not in records:
        return None
    shared = {key: array for key, array in records.items() if not key.startswith("sets/")}
    return shared | {part: records[prefix + part] for part in ("f", "valid")}
