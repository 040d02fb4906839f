"""A study's figures, each as a PNG for the report and a PDF for a paper."""

import functools
import io
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jaxmoea import plot
from jaxmoea.kernels.geometry.outliers import ordinary_rows
from jaxmoea.plot import comparisons
from jaxmoea.plot.solutions import side_by_side
from jaxmoea.plot.style import LITERAL, legend, light_grid
from jaxmoea.results import Front
from jaxmoea.study.describe.plan import Grid, Plan, value_text
from jaxmoea.study.present.comparison import Comparison
from jaxmoea.study.present.names import algorithm_names, label_lines
from jaxmoea.study.score import statistics
from jaxmoea.study.score.scoring import ScoredCase

_DPI = 110
_PANELS_PER_ROW = 5
_LONGEST_TITLE = 28
# Scores that span more than this factor get a logarithmic axis.
_WIDEST_LINEAR_RANGE = 8
# As many as there are colours.
_MOST_LINES = 7
# More panels or curves could not be read, and take minutes to draw.
_MOST_OF_A_GRID = 12


@dataclass(frozen=True, eq=False)
class Figure:
    """A figure not yet drawn. `draw` is a partial, so that its hash tells whether it has changed."""

    kind: str
    caption: str
    draw: functools.partial[Any]

    def render(self) -> tuple[bytes, bytes]:
        """The PNG and the PDF."""
        from matplotlib import rc_context
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from PIL import Image

        figure, png, pdf = self.draw(), io.BytesIO(), io.BytesIO()
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
        # A palette makes the report a third of the size.
        Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB").quantize(
            255, Image.Quantize.MAXCOVERAGE
        ).save(png, "png")
        figure.set_layout_engine("none")
        with rc_context({"pdf.fonttype": 42}):  # publishers refuse the default Type 3
            figure.savefig(pdf, format="pdf", dpi=300, metadata={"CreationDate": None})
        return png.getvalue(), pdf.getvalue()


def case_figures(scored: ScoredCase, plan: Plan) -> Iterator[Figure]:
    shown, domain = algorithm_names(plan.algorithms), scored.case.problem.domain
    left_out = {label for grid in plan.grids for label in _ranked(grid, scored, plan)[_MOST_OF_A_GRID:]}
    cells = [replace(cell, label=shown[cell.label]) for cell in scored.cells if cell.label not in left_out]
    some = f" Of a grid, only the {_MOST_OF_A_GRID} settings with the best median score are shown." * bool(
        left_out
    )
    if scored.leading and cells:
        behind = "" if scored.true_front is None else ", over the reference front in grey"
        fronts = [(cell.label, cell.median_f) for cell in cells]
        names = [
            name + " (max)" * flag for name, flag in zip(domain.objective_names, domain.maximize, strict=True)
        ]
        draw = functools.partial(_panels, "f", fronts, scored.true_front, names, domain.maximize)
        yield Figure("fronts", f"The run with the median {scored.leading.title}{behind}.{some}", draw)
        if len(names) == 2:
            surfaces = [(c.label, statistics.attainment_surfaces(c.fronts, domain.maximize)) for c in cells]
            draw = functools.partial(_attainment, surfaces, scored.true_front, names, domain.maximize)
            caption = (
                f"Attainment surfaces: what one run, half of the runs and all of them reach{behind}.{some}"
            )
            yield Figure("attainment", caption, draw)
    if solutions := [(cell.label, cell.median_x) for cell in cells if cell.median_x is not None]:
        draw = functools.partial(_panels, "x", solutions, scored.pareto_set, domain.variable_names, False)
        yield Figure(
            "decision-space", f"The run with the median IGDX, over the Pareto set in grey.{some}", draw
        )
    samples = [
        (indicator.title, by_label)
        for indicator in plan.indicators
        if (
            by_label := {
                shown[cell.label]: cell.scores[indicator.label]
                for cell in scored.cells
                if indicator.label in cell.scores
            }
        )
    ]
    if samples:
        yield Figure("scores", "The scores of all runs.", functools.partial(_boxes, samples))
    curves = [
        (cell.label + ", default set" * cell.curve.is_of_default, cell.curve.evals, cell.curve.scores)
        for cell in cells
        if cell.curve
    ]
    if scored.leading and curves:
        caption = (
            f"{scored.leading.title} of the scored set: the median over runs, between the quartiles.{some}"
        )
        if any(cell.curve and cell.curve.is_of_default for cell in cells):
            caption += " Where the legend says default set, the stored runs have a history of that set alone."
        yield Figure("convergence", caption, functools.partial(_convergence, scored.leading.title, curves))
    for number, grid in enumerate(plan.grids, 1):
        yield from _grid_figures(grid, "sensitivity" + f"-{number}" * (number > 1), scored, plan)


