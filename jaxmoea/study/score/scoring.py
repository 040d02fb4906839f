"""From the stored runs of one case to their scores."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from jaxmoea.engine.api.studies import code_hash
from jaxmoea.results import Result
from jaxmoea.results.points import Points
from jaxmoea.study.compute.store import Store, StoredRuns
from jaxmoea.study.describe.checks import at
from jaxmoea.study.describe.plan import Case, Cell, ImportedCell, Indicator, Plan
from jaxmoea.study.score.scorer import References, Scorer


class Part(NamedTuple):
    """The rows of a stored batch that belong to the study."""

    batch: StoredRuns
    rows: list[int]
    result: Result


class Curve(NamedTuple):
    """Scores as the runs went."""

    evals: np.ndarray  # (records,)
    scores: np.ndarray  # (runs, records)
    is_of_default: bool  # in place of the scored set, which was not recorded


@dataclass(frozen=True, eq=False)
class ScoredCell:
    """The runs of one algorithm on one case, in the order of their seeds, and what is needed to draw them."""

    label: str
    runs: dict[str, Any]  # the columns seed, evals, status and seconds
    scores: dict[str, np.ndarray]  # by indicator label, (runs,)
    fronts: list[np.ndarray]  # the feasible points of each run; kept for two objectives only
    median_f: np.ndarray  # the feasible points of the run with the median score
    median_x: np.ndarray | None = None  # the same by IGDX
    curve: Curve | None = None
    errors: dict[str, float] = field(default_factory=dict)  # by indicator label, an estimate's standard error


@dataclass(frozen=True, eq=False)
class ScoredCase:
    """All cells of one case that have all their runs."""

    case: Case
    cells: list[ScoredCell]
    methods: dict[str, str]  # by indicator label
    leading: Indicator | None  # what the median run and the convergence plot go by
    true_front: np.ndarray | None
    pareto_set: np.ndarray | None


def score_case(plan: Plan, case: Case, store: Store) -> ScoredCase:
    cells = plan.cells_of(case)
    imported = [cell for cell in cells if isinstance(cell, ImportedCell)]
    stored = {
        cell: parts for cell in cells if isinstance(cell, Cell) and (parts := _parts(cell, plan, store))
    }
    references = References(case, _found(stored, imported))
    scorers = [
        scorer.for_all(_measured(stored, imported, indicator))
        for indicator in plan.indicators
        if (scorer := references.scorer(indicator))
    ]
    leading = next((scorer for scorer in scorers if scorer.indicator.name != "igdx"), None)
    scored = []
    for cell in (cell for cell in cells if cell in stored or cell in imported):
        with at(f"Scoring {cell.label} on {case.title}, whose runs are kept"):
            scored.append(
                _score_stored(cell, stored[cell], plan.seeds, scorers, leading, store)
                if isinstance(cell, Cell)
                else _score_imported(cell, scorers, leading)
            )
    methods = {
        scorer.indicator.label: scorer.describe(_measured(stored, imported, scorer.indicator))
        for scorer in scorers
    }
    in_decision_space = any(scorer.indicator.name == "igdx" for scorer in scorers)
    return ScoredCase(
        case,
        scored,
        methods,
        leading.indicator if leading else None,
        true_front=references.front[0] if case.knows("front") else None,
        pareto_set=references.pareto_set[0] if in_decision_space else None,
    )


def _parts(cell: Cell, plan: Plan, store: Store) -> list[Part]:
    """Nothing, if any seed is missing: a column holds all the study's seeds or none."""
    batches = store.batches(cell, plan.seeds)
    complete = sum(len(rows) for _, rows in batches) == len(plan.seeds)
    return [Part(batch, rows, batch.load()) for batch, rows in batches if complete]


def _found(stored: dict[Cell, list[Part]], imported: list[ImportedCell]) -> Iterator[np.ndarray]:
    for cell, parts in stored.items():
        for name in {name for names in cell.sets.values() for name in names}:
            for _, rows, result in parts:
                yield result.select(name).f[rows][result.select(name).feasible[rows]]
    for other in imported:
        yield from other.fronts


def _measured(
    stored: dict[Cell, list[Part]], imported: list[ImportedCell], indicator: Indicator
) -> Iterator[Any]:
    for cell, parts in stored.items():
        yield from (part.result.select(name) for part in parts for name in cell.sets[indicator.label])
    for other in imported:
        yield from other.fronts


