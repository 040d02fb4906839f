"""Pictures of solutions, in objective space and in decision space."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jaxmoea._checks import counted, flags, real_array
from jaxmoea.kernels.geometry.outliers import ordinary_rows
from jaxmoea.plot import space, style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Beyond this many marks, a vector file is large and slow, so they are stored as pixels.
_MOST_VECTOR_MARKS = 3_000
# Columns whose ranges differ by more than this factor get an axis each.
_WIDEST_SHARED_SCALE = 20
_TRUE_FRONT, _PARETO_SET = "True front", "Pareto set"

_Sets = dict[str | None, np.ndarray]


class _Scene(NamedTuple):
    """What one picture shows."""

    sets: _Sets
    backdrop: np.ndarray | None
    names: list[str]
    backdrop_label: str
    maximize: tuple[bool, ...]
    span: np.ndarray  # (points, columns): what the axes must take in
    left_out: int = 0


def front(
    f: Any,
    *,
    true_front: Any = None,
    names: Sequence[str] | None = None,
    maximize: Any = False,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw objective values: as points for two or three objectives, and in parallel coordinates for more.

    A few points with huge values, such as penalties, would flatten the rest. They are left out, and a note on
    the picture counts them.

    Args:
        f: An array `(points, n_obj)`, or a dict of them by label.
        true_front: Points `(k, n_obj)` to draw in grey behind them.
        names: The objectives' names.
        maximize: One bool, or one per objective. In three dimensions, it turns the front to face you.
        ax: Axes to draw on. For three objectives, 2-D axes get parallel coordinates.
    """
    return _draw(_scene("f", f, true_front, names, maximize), ax)


def decision_space(
    x: Any, *, pareto_set: Any = None, names: Sequence[str] | None = None, ax: "Axes | None" = None
) -> "Axes":
    """Draw variables: as points for two or three, and in parallel coordinates otherwise.

    Args:
        x: An array `(points, n_var)`, or a dict of them by label. Pass `x[:, [0, 4]]` to see two of many.
        pareto_set: Points `(k, n_var)` to draw in grey behind them.
        names: The variables' names.
        ax: Axes to draw on. For three variables, 2-D axes get parallel coordinates.
    """
    return _draw(_scene("x", x, pareto_set, names), ax)


