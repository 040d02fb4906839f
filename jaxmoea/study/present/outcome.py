"""Carrying out a study, and what comes of it."""

import functools
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jax
import numpy as np

from jaxmoea._checks import counted, one_of
from jaxmoea.schema.schema import free_name
from jaxmoea.study.compute.execution import compute_missing
from jaxmoea.study.compute.store import Store
from jaxmoea.study.describe.plan import RUN_COLUMNS, Case, Cell, ImportedCell, Indicator, Plan, value_text
from jaxmoea.study.present.comparison import Comparison
from jaxmoea.study.present.names import algorithm_names
from jaxmoea.study.present.table import Table, html_text
from jaxmoea.study.progress import counted_off
from jaxmoea.study.score.scoring import ScoredCase, score_case

if TYPE_CHECKING:
    import pandas as pd


class Outcome:
    """A study that has been run. `print` shows its tables.

    Attributes:
        failures: What went wrong in each cell that could not be computed.
        computed: How many runs this call computed. The rest were stored already.
    """

    def __init__(
        self, plan: Plan, store: Store, scored: list[ScoredCase], computed: int, errors: dict[Cell, str]
    ) -> None:
        self._plan, self._store, self._scored, self._errors = plan, store, scored, errors
        self.computed = computed
        self.failures = [f"{cell.title}: {error}" for cell, error in errors.items()]

    @property
    def runs(self) -> "pd.DataFrame":
        """A row per run: `algorithm`, `problem`, `n_obj`, `n_var`, `seed`, `evals`, `status`, each score, `seconds`.

        `seconds` is the wall-clock time of a run's batch, with any compiling, divided by its number of runs.
        A column follows for each setting that a grid varies. The runs of a cell that failed have the status
        `"error"` and no scores.
        """
        import pandas as pd

        blocks = []
        for scored in self._scored:
            columns = {cell.label: cell.runs | cell.scores for cell in scored.cells}
            for cell in self._plan.cells_of(scored.case):
                block = columns.get(cell.label, {"seed": list(self._plan.seeds), "status": "error"})
                blocks.append(pd.DataFrame({"algorithm": cell.label, **scored.case.columns, **block}))
        labels = [indicator.label for indicator in self._plan.indicators]
        labels += ["seconds"] * ("seconds" not in labels)
        table = pd.concat(blocks, ignore_index=True).reindex(columns=[*RUN_COLUMNS, *labels])
        types: dict[str, Any] = {"evals": "Int64", "status": str}
        points = {label: point for grid in self._plan.grids for label, point in grid.points.items()}
        for path in dict.fromkeys(path for point in points.values() for path in point):
            values = {label: point[path] for label, point in points.items() if path in point}
            table[free_name(path, table)] = table.algorithm.map(
                {label: value if np.isscalar(value) else value_text(value) for label, value in values.items()}
            )
        return table.astype(types | dict.fromkeys(labels, float))

    @property
    def cells(self) -> "pd.DataFrame":
        """A row per stored batch of runs: how it was made, its `seconds`, and its `file` for `load`."""
        import pandas as pd

        return pd.DataFrame(
            [
                {"algorithm": cell.label, **cell.case.columns, "runs": len(rows), "file": batch.path}
                | {name: value for name, value in vars(batch.record).items() if name != "problem"}
                for cell in self._plan.cells
                if isinstance(cell, Cell)
                for batch, rows in self._store.batches(cell, self._plan.seeds)
            ]
        )

    @property
    def warnings(self) -> list[str]:
        """The warnings that the runs gave, any status other than `"ok"`, and how imported files were read."""
        messages = [
            f"{cell.title}: {message}"
            for cell in self._plan.cells
            if isinstance(cell, Cell)
            for batch, _ in self._store.batches(cell, self._plan.seeds)
            for message in batch.record.warnings
        ]
        messages += [
            f"{cell.label} on {scored.case.title}: {counted(count, 'run')} ended with the status {status!r}."
            for scored in self._scored
            for cell in scored.cells
            for status, count in Counter(map(str, cell.runs["status"])).items()
            if status != "ok"
        ]
        messages += [
            f"{cell.label}: {note}"
            for cell in self._plan.cells
            if isinstance(cell, ImportedCell)
            for note in cell.notes
        ]
        return list(dict.fromkeys(messages + self._revised()))

    def table(self, indicator: str) -> Table:
        """The table of one indicator, named as its column in `runs` is."""
        one_of("indicator", indicator, self._comparisons)
        return self._comparisons[indicator].table()

    def __repr__(self) -> str:
        return "\n\n".join(str(comparison.table()) for comparison in self._comparisons.values())

    def _repr_html_(self) -> str:
        troubles = [f"Failed: {text}" for text in self.failures] + [
            f"Warning: {text}" for text in self.warnings
        ]
        items = "".join(f"<li>{html_text(text)}</li>" for text in troubles)
        tables = "".join(comparison.table()._repr_html_() for comparison in self._comparisons.values())
        return f"<ul>{items}</ul>" * bool(items) + tables

    def _revised(self) -> list[str]:
        """A sentence for each algorithm whose stored runs would be made in another way today."""
        problems: dict[tuple[str, int, int], list[str]] = {}
        for cell in self._plan.cells:
            if isinstance(cell, Cell) and (stored := self._store.revision(cell)) != cell.algorithm._revision:
                problems.setdefault((cell.label, stored, cell.algorithm._revision), []).append(
                    cell.case.label
                )
        return [
            f"The runs of {label} on {', '.join(dict.fromkeys(names))} are of revision {stored} of that algorithm, "
            f"which is now at revision {now}."
            for (label, stored, now), names in problems.items()
        ] + [
            f"The stored runs of {cell.title} show their luckiest samples, where new runs show means. "
            f"Delete {folder} to make them again."
            for cell in self._plan.cells
            if isinstance(cell, Cell)
            and self._store.holds_single_samples(cell, folder := self._store.folder(cell))
        ]

    @functools.cached_property
    def _comparisons(self) -> dict[str, Comparison]:
        return {indicator.label: self._comparison(indicator) for indicator in self._plan.indicators}

    def _comparison(self, indicator: Indicator) -> Comparison:
        label, plan = indicator.label, self._plan
        scores: dict[Case, Any] = {}
        methods, errors = {}, {}
        for scored in self._scored:
            if label in scored.methods:
                scores[scored.case] = {
                    cell.label: cell.scores[label] for cell in scored.cells if label in cell.scores
                }
                methods[scored.case] = scored.methods[label]
                errors[scored.case] = {cell.label: cell.errors.get(label, 0.0) for cell in scored.cells}
        grids = {column: grid.label for grid in plan.grids for column in grid.points}
        sets = dict.fromkeys(
            (grids.get(c.label, c.label), c.sets[label]) for c in plan.cells if isinstance(c, Cell)
        )
        shown = algorithm_names([*plan.algorithms, *grids.values()])
        notes = [
            f"{shown[name]} is scored on {'the best of its sets' if names[1:] else 'its set'} {', '.join(names)}."
            for name, names in sets
            if names != ("default",)
        ]
        notes += self._revised()
        if len(scores) < len(plan.cases):
            notes.append("Problems with no known Pareto set are left out.")
        return Comparison(indicator, scores, methods, plan.algorithms, plan.statistics, tuple(notes), errors)


def carry_out(plan: Plan, out: Path, client: Any, progress: bool | None) -> Outcome:
    """Compute the runs that `out` lacks, and score them all."""
    store = Store(out)
    computed, errors = compute_missing(plan, store, client, progress)
    with jax.enable_x64(plan.options.float64):
        scored = [score_case(plan, case, store) for case in counted_off(plan.cases, "scoring", progress)]
    return Outcome(plan, store, scored, computed, errors)