def _score_stored(
    cell: Cell,
    parts: list[Part],
    seeds: tuple[int, ...],
    scorers: list[Scorer],
    leading: Scorer | None,
    store: Store,
) -> ScoredCell:
    places = [(part.result, row) for part in parts for row in part.rows]
    stored_seeds = [part.batch.record.seeds[row] for part in parts for row in part.rows]
    index_of = {seed: index for index, seed in enumerate(stored_seeds)}
    order = [index_of[seed] for seed in seeds]

    def joined(per_batch: list[Any]) -> np.ndarray:
        return np.concatenate(
            [np.asarray(values)[part.rows] for values, part in zip(per_batch, parts, strict=True)]
        )[order]

    def measured(scorer: Scorer, names: tuple[str, ...], *, of_history: bool = False) -> np.ndarray:
        return np.array(
            [joined([_remembered(store, p, scorer, name, of_history) for p in parts]) for name in names]
        )

    def curve(scorer: Scorer) -> Curve | None:
        if (history := parts[0].result.history) is None:
            return None
        names = cell.sets[scorer.indicator.label]
        is_recorded = all(_has_history(part.result, name) for part in parts for name in names)
        with at("in the snapshots, which the first indicator scores too"):
            by_set = measured(_for_history(scorer), names if is_recorded else ("default",), of_history=True)
        best = by_set.max(axis=0) if scorer.indicator.kind.higher_is_better else by_set.min(axis=0)
        return Curve(history.evals, best, not is_recorded)

    def points(run: int, name: str, part: str = "f") -> np.ndarray:
        result, row = places[order[run]]
        held = result._sets[name]
        return getattr(held, part)[row][Points(*(values[row] for values in held)).feasible]

    scores, medians, errors, fronts = {}, {}, {}, []
    for scorer in scorers:
        indicator, names = scorer.indicator, cell.sets[scorer.indicator.label]
        by_set = measured(scorer, names)
        best = indicator.loss(by_set).argmin(axis=0)
        scores[indicator.label] = by_set[best, np.arange(len(seeds))]
        run = indicator.median_run(scores[indicator.label])
        medians[scorer] = points(run, names[best[run]], "x" if indicator.name == "igdx" else "f")
        if scorer is leading and cell.case.problem.n_obj == 2:
            fronts = [points(run, names[chosen]) for run, chosen in enumerate(best)]
        if scorer.is_estimate:
            errors[indicator.label] = _remembered_error(store, parts[0].batch, scorer, medians[scorer])
    return ScoredCell(
        cell.label,
        runs={
            "seed": list(seeds),
            "evals": joined([part.result.evals for part in parts]),
            "status": joined([part.result.runs.status for part in parts]),
            "seconds": joined([_seconds_per_run(part.batch) for part in parts]),
        },
        scores=scores,
        fronts=fronts,
        median_f=medians[leading] if leading else np.empty((0, cell.case.problem.n_obj)),
        median_x=next((x for scorer, x in medians.items() if scorer.indicator.name == "igdx"), None),
        curve=curve(leading) if leading else None,
        errors=errors,
    )


def _score_imported(cell: ImportedCell, scorers: list[Scorer], leading: Scorer | None) -> ScoredCell:
    scores = {
        scorer.indicator.label: np.array([scorer.measure(front) for front in cell.fronts])
        for scorer in scorers
        if scorer.indicator.name != "igdx"
    }
    run = leading.indicator.median_run(scores[leading.indicator.label]) if leading else 0
    runs = {"seed": list(range(len(cell.fronts))), "evals": None, "status": ["ok"] * len(cell.fronts)}
    errors = {
        one.indicator.label: one.error(cell.fronts[one.indicator.median_run(scores[one.indicator.label])])
        for one in scorers
        if one.is_estimate
    }
    return ScoredCell(cell.label, runs, scores, cell.fronts, cell.fronts[run], errors=errors)


def _seconds_per_run(batch: StoredRuns) -> np.ndarray:
    """The runs of a batch are computed side by side, so none has a time of its own."""
    runs = len(batch.record.seeds)
    return np.full(runs, batch.record.seconds / runs)


def _has_history(result: Result, name: str) -> bool:
    try:
        return result.select(name).history is not None
    except ValueError:
        return False


def _for_history(scorer: Scorer) -> Scorer:
    """A history may hold larger sets than those scored, and is only drawn: it is exact only where that is quick."""
    if not scorer.indicator.exact:
        return scorer
    return replace(scorer, indicator=replace(scorer.indicator, exact=None))


def _remembered_error(store: Store, batch: StoredRuns, scorer: Scorer, points: np.ndarray) -> float:
    method = f"{scorer.method_hash} error of {code_hash(points)}"
    error = store.scores(batch, method)
    if error is None:
        store.keep_scores(batch, method, error := scorer.error(points))
    return float(error)


def _remembered(store: Store, part: Part, scorer: Scorer, name: str, of_history: bool) -> np.ndarray:
    """The scores of a batch's set of that name, or of that set's history."""
    subject = (None if name == "default" else f"history of {name}") if of_history else name
    method, result = f"{scorer.method_hash} {subject}", part.result.select(name)
    points = result.history if of_history else result
    if scorer.indicator.own:  # no hash can show that a function, and all that it reads, is as it was
        return scorer.measure(points)
    scores = store.scores(part.batch, method)
    if scores is None:
        store.keep_scores(part.batch, method, scores := scorer.measure(points).tolist())
    return np.asarray(scores)
