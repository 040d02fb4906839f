"""One indicator across algorithms and problems: its statistics, and the table that shows them."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxmoea.study.compute.store import file_stem
from jaxmoea.study.describe.plan import Case, Indicator, Statistics
from jaxmoea.study.present.names import algorithm_names, problem_names
from jaxmoea.study.present.table import Entry, Table
from jaxmoea.study.score import statistics

_VERDICTS = {"+": "better", "-": "worse", "=": "no different", "?": "too few runs"}
# How far an estimate may be off. Its error is much the same in every run, so no test over runs can see it.
_STANDARD_ERRORS = 3
# Exact scores of the same points, in another order, can differ beyond this many digits.
_DIGITS = 13
_ORDERS = ("best", "median", "worst")


@dataclass(frozen=True)
class _Summary:
    runs: int
    centre: float
    spread: float
    best: bool
    level: float  # the centre as a loss, the same for algorithms that an estimate cannot tell apart
    mark: str = ""
    p_value: float = math.nan


class Comparison:
    """The statistics of one indicator.

    Args:
        indicator: What was measured.
        scores: For each case and each algorithm that ran on it, one score per run.
        methods: For each case, how the indicator was computed, as a phrase.
        algorithms: The columns, in order.
        settings: The tests to apply.
        notes: Sentences that end the caption.
        errors: Like `scores`, the standard error of those that are estimates.
    """

    def __init__(
        self,
        indicator: Indicator,
        scores: Mapping[Case, Mapping[str, np.ndarray]],
        methods: Mapping[Case, str],
        algorithms: list[str],
        settings: Statistics,
        notes: tuple[str, ...] = (),
        errors: Mapping[Case, Mapping[str, float]] | None = None,
    ) -> None:
        self.indicator, self.scores, self.settings = indicator, scores, settings
        self._methods, self._algorithms, self._notes = methods, algorithms, notes
        self.shown = algorithm_names(algorithms)
        self._problems = problem_names(case.label for case in scores)
        # The number of variables is shown only where it tells rows apart.
        self._headings = ("Problem", "M", "D")[: 3 if len({c.key[:2] for c in scores}) < len(scores) else 2]
        self._losses = {
            case: {name: _rounded(indicator.loss(sample)) for name, sample in row.items()}
            for case, row in scores.items()
        }
        self._errors = {
            case: {name: _STANDARD_ERRORS * (errors or {}).get(case, {}).get(name, 0.0) for name in row}
            for case, row in scores.items()
        }
        self._summaries = {case: self._summarise(case) for case in scores}
        # An algorithm with no score at all would otherwise leave no problem on which to rank the others.
        ranked = [name for name in algorithms if any(name in row for row in scores.values())]
        self.ranked_cases = [case for case, row in scores.items() if len(row) == len(ranked) > 1]
        self.mean_ranks: dict[str, float] = {}
        self.performance_scores: dict[str, float] = {}
        self.friedman_p = math.nan
        if self.ranked_cases:
            levels = [[self._summaries[case][name].level for name in ranked] for case in self.ranked_cases]
            ranks, self.friedman_p = statistics.friedman(np.array(levels))
            self.mean_ranks = dict(zip(ranked, ranks.tolist(), strict=True))
            beaten = np.mean([self._times_beaten(case, ranked) for case in self.ranked_cases], axis=0)
            self.performance_scores = dict(zip(ranked, beaten.tolist(), strict=True))

    def table(self) -> Table:
        stubs = len(self._headings)
        rows = tuple(
            (*self._stubs(case), *(_entry(row.get(name)) for name in self._algorithms))
            for case, row in self._summaries.items()
        )
        footer = tuple((Entry(title), *[Entry("")] * (stubs - 1), *row) for title, row in self._totals())
        header = (*self._headings, *self.shown.values())
        label = f"tab:{file_stem(self.indicator.label)}"
        return Table(self.indicator.title, self._caption(), header, rows, footer, stubs, label)

    def range_table(self) -> Table:
        """The best, median and worst score over the runs, as three rows for each case."""
        rows = []
        for case, row in self.scores.items():
            ranges = {name: self._range(case, name) for name in row}
            for at, order in enumerate(_ORDERS):
                losses = _rounded(self.indicator.loss([values[at] for values in ranges.values()])).tolist()
                levels = statistics.tied(losses, list(self._errors[case].values()))
                entries = {
                    name: Entry(_scientific(values[at], 3), level == _sole_best(levels))
                    for (name, values), level in zip(ranges.items(), levels, strict=True)
                }
                stubs = [Entry("")] * len(self._headings) if at else self._stubs(case)
                rows.append(
                    (*stubs, Entry(order), *(entries.get(name, Entry("n/a")) for name in self._algorithms))
                )
        title, header = (
            f"Range of {self.indicator.title}",
            (*self._headings, "Run", *self.shown.values()),
        )
        caption = " ".join(self._opening("Best, median and worst"))
        return Table(title, caption, header, tuple(rows), stubs=len(self._headings) + 1)

    def records(self) -> list[dict[str, Any]]:
        """The table's numbers at full precision, with a row per case and algorithm."""
        centre, spread = ("mean", "std") if self.settings.summary == "mean" else ("median", "iqr")
        return [
            case.columns
            | {"algorithm": name, "runs": summary.runs, centre: summary.centre, spread: summary.spread}
            | {"best": summary.best, "baseline": self.settings.baseline}
            | {"versus_baseline": _VERDICTS.get(summary.mark), "p_value": summary.p_value}
            | {"mean_rank": self.mean_ranks.get(name), "aps": self.performance_scores.get(name)}
            | {"method": self._methods[case]}
            | {f"{order}_run": value for order, value in zip(_ORDERS, self._range(case, name), strict=True)}
            for case, row in self._summaries.items()
            for name, summary in row.items()
        ]

    def _stubs(self, case: Case) -> list[Entry]:
        return [
            Entry(self._problems[case.label]),
            *(Entry(str(n)) for n in case.key[1 : len(self._headings)]),
        ]

    def _range(self, case: Case, name: str) -> np.ndarray:
        sign = -1 if self.indicator.kind.higher_is_better else 1
        return sign * statistics.best_median_worst(self.indicator.loss(self.scores[case][name])) + 0.0

    def _summarise(self, case: Case) -> dict[str, _Summary]:
        settings, losses, errors = self.settings, self._losses[case], self._errors[case]
        marks: dict[str, Any] = {}
        if settings.baseline in losses:
            rivals = [name for name in losses if name != settings.baseline]
            margins = [errors[name] + errors[settings.baseline] for name in rivals]
            samples = [losses[name] for name in rivals]
            tests = statistics.marks(
                samples, losses[settings.baseline], settings.alpha, settings.holm, margins
            )
            sizes = [len(sample) for sample in samples]
            too_few = statistics.too_few(sizes, len(losses[settings.baseline]), settings.alpha, settings.holm)
            marks = {
                name: ("?" if is_untested else mark, p_value)
                for name, (mark, p_value), is_untested in zip(rivals, tests, too_few, strict=True)
            }
        summaries = {
            name: statistics.centre_and_spread(self.indicator.loss(sample), settings.summary)
            for name, sample in self.scores[case].items()
        }
        centres = _rounded(np.array([centre for centre, _ in summaries.values()])).tolist()
        levels = statistics.tied(centres, list(errors.values()))
        best, sign = _sole_best(levels), -1 if self.indicator.kind.higher_is_better else 1
        return {
            name: _Summary(
                len(losses[name]), sign * centre + 0.0, spread, level == best, level, *marks.get(name, ())
            )
            for (name, (centre, spread)), level in zip(summaries.items(), levels, strict=True)
        }

    def _times_beaten(self, case: Case, names: list[str]) -> np.ndarray:
        samples, errors = (
            [self._losses[case][name] for name in names],
            [self._errors[case][name] for name in names],
        )
        return statistics.performance_scores(samples, self.settings.aps_alpha, errors)

    def _totals(self) -> Iterator[tuple[str, list[Entry]]]:
        tallies = [
            Counter(
                row[name].mark
                for row in self._summaries.values()
                if name in row and row[name].mark not in ("", "?")
            )
            for name in self._algorithms
        ]
        if any(tallies):
            yield (
                "+/-/=",
                [Entry("/".join(str(tally[mark]) for mark in "+-=") if tally else "") for tally in tallies],
            )
        for title, values in (("Mean rank", self.mean_ranks), ("APS", self.performance_scores)):
            if values:
                best = _sole_best(list(values.values()))
                yield (
                    title,
                    [
                        Entry(f"{values[name]:.2f}", values[name] == best) if name in values else Entry("")
                        for name in self._algorithms
                    ],
                )

    def _opening(self, summary: str) -> list[str]:
        """The sentences that say what a table's numbers are."""
        counts = [len(sample) for row in self.scores.values() for sample in row.values()]
        fewest, most = min(counts, default=0), max(counts, default=0)
        runs = f"{fewest} to {most} runs" if fewest < most else f"{most} run{'s' * (most != 1)}"
        direction = "higher" if self.indicator.kind.higher_is_better else "lower"
        sizes = "M objectives" + " and D variables" * ("D" in self._headings)
        return [
            f"{summary} of {runs} with {sizes}; {direction} is better.",
            *self._method_sentences(),
            *self._notes,
        ]

    def _caption(self) -> str:
        settings = self.settings
        samples = [sample for row in self.scores.values() for sample in row.values()]
        sentences = self._opening(
            "Mean (standard deviation)" if settings.summary == "mean" else "Median (interquartile range)"
        )
        marks = {summary.mark for row in self._summaries.values() for summary in row.values()}
        if marks - {""}:
            correction = ", Holm-corrected within each row" * settings.holm
            sentences.append(
                f"+, - and = mean better than, worse than and no different from {self.shown[settings.baseline]} "
                f"(two-sided Wilcoxon rank-sum test at level {settings.alpha:g}{correction})."
            )
        if "?" in marks:
            tests = max(map(len, self.scores.values())) - 1 if settings.holm else 1
            sentences.append(
                "? marks too few runs for that test to show any difference: use at least "
                f"{statistics.runs_needed(settings.alpha / tests)} seeds."
            )
        if any(error for row in self._errors.values() for error in row.values()):
            sentences.append(
                f"Estimates count as different only beyond {_STANDARD_ERRORS} standard errors of the sampling in each."
            )
        if self.mean_ranks:
            some = len(self.ranked_cases) < len(self.scores)
            scope = f", over the {len(self.ranked_cases)} of {len(self.scores)} rows that are complete" * some
            test = "" if math.isnan(self.friedman_p) else f" (p = {self.friedman_p:.2g})"
            sentences.append(
                f"Mean ranks are Friedman's{test}, and APS is the mean number of significantly better "
                f"algorithms at level {settings.aps_alpha:g}{scope}."
            )
            sizes_ranked = [sorted(map(len, self.scores[case].values())) for case in self.ranked_cases]
            if any(statistics.least_p_value(*row[:2]) >= settings.aps_alpha for row in sizes_ranked):
                sentences.append(
                    "There are too few runs for APS to count every difference: it needs at least "
                    f"{statistics.runs_needed(settings.aps_alpha)} seeds."
                )
        if unscored := sum(int((~np.isfinite(sample)).sum()) for sample in samples):
            sentences.append(
                f"Runs with too few feasible points to score ({unscored}) count as the worst, inf."
            )
        if len(samples) < len(self.scores) * len(self._algorithms):
            sentences.append("n/a marks a cell that failed or has nothing to score.")
        return " ".join(sentences)

    def _method_sentences(self) -> list[str]:
        """One sentence per method; the commonest needs no list of its problems."""
        groups: dict[str, list[Case]] = {}
        for case, method in self._methods.items():
            groups.setdefault(method, []).append(case)
        *rare, usual = sorted(groups, key=lambda method: len(groups[method]))
        if not rare:
            return [f"{usual[0].upper()}{usual[1:]}."]
        return [
            *(f"On {', '.join(self._names(groups[method]))}: {method}." for method in rare),
            f"Elsewhere: {usual}.",
        ]

    def _names(self, cases: list[Case]) -> list[str]:
        """A problem's label alone, if all its sizes are among `cases`."""
        elsewhere = {case.label for case in self.scores if case not in cases}
        sizes = (case.title.removeprefix(case.label) * (case.label in elsewhere) for case in cases)
        return list(
            dict.fromkeys(self._problems[case.label] + size for case, size in zip(cases, sizes, strict=True))
        )


def _rounded(losses: np.ndarray) -> np.ndarray:
    return np.array([float(f"{loss:.{_DIGITS}g}") for loss in losses])


def _sole_best(losses: list[float]) -> float | None:
    """The lowest loss, unless there is nothing that it beats."""
    return min(losses) if len(set(losses)) > 1 else None


def _entry(summary: _Summary | None) -> Entry:
    if summary is None:
        return Entry("n/a")
    spread = f" ({_scientific(summary.spread, 1)})" if math.isfinite(summary.spread) else ""
    return Entry(_scientific(summary.centre, 3) + spread, summary.best, summary.mark)


def _scientific(value: float, decimals: int) -> str:
    mantissa, _, exponent = f"{value:.{decimals}e}".partition("e")
    return f"{mantissa}e{int(exponent):+d}" if exponent else mantissa