def _ranked(grid: Grid, scored: ScoredCase, plan: Plan) -> list[str]:
    """The labels of a grid's cells, from the best median score to the worst."""
    by = scored.leading or plan.indicators[0]
    medians = {
        cell.label: np.median(by.loss(cell.scores.get(by.label, np.nan)))
        for cell in scored.cells
        if cell.label in grid.points
    }
    return sorted(medians, key=medians.__getitem__)


def _grid_figures(grid: Grid, kind: str, scored: ScoredCase, plan: Plan) -> Iterator[Figure]:
    """A row of panels for each indicator, and a column for each setting that has several values."""
    rows = []
    for indicator in plan.indicators:
        runs = {
            cell.label: cell.scores.get(indicator.label) for cell in scored.cells if cell.label in grid.points
        }
        found = {label: scores for label, scores in runs.items() if scores is not None}
        if found and (row := [_along(grid, path, found) for path, values in grid.axes.items() if values[1:]]):
            rows.append((indicator.title, row))
    if rows:
        name = algorithm_names([grid.label])[grid.label]
        caption = f"{name} by its settings: the median over runs, and the quartiles."
        if any(len(grid.points) > _MOST_LINES * len(ticks) for _, ticks, _ in rows[0][1]):
            caption += " A single line pools the runs of all values of the other settings."
        yield Figure(kind, caption, functools.partial(_sensitivity, rows))


def _along(grid: Grid, path: str, scores: dict[str, np.ndarray]) -> tuple[str, list[str], dict[Any, Any]]:
    """A setting, its values, and the scores at each: a line for each choice of the others, unless those are many."""
    values = grid.axes[path]
    values = sorted(values) if all(isinstance(value, int | float) for value in values) else values
    others = [name for name, listed in grid.axes.items() if name != path and listed[1:]]
    others = others if len(grid.points) <= _MOST_LINES * len(values) else []
    lines: dict[str | None, list[np.ndarray]] = {}
    for label, point in grid.points.items():
        line = ", ".join(f"{name}={value_text(point[name])}" for name in others) or None
        samples, at = lines.setdefault(line, [np.empty(0)] * len(values)), values.index(point[path])
        samples[at] = np.append(samples[at], scores.get(label, []))
    return path, list(map(value_text, values)), lines


def rank_figures(comparison: Comparison) -> Iterator[Figure]:
    ranks, problems, alpha = comparison.mean_ranks, len(comparison.ranked_cases), comparison.settings.alpha
    if problems > 1:
        caption = (
            f"Mean ranks by {comparison.indicator.title} over {problems} problems. A bar joins algorithms "
            f"that Nemenyi's test cannot tell apart at level {alpha:g}."
        )
        shown = [(comparison.shown[label], rank) for label, rank in ranks.items()]
        difference = statistics.critical_difference(len(ranks), problems, alpha)
        if difference > len(ranks) - 1:
            caption += " There are too few problems for it to tell any apart."
        yield Figure("ranks", caption, functools.partial(_ranks, shown, difference))


def front_figure(front: Front, true_front: np.ndarray | None) -> Any:
    """One front, on a figure that belongs to no window."""
    figure = _blank(5.6, 4.4)
    with light_grid():
        front.plot(true_front, ax=figure.add_subplot(projection="3d" if front.f.shape[1] == 3 else None))
    return figure


def _blank(width: float, height: float, layout: Any = "constrained") -> Any:
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), dpi=_DPI, layout=layout)


def _grid(
    count: int, most_per_row: int, size: tuple[float, float], projection: str | None = None
) -> tuple[Any, list[Any]]:
    rows = math.ceil(count / most_per_row)
    columns = math.ceil(count / rows)
    # Layout engines misjudge rows of 3-D axes, and cut off their labels and titles.
    figure = _blank(size[0] * columns, size[1] * rows, "none" if projection else "constrained")
    with light_grid():
        return figure, [
            figure.add_subplot(rows, columns, number + 1, projection=projection) for number in range(count)
        ]


