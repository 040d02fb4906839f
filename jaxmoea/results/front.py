"""`Front`: a set of solutions to choose from."""

import dataclasses
import html
import os
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from jaxmoea import plot
from jaxmoea._checks import counted, whole_number
from jaxmoea.results import choice
from jaxmoea.results.about import About
from jaxmoea.results.log import NO_RUN, WITHDRAWN
from jaxmoea.results.solution import Solution

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from jaxmoea.plot.explorer import Page

_ROWS_SHOWN = 20
_EMPTY = (
    "There is no solution to pick: this front is empty. If you filtered it, none met your condition. If no "
    "run found a feasible one, result.runs says why, and result.least_violating() offers the nearest."
)


@dataclass(frozen=True, eq=False, repr=False)
class Front:
    """Solutions to choose from, as NumPy arrays with a row each.

    `front[3]` is a `Solution`; a slice, mask or list of indices gives a smaller `Front`.

    Attributes:
        x: Decision variables, `(solutions, n_var)`. Named ones are in the coordinates of the search here, and in
            your own in `to_dataframe()`.
        f: Objectives in the user's own signs, `(solutions, n_obj)`.
        g: Constraints, `(solutions, n_con)`.
        run: The run that found each solution, `(solutions,)`.
        f_error: For a noisy problem, where `f` and `g` are means of fresh evaluations, the standard errors of `f`; NaN
            for a single sample. None without noise.
    """

    x: np.ndarray
    f: np.ndarray
    g: np.ndarray
    run: np.ndarray
    _about: About
    _outputs: np.ndarray | None = None  # (solutions,): a dict of a model's further outputs, or None
    f_error: np.ndarray | None = None
    _log: Any = None  # of the result that it is the front of
    _runs: Any = None  # which of that result's runs it is from, as a mask

    @property
    def maximize(self) -> tuple[bool, ...]:
        """Whether each objective is maximised."""
        return self._about.maximize

    def pick(self, method: str = "balanced", *, weights: Any = None, aspiration: Any = None) -> Solution:
        """One solution. Objectives are measured in units of their range on this front.

        Args:
            method: `"balanced"` takes the solution whose worst objective is best. `"knee"` takes the one that
                bulges farthest towards the ideal point; on a front with no bulge, that is one of its ends.
            weights: How much each objective matters, in order or by name. Only ratios count, and 0 ignores one.
            aspiration: The values that you hope for, likewise, in your own signs and units. The solution
                that falls least short of them is taken, or the one that beats them by most.
        """
        rule = choice.Rule.of(self._about, method, weights, aspiration)
        if not len(self):
            raise ValueError(_EMPTY)
        return self[int(rule.best(self.f * self._about.signs))]

    def thin(self, k: int) -> "Front":
        """At most `k` solutions, well spread over the front. For `k = 1`, the balanced one."""
        k = whole_number("k", k)
        if k >= len(self):
            return self
        f = self.f * self._about.signs
        if k == 1:
            return self[[int(choice.Rule(np.ones(f.shape[1])).best(f))]]
        return self[choice.well_spread(f, k)]

    def to_dataframe(self) -> "pd.DataFrame":
        """A row per solution: `run`, the variables, the objectives, and a model's other outputs or `g1`, `g2`, ...

        Under noise each objective's standard error follows them, as `NAME_error`.
        """
        return self._about.table(self.run, self.x, self.f, self.g, self._outputs, self.f_error)

    def explore(self, path: str | os.PathLike[str] | None = None) -> "Page":
        """A web page that works offline: plots, limits to type or brush, a table, and export as CSV.

        For a Python function it also has the other trials, the convergence and the importance of each variable.
        It is written to `path`, if given, and a notebook shows it in place.
        """
        from jaxmoea.results.page import page_of

        if not len(self) and self._log is None:
            raise ValueError(_EMPTY)
        page = page_of(self)
        if path is not None:
            page.save(path)
        return page

    def plot(self, true_front: Any = None, *, label: str | None = None, ax: "Axes | None" = None) -> "Axes":
        """Draw the objectives: as points for two or three, and in parallel coordinates for more.

        Args:
            true_front: Points `(k, n_obj)` to draw behind them.
            label: The name of these solutions in the legend.
            ax: Axes to draw on; by default, those of a new figure.
        """
        points = self.f if label is None else {label: self.f}
        return plot.front(points, true_front=true_front, names=self._about.objective_labels, ax=ax)

    def __len__(self) -> int:
        return len(self.run)

    def __iter__(self) -> Iterator[Solution]:
        return (self[index] for index in range(len(self)))

    @overload
    def __getitem__(self, index: int) -> Solution: ...

    @overload
    def __getitem__(self, index: slice | list[int] | np.ndarray) -> "Front": ...

    def __getitem__(self, index: Any) -> "Solution | Front":
        if isinstance(index, str):
            raise TypeError(
                f"A Front is indexed by solution. For a column, use front.to_dataframe()[{index!r}]."
            )
        if isinstance(index, int) and not len(self):
            raise IndexError(_EMPTY)
        rows = np.arange(len(self))[index]
        x, f, g, run = (np.take(values, rows, axis=0) for values in (self.x, self.f, self.g, self.run))
        outputs: Any = None if self._outputs is None else self._outputs[rows]
        errors = None if self.f_error is None else self.f_error[rows]
        if np.ndim(rows) == 0:
            return Solution(x, f, g, int(run), self._about, outputs, errors)
        return dataclasses.replace(self, x=x, f=f, g=g, run=run, _outputs=outputs, f_error=errors)

    def __repr__(self) -> str:
        title = f"Front of {counted(len(self), 'solution')} of {self._about.problem}{self._remark}"
        return "\n".join([title, *objective_ranges(self.f, self._about)])

    def _repr_html_(self) -> str:
        table = self.to_dataframe().to_html(max_rows=_ROWS_SHOWN, max_cols=2 * _ROWS_SHOWN, border=0)
        return f"<div><p><b>{html.escape(repr(self).splitlines()[0])}</b></p>{table}</div>"

    @property
    def _title(self) -> str:
        return f"Pareto front of {self._about.problem}{self._remark}"

    @property
    def _trials(self) -> Any:
        """The log, in which the trials of other runs count as withdrawn."""
        if self._log is None:
            return None
        is_own = self._runs[self._log["run"]] | (self._log["run"] == NO_RUN)
        return {**self._log, "status": np.where(is_own, self._log["status"], WITHDRAWN)}

    @property
    def _remark(self) -> str:
        return ", as single samples" * (self.f_error is not None and bool(np.isnan(self.f_error).any()))


def objective_ranges(f: np.ndarray, about: About) -> list[str]:
    """A line per objective with its smallest and largest value in `f`; none if `f` is empty."""
    if not len(f):
        return []
    width = max(map(len, about.objective_labels))
    rows = zip(about.objective_labels, f.min(axis=0), f.max(axis=0), strict=True)
    return [f"  {label:<{width}}  {low:.4g} to {high:.4g}" for label, low, high in rows]