def parallel_coordinates(
    f: Any,
    *,
    true_front: Any = None,
    names: Sequence[str] | None = None,
    normalize: bool | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw each point as a line across one vertical axis per objective.

    Args:
        f: An array `(points, n_obj)`, or a dict of them by label.
        true_front: Points `(k, n_obj)`, whose range in each objective is shaded.
        names: The objectives' names.
        normalize: Whether each axis has its own scale, with its ends written on it. By default it has when
            the ranges are far apart.
        ax: Axes to draw on.
    """
    return _lines(_scene("f", f, true_front, names), ax, normalize)


def side_by_side(
    kind: str,
    sets: Sequence[np.ndarray],
    backdrop: Any,
    names: Sequence[str],
    maximize: Any,
    panels: Sequence[Any],
) -> None:
    """Draw each set on its own axes, all with the same scales. `kind` is `"f"` or `"x"`."""
    scenes = [_scene(kind, points, backdrop, names, maximize) for points in sets]
    span = np.vstack([scene.span for scene in scenes])
    for scene, ax in zip(scenes, panels, strict=True):
        _draw(scene._replace(span=span), ax)


def _scene(
    name: str, points: Any, backdrop: Any, names: Sequence[str] | None, maximize: Any = False
) -> _Scene:
    """The checked arguments of a picture of objectives (`name` is `"f"`) or variables (`"x"`)."""
    backdrop_name, backdrop_label = (
        ("true_front", _TRUE_FRONT) if name == "f" else ("pareto_set", _PARETO_SET)
    )
    sets = style.labelled(name, points)
    arrays = {name if label is None else f"{name}[{label!r}]": array for label, array in sets.items()}
    if backdrop is not None:
        backdrop = arrays[backdrop_name] = real_array(backdrop_name, backdrop)
    first = next(iter(arrays.values()))
    for which, array in arrays.items():
        if array.ndim != 2 or array.shape[1] != first.shape[1] or array.shape[1] == 0:
            columns = first.shape[1] if first.ndim == 2 and first.shape[1] else "columns"
            raise ValueError(f"{which} must have shape (points, {columns}), got {array.shape}.")
        if not np.isfinite(array).all():
            raise ValueError(
                f"{which} holds NaN or infinite values, which cannot be drawn. Leave those rows out."
            )
    width = first.shape[1]
    if names is None:
        names = [f"{name}{number}" for number in range(1, width + 1)]
    if isinstance(names, str) or len(names) != width:
        raise ValueError(f"names must be a list of {width} names, one per column; got {names!r}.")
    count = sum(map(len, sets.values()))
    if name == "f":  # variables have bounds, and so no huge values
        sets = {label: values[ordinary_rows(values)] for label, values in sets.items()}
    return _Scene(
        sets,
        backdrop,
        [str(text) for text in names],
        backdrop_label,
        flags("maximize", maximize, width, "objective"),
        span=np.vstack([*sets.values(), *([] if backdrop is None else [backdrop])]),
        left_out=count - sum(map(len, sets.values())),
    )


def _draw(scene: _Scene, ax: Any) -> Any:
    sets, backdrop, names = scene.sets, scene.backdrop, scene.names
    three_d = len(names) == 3 and (ax is None or ax.name == "3d")
    if len(names) != 2 and not three_d:
        return _lines(scene, ax, None)
    ax = style.axes(ax, (5.2, 4.6) if three_d else (4.8, 3.8), three_d=three_d)
    flat = {"depthshade": False} if three_d else {}
    # A true front shows the shape by itself, and several sets need their colours to tell them apart.
    alone = (
        three_d and backdrop is None and len(sets) == 1 and not style.next_series(ax) and len(scene.span) > 0
    )
    if backdrop is not None:
        # Dots and not a line, which would bridge the gaps of a disconnected front.
        many = len(backdrop) > _MOST_VECTOR_MARKS
        dots = ax.scatter(*backdrop.T, s=3 if three_d else 5, c=style.BACKDROP, lw=0, rasterized=many, **flat)
        style.tag(ax, dots, scene.backdrop_label, series=False)
    for label, points in sets.items():
        number = style.next_series(ax)
        colours: Any = style.colour(number)
        if alone and label is None:
            colours = space.by_height(points[:, 2], scene.span[:, 2].min(), scene.span[:, 2].max())
        marks = ax.scatter(
            *points.T,
            s=float(np.clip(2_000 / max(len(points), 1), 6, 20)),
            c=colours,
            marker=style.marker(number),
            edgecolors="white",
            linewidths=0.3 if len(points) <= 300 else 0,
            zorder=2,
            rasterized=len(points) > _MOST_VECTOR_MARKS,
            **flat,
        )
        style.tag(ax, marks, label)
    for letter, name in zip("xyz", names, strict=False):
        getattr(ax, f"set_{letter}label")(name, **style.LITERAL)
    if len(scene.span) and three_d:
        ax.auto_scale_xyz(*scene.span.T, had_data=True)
    elif len(scene.span):
        ax.update_datalim(scene.span)
        ax.autoscale_view()
    if three_d:
        space.dress(ax, scene.maximize)
    if alone:
        space.drop_to_floor(ax, points, colours)
    # A front leaves a corner free for the legend; variables may lie anywhere.
    style.legend(ax, beside=scene.backdrop_label == _PARETO_SET and not three_d)
    _note_left_out(ax, scene.left_out)
    return ax


def _note_left_out(ax: Any, count: int) -> None:
    if count:
        write, place = (ax.text2D, 0.0) if ax.name == "3d" else (ax.text, 1.01)
        note = f"{counted(count, 'huge outlier')} not shown"
        write(
            1, place, note, transform=ax.transAxes, ha="right", va="bottom", fontsize="x-small", color="0.35"
        )


def _lines(scene: _Scene, ax: Any, normalize: bool | None) -> Any:
    from matplotlib.collections import LineCollection

    sets, backdrop, names, width = scene.sets, scene.backdrop, scene.names, len(scene.names)
    ax = style.axes(ax, (float(np.clip(0.5 * width + 2.5, 5, 10)), 3.6))
    low, high = (scene.span.min(axis=0), scene.span.max(axis=0)) if len(scene.span) else np.zeros((2, width))
    span = high - low
    if normalize is None:
        normalize = bool(span.any()) and high.max() - low.min() > _WIDEST_SHARED_SCALE * span[span > 0].min()
    if style.next_series(ax) and (normalize or not ax.spines["left"].get_visible()):
        raise ValueError("Lines on separate scales cannot be added to a picture. Pass all sets in one dict.")

    def heights(points: np.ndarray) -> np.ndarray:
        return np.where(span > 0, (points - low) / np.where(span > 0, span, 1), 0.5) if normalize else points

    columns = np.arange(width)
    if backdrop is not None and len(backdrop):
        ends = heights(backdrop).min(axis=0), heights(backdrop).max(axis=0)
        band = ax.fill_between(columns, *ends, color=style.GRID, lw=0, zorder=0)
        style.tag(ax, band, f"{scene.backdrop_label} (range)", series=False)
    for label, points in sets.items():
        across, up = (columns, heights(points)) if width > 1 else ([-0.2, 0.2], heights(points))
        lines = LineCollection(
            list(np.stack(np.broadcast_arrays(across, up), axis=-1)),
            colors=style.colour(style.next_series(ax)),
            linewidths=0.8,
            alpha=float(np.clip(4 / np.sqrt(len(points) + 1), 0.05, 0.9)),
            rasterized=points.size > _MOST_VECTOR_MARKS,
        )
        style.tag(ax, ax.add_collection(lines), label)
    if not normalize:
        ax.update_datalim([(0, low.min()), (0, high.max())])
    ax.autoscale_view()
    ax.set_xlim(-0.3, width - 0.7)
    style.name_ticks(ax, names)
    if width > 30:
        shown = columns[:: -(-width // 15)]
        ax.set_xticks(shown, [names[column] for column in shown], **style.LITERAL)
    ax.grid(axis="x", color=style.BACKDROP, lw=0.8)
    if normalize:
        _write_ends(ax, low, high)
    else:
        ax.set_ylabel("Value")
    style.legend(ax, beside=True)
    _note_left_out(ax, scene.left_out)
    return ax


def _write_ends(ax: Any, low: np.ndarray, high: np.ndarray) -> None:
    """Replace the shared vertical axis with each column's own smallest and largest value."""
    ax.set(yticks=[], ylim=(-0.1, 1.1))
    ax.spines[["left", "bottom"]].set_visible(False)
    ax.tick_params(axis="x", length=0)
    backing = {"facecolor": "white", "edgecolor": "none", "pad": 2}
    for column in ax.get_xticks().astype(int):
        # Enough digits to tell the two ends apart.
        pairs = ([f"{end:.{digits}g}" for end in (low[column], high[column])] for digits in range(4, 12))
        texts = next((pair for pair in pairs if pair[0] != pair[1]), [f"{low[column]:.4g}"] * 2)
        for height, text in zip((-0.06, 1.06), texts, strict=True):
            ax.text(column, height, text, ha="center", va="center", fontsize="small", bbox=backing)