def _panels(
    kind: str, points: list[tuple[str, np.ndarray]], backdrop: Any, names: Sequence[str], maximize: Any
) -> Any:
    if len(names) == 3:
        figure, panels = _grid(len(points), _PANELS_PER_ROW, (2.7, 2.6), "3d")
        margin = 0.4 / figure.get_figwidth()
        figure.subplots_adjust(left=margin, right=1, bottom=0.05, top=0.98, wspace=0.15, hspace=0.05)
    elif len(names) == 2:
        figure, panels = _grid(len(points), _PANELS_PER_ROW, (2.6, 2.5))
    else:
        figure, panels = _grid(len(points), 3, (4.2, 2.6))
    side_by_side(kind, [values for _, values in points], backdrop, names, maximize, panels)
    for ax, (label, _) in zip(panels, points, strict=True):
        _entitle(ax, label)
    return figure


def _entitle(ax: Any, label: str) -> None:
    """A panel's title takes the place of its legend."""
    title = "\n".join(label_lines(label, _LONGEST_TITLE))
    ax.set_title(title, fontsize="medium", y=0.92 if ax.name == "3d" else None, **LITERAL)
    if ax.get_legend():
        ax.get_legend().remove()


def _attainment(
    surfaces: list[tuple[str, list[np.ndarray]]], backdrop: Any, names: list[str], maximize: Any
) -> Any:
    figure, panels = _grid(len(surfaces), _PANELS_PER_ROW, (2.6, 2.5))
    span = np.vstack([corners[ordinary_rows(corners)] for _, three in surfaces for corners in three])
    for ax, (label, three) in zip(panels, surfaces, strict=True):
        comparisons.attainment(three, span, backdrop, names, maximize, ax)
        _entitle(ax, label)
    figure.legend(
        handles=panels[0].lines, loc="outside lower center", ncols=3, frameon=False, fontsize="small"
    )
    return figure


def _sensitivity(rows: list[tuple[str, list[Any]]]) -> Any:
    settings = len(rows[0][1])
    figure, panels = _grid(len(rows) * settings, settings, (4.0, 2.9))
    for number, ax in enumerate(panels):
        title, row = rows[number // settings]
        path, ticks, lines = row[number % settings]
        log = _spans_widely([runs for samples in lines.values() for runs in samples])
        comparisons.sensitivity(path, ticks, lines, title, log, ax)
        if number < settings:
            legend(ax)
    return figure


def _boxes(samples: list[tuple[str, dict[str, np.ndarray]]]) -> Any:
    width = max(3.2, 0.45 * len(samples[0][1]) + 1)
    slanted = 0.045 * max(max(map(len, samples[0][1])) - 12, 0)  # the room that long labels take
    figure, panels = _grid(len(samples), max(1, int(13 / width)), (width + slanted, 3.2 + slanted))
    for ax, (title, by_label) in zip(panels, samples, strict=True):
        plot.box(by_label, name=title, log=_spans_widely(list(by_label.values())), ax=ax)
    return figure


def _convergence(title: str, curves: list[tuple[str, np.ndarray, np.ndarray]]) -> Any:
    longest = max(len(label) for label, _, _ in curves)
    figure = _blank(
        max(5.6, 4.6 + 0.07 * longest), max(3.2, 0.2 * len(curves) + 0.6)
    )  # with room for the legend
    evals = {label: at for label, at, _ in curves}
    values = {label: scores for label, _, scores in curves}
    plot.convergence(
        evals, values, name=title, log=_spans_widely(list(values.values())), ax=figure.add_subplot()
    )
    return figure


def _ranks(ranks: list[tuple[str, float]], difference: float) -> Any:
    longest = max(len(label) for label, _ in ranks)
    figure = _blank(max(4.7, 0.25 * len(ranks)) + 0.16 * longest, 1.3 + 0.17 * len(ranks))
    plot.critical_difference(dict(ranks), difference, ax=figure.add_subplot())
    return figure


def _spans_widely(arrays: list[np.ndarray]) -> bool:
    values = np.concatenate([array[np.isfinite(array)] for array in arrays])
    return bool(len(values) and 0 < _WIDEST_LINEAR_RANGE * values.min() < values.max())
