"""Pictures that compare algorithms over seeds and problems."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxmoea._checks import real_array, real_number
from jaxmoea.kernels.geometry.outliers import ordinary_rows
from jaxmoea.plot import style
from jaxmoea.plot.solutions import front

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def convergence(
    evals: Any, values: Any, *, name: str | None = None, log: bool = False, ax: "Axes | None" = None
) -> "Axes":
    """Draw an indicator against evaluations: the median over runs, in a band from quartile to quartile.

    Infinite values, such as the IGD of a run with no feasible point yet, count; the line or band is left out
    where it is infinite itself.

    Args:
        evals: `(records,)`, such as `history.evals`; or a dict of them with the labels of `values`.
        values: An array `(runs, records)`, or a dict of them by label.
        name: The indicator's name.
        log: Whether the indicator's axis is logarithmic.
        ax: Axes to draw on.
    """
    from matplotlib.ticker import StrMethodFormatter

    curves = {label: np.atleast_2d(runs) for label, runs in style.labelled("values", values).items()}
    positions = style.labelled("evals", evals)
    for label, runs in curves.items():
        at = positions.get(label, positions.get(None))
        if at is None or runs.ndim != 2 or at.shape != runs.shape[1:] or not len(runs):
            raise ValueError(
                f"values must be (runs, records) and evals (records,); got {runs.shape} "
                f"and {'no evals' if at is None else at.shape}{'' if label is None else f' for {label!r}'}."
            )
        if np.isnan(runs).any():
            raise ValueError("values holds NaN, which has no place among quartiles. Leave those runs out.")
    ax = style.axes(ax)
    for label, runs in curves.items():
        at, number = positions.get(label, positions.get(None)), style.next_series(ax)
        low, median, high = _quartiles(runs)
        ax.fill_between(at, low, high, color=style.colour(number), alpha=0.18, lw=0)
        look = {"color": style.colour(number), "ls": style.line_style(number), "lw": 1.5}
        style.tag(ax, ax.plot(at, median, marker="o" if len(median) == 1 else None, **look)[0], label)
    ax.set_xlabel("Evaluations")
    ax.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    ax.locator_params(axis="x", nbins=5, integer=True)
    _value_axis(ax, name, log)
    style.legend(ax)
    return ax


def box(
    values: Mapping[str, Any], *, name: str | None = None, log: bool = False, ax: "Axes | None" = None
) -> "Axes":
    """Draw a box plot for each label: quartiles, whiskers to 1.5 times their distance, and outliers.

    Values that are not finite cannot be drawn, and on a linear axis a few huge ones would flatten the boxes.
    Their number is written above the box.

    Args:
        values: A dict from label to `(runs,)` values of an indicator.
        name: The indicator's name.
        log: Whether the indicator's axis is logarithmic.
        ax: Axes to draw on.
    """
    samples = style.labelled("values", values)
    for label, sample in samples.items():
        if sample.ndim != 1:
            raise ValueError(f"values[{label!r}] must hold one number per run, got shape {sample.shape}.")
    ax = style.axes(ax, (max(4.0, 0.6 * len(samples) + 1.5), 3.6))
    reach = []
    for number, sample in enumerate(samples.values()):
        finite, colour = np.isfinite(sample), style.colour(number)
        ax.boxplot(
            sample[finite],
            positions=[number],
            widths=0.55,
            patch_artist=True,
            manage_ticks=False,
            boxprops={"facecolor": (colour, 0.3), "edgecolor": colour},
            medianprops={"color": colour, "lw": 2, "solid_capstyle": "butt"},
            whiskerprops={"color": colour},
            capprops={"color": colour},
            flierprops={"markersize": 3.5, "markeredgecolor": colour, "markeredgewidth": 0.7},
        )
        ordinary = sample[finite] if log else sample[finite][ordinary_rows(sample[finite, None])]
        reach.append(ordinary)
        missing = {"not finite": np.sum(~finite), "off scale": finite.sum() - len(ordinary)}
        if note := "\n".join(f"{count} of {len(sample)}\n{why}" for why, count in missing.items() if count):
            ax.text(number, 1.01, note, transform=ax.get_xaxis_transform(), ha="center", fontsize="x-small")
    shown = np.concatenate(reach)
    if len(shown) < sum(np.isfinite(sample).sum() for sample in samples.values()):
        ax.set_ylim(shown.min() - 0.05 * np.ptp(shown), shown.max() + 0.05 * np.ptp(shown))
    ax.set_xlim(-0.6, len(samples) - 0.4)
    style.name_ticks(ax, [label or "" for label in samples])
    _value_axis(ax, name, log)
    return ax


def critical_difference(ranks: Mapping[str, float], difference: float, *, ax: "Axes | None" = None) -> "Axes":
    """Draw mean ranks on a line, with bars joining the algorithms that do not differ significantly.

    The diagram is from Demšar, "Statistical Comparisons of Classifiers over Multiple Data Sets".

    Args:
        ranks: A dict from label to mean rank over the problems, where 1 is best.
        difference: The smallest difference of mean ranks that is significant, such as Nemenyi's.
        ax: Axes to draw on.
    """
    difference = real_number("difference", difference, minimum=0)
    ranks = dict(ranks)
    means = real_array("ranks", list(ranks.values()))
    if len(means) < 2 or means.ndim != 1 or not (np.isfinite(means) & (means >= 1)).all():
        raise ValueError(f"ranks must give two or more labels a mean rank of at least 1, got {ranks}.")
    order = np.argsort(means, kind="stable")
    labels, means = [str(list(ranks)[index]) for index in order], means[order]
    last = max(len(means), int(np.ceil(means[-1])))
    groups = _groups(means, difference)
    on_left = (len(means) + 1) // 2
    first_row = 0.5 * len(groups) + 1.0
    depth = first_row + on_left - 0.4
    text_inches = 0.16 * max(map(len, labels)) + 1.2
    ax = style.axes(ax, (max(3.5, 0.25 * last) + text_inches, 0.24 * (depth + 3) + 0.2))

    margin = 0.04 * (last - 1)
    ax.set(xlim=(1 - margin, max(last + margin, 1 + difference)), ylim=(depth, -3))
    ax.set_axis_off()
    thin = {"color": "black", "lw": 0.8, "clip_on": False}
    ax.plot([1, last], [0, 0], **thin)
    for rank in range(1, last + 1):
        ax.plot([rank, rank], [0, -0.25], **thin)
        ax.text(rank, -0.4, str(rank), ha="center", va="bottom")
    ax.plot([1, 1 + difference], [-1.8, -1.8], marker="|", **thin)
    ax.text(1, -2.1, f"Critical difference: {difference:.2f}", va="bottom", fontsize="small")
    for number, (label, mean) in enumerate(zip(labels, means, strict=True)):
        left = number < on_left
        row = first_row + (number if left else len(means) - 1 - number)
        edge = 1 - margin if left else last + margin
        ax.plot([mean, mean, edge], [0, row, row], **thin)
        text = f"{label} ({mean:.2f}) " if left else f" ({mean:.2f}) {label}"
        ax.text(edge, row, text, ha="right" if left else "left", va="center", **style.LITERAL)
    for number, (best, worst) in enumerate(groups, 1):
        ax.plot([best, worst], [0.5 * number] * 2, color=style.colour(0), lw=3.5, marker="o", ms=3.5, mew=0)
    return ax


def sensitivity(
    setting: str,
    ticks: list[str],
    scores: Mapping[str | None, Sequence[np.ndarray]],
    name: str,
    log: bool,
    ax: Any,
) -> None:
    """Draw an indicator against a setting's values: the median over runs, with a bar from quartile to quartile.

    `scores` has, for each line, the `(runs,)` at each tick; none where a cell has failed.
    """
    style.axes(ax)
    for number, (label, samples) in enumerate(scores.items()):
        low, median, high = np.hstack(
            [_quartiles(runs[:, None]) if len(runs) else np.full((3, 1), np.nan) for runs in samples]
        )
        # Side by side, so that no bar hides another.
        at = np.arange(len(ticks)) + 0.3 * ((number + 0.5) / len(scores) - 0.5)
        ax.vlines(at, low, high, color=style.colour(number), lw=1, alpha=0.7)
        look = {"color": style.colour(number), "ls": style.line_style(number), "marker": style.marker(number)}
        style.tag(ax, ax.plot(at, median, lw=1.5, ms=4, **look)[0], label)
    ax.set_xlim(-0.4, len(ticks) - 0.6)
    style.name_ticks(ax, ticks)
    ax.set_xlabel(setting, **style.LITERAL)
    _value_axis(ax, name, log)


def attainment(
    surfaces: Sequence[np.ndarray],
    span: np.ndarray,
    true_front: np.ndarray | None,
    names: Sequence[str],
    maximize: Sequence[bool],
    ax: Any,
) -> None:
    """Draw the best, median and worst attainment surfaces, on axes that take in the points `span`.

    Each surface is its corners `(points, 2)`, from the best first objective to the worst.
    """
    front(np.empty((0, 2)), true_front=true_front, names=names, ax=ax)
    ax.update_datalim(span)
    ax.autoscale_view()
    ax.set_autoscale_on(False)
    far_x, far_y = np.where(maximize, *np.array([ax.get_xlim(), ax.get_ylim()]).T)
    for number, (label, corners) in enumerate(zip(("Best", "Median", "Worst"), surfaces, strict=True)):
        x, y = (
            np.vstack([(corners[0, 0], far_y), corners, (far_x, corners[-1, 1])]).T
            if len(corners)
            else corners.T
        )
        look = {"color": style.colour((2, 0, 1)[number]), "lw": 1.6 if label == "Median" else 0.9}
        ax.step(x, y, where="post", label=label, **look)


def _groups(means: np.ndarray, difference: float) -> list[tuple[float, float]]:
    """The ends of the longest stretches of two or more sorted `means` that span less than `difference`."""
    ends = np.searchsorted(means, means + difference, side="left") - 1
    return [
        (means[start], means[end])
        for start, end in enumerate(ends)
        if end > start and (start == 0 or end > ends[start - 1])
    ]


def _quartiles(runs: np.ndarray) -> np.ndarray:
    """The quartiles `(3, records)`, NaN where one is infinite. NumPy alone would lose finite ones too."""
    below, above = (np.quantile(runs, (0.25, 0.5, 0.75), axis=0, method=side) for side in ("lower", "higher"))
    between = np.quantile(np.nan_to_num(runs, posinf=1e300, neginf=-1e300), (0.25, 0.5, 0.75), axis=0)
    return np.where(np.isfinite(below) & np.isfinite(above), between, np.nan)


def _value_axis(ax: Any, name: str | None, log: bool) -> None:
    if log:
        ax.set_yscale("log")
    elif ax.get_yscale() == "linear":
        ax.ticklabel_format(axis="y", useOffset=False)
    if name is not None:
        ax.set_ylabel(name, **style.LITERAL)
    ax.grid(axis="y", color=style.GRID)
