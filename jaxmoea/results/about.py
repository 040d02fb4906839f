"""`About`: what all runs of a result share, and tables labelled with its names."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxmoea.results import log as logs
from jaxmoea.schema.schema import Schema, entry_names, free_name
from jaxmoea.schema.tree import Tree

if TYPE_CHECKING:
    import pandas as pd

_MOST_ENTRIES = 1000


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
    schema: Schema | None = None  # of a problem with named variables
    output_names: tuple[str, ...] = ()  # the further outputs of a JAX model
    tree: Tree | None = None  # of a problem whose variables are a pytree
    bounds: tuple[tuple[float | None, ...], ...] = field(default=(), repr=False)  # see `bounds_of`
    # The algorithm's repair, for `refine`. Code is never stored, so files and pickles lose it.
    repair: Callable[..., Any] | None = field(default=None, compare=False, repr=False)

    @staticmethod
    def bounds_of(lower: Any, upper: Any, categorical: Any) -> tuple[tuple[float | None, ...], ...]:
        """The lower and the upper ones of `x`, with None for a variable whose values have no order."""
        return tuple(
            tuple(None if is_code else bound for bound, is_code in zip(side, categorical, strict=True))
            for side in (lower, upper)
        )

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "repair": None}

    @property
    def signs(self) -> np.ndarray:
        """What to multiply objectives by so that all are minimised, `(n_obj,)`."""
        return np.where(self.maximize, -1.0, 1.0)

    @property
    def objective_labels(self) -> list[str]:
        """The objectives' names, saying which are maximised."""
        pairs = zip(self.objective_names, self.maximize, strict=True)
        return [f"{name} (max)" if maximize else name for name, maximize in pairs]

    def table(
        self, run: Any, x: Any, f: Any, g: Any, outputs: Any = None, errors: Any = None
    ) -> "pd.DataFrame":
        """A row per solution. Our own column names get a trailing underscore where the user's take them."""
        import pandas as pd

        x, f, g = (np.asarray(values, np.float64) for values in (x, f, g))  # float32 does not round cleanly
        columns = (
            dict(zip(self.variable_names, x.T, strict=True)) if self.schema is None else self.schema.table(x)
        )
        columns.update(zip(self.objective_names, f.T, strict=True))
        if self.schema is None:
            further = {f"g{number}": values for number, values in enumerate(g.T, 1)}
        else:
            further = dict(pd.DataFrame([_flat(one or {}) for one in ([] if outputs is None else outputs)]))
            if outputs is None and errors is not None:  # of a noisy JAX model, only the means of g are known
                further = dict(
                    zip((f"{name}_violation" for name in self.schema.outputs.limits), g.T, strict=True)
                )
            if (g > 0).any():
                further[free_name("feasible", further)] = (g <= 0).all(axis=1)
        for name, values in zip(self.objective_names, () if errors is None else errors.T, strict=False):
            columns[free_name(f"{name}_error", {*columns, *further})] = np.asarray(values, np.float64)
        for name, values in further.items():
            columns[free_name(name, columns)] = values
        return pd.DataFrame({free_name("run", columns): np.asarray(run), **columns})

    def log_table(self, log: logs.Log, n_runs: int) -> "pd.DataFrame":
        """A row per trial that has not been withdrawn; see `Result.log`."""
        reasons, outputs, designs = logs.details(log)
        x = log["x"] if self.schema is None else np.where(np.isnan(log["x"]), self.schema.lower, log["x"])
        run = np.maximum(log["run"], 0) if n_runs == 1 else log["run"]
        table = self.table(run, x, log["f"], log["g"], outputs)
        entries = self.variable_names if self.schema is None else self.schema.entries
        columns = dict(zip(entries, self.variable_names, strict=True))
        for entry in dict.fromkeys(entry for design in designs.values() for entry in design):
            column = columns.get(entry) or free_name(entry, table)
            held = table[column].tolist() if column in table else [np.nan] * len(table)
            table[column] = [designs.get(row, {}).get(entry, value) for row, value in enumerate(held)]
        sources = np.where(log["status"] == logs.SOUND, np.array(logs.SOURCES)[log["source"]], "outdated")
        is_shown = log["status"] != logs.WITHDRAWN
        if (sources[is_shown] != "search").any():
            table[free_name("source", table)] = sources
        if any(np.compress(is_shown, reasons)) or self.schema is not None:
            table[free_name("failure", table)] = reasons
        return table if is_shown.all() else table[is_shown].reset_index(drop=True)


def _flat(outputs: dict[str, Any]) -> dict[str, Any]:
    """With an entry for each number of a short array."""
    flat: dict[str, Any] = {}
    for name, value in outputs.items():
        is_vector = isinstance(value, list) and len(value) <= _MOST_ENTRIES and all(map(np.isscalar, value))
        flat |= dict(zip(entry_names(name, len(value)), value, strict=True)) if is_vector else {name: value}
    return flat
