"""What all pictures share: axes, colours, literal text and legends. No global matplotlib setting changes."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxmoea._checks import real_array

# Okabe and Ito's colours, which colour-blind readers can tell apart; their yellow is too pale for lines.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_MARKERS = "os^Dv<>P"
_LINES = ("-", "--", "-.", ":")
BACKDROP = "#BDBDBD"
GRID = "#E6E6E6"
# Keeps `$`, `_` and `\` in a user's text from being read as mathematics or LaTeX.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}


def colour(number: int) -> str:
    """The colour of the series with this number."""
    return _COLOURS[number % len(_COLOURS)]


def marker(number: int) -> str:
    """The marker of the series with this number."""
    return _MARKERS[number % len(_MARKERS)]


def line_style(number: int) -> str:
    """The dashes of the series with this number."""
    return _LINES[number % len(_LINES)]


def light_grid() -> Any:
    """A context in which to make axes: 3-D ones read the colour of their grid only then."""
    from matplotlib import rc_context

    return rc_context({"grid.color": GRID})


def axes(ax: Any, size: tuple[float, float] = (5.0, 3.8), *, three_d: bool = False) -> Any:
    """`ax`, or the axes of a new figure of `size` inches, without their top and right edges."""
    if ax is None:
        from matplotlib import pyplot

        with light_grid():
            figure = pyplot.figure(figsize=size, layout="constrained")
            ax = figure.add_subplot(projection="3d" if three_d else None)
    if (ax.name == "3d") != three_d:
        need = "3-D axes: make them with projection='3d'" if three_d else "2-D axes"
        raise ValueError(f"This picture needs {need}. Or leave out ax.")
    ax.spines[["top", "right"]].set_visible(False)
    ax.set_axisbelow(True)
    return ax


def labelled(name: str, data: Any) -> dict[str | None, np.ndarray]:
    """A dict of arrays, or one array without a label, as float arrays by label."""
    if not isinstance(data, Mapping):
        return {None: real_array(name, data)}
    if not data:
        raise ValueError(f"{name} is empty: there is nothing to draw.")
    return {str(label): real_array(f"{name}[{label!r}]", values) for label, values in data.items()}


def next_series(ax: Any) -> int:
    """The number for a new series on `ax`, so that a second call on the same axes takes new colours."""
    return sum((artist.get_gid() or "").startswith("series") for artist in ax.get_children())


def tag(ax: Any, artist: Any, label: str | None, *, series: bool = True) -> None:
    """Mark `artist` as one to count in `next_series`, and to name in the legend if it has a label."""
    if series:
        artist.set_gid(f"series{next_series(ax)}")
    if label is not None:
        # Matplotlib leaves labels that start with an underscore out of legends; a zero-width space hides it.
        artist.set_label(f"\u200b{label}" if label.startswith("_") else label)


def legend(ax: Any, *, beside: bool = False) -> None:
    """Add a legend if anything has a label: beside the axes if asked or if it is long."""
    handles, labels = ax.get_legend_handles_labels()
    if not handles:
        return
    place: dict[str, Any] = {"loc": "best"}
    if beside or len(labels) > 5:
        place = {"loc": "center left", "bbox_to_anchor": (1, 0.5)}
    elif ax.name == "3d":
        place = {"loc": "upper center", "ncols": 3, "columnspacing": 1.0, "borderaxespad": 0}
    box = ax.legend(handles, labels, frameon=False, fontsize="small", handletextpad=0.5, **place)
    for text in box.get_texts():
        text.set(text=text.get_text().removeprefix("\u200b"), **LITERAL)
    for handle in box.legend_handles:
        handle.set_alpha(1)
        if hasattr(handle, "set_sizes"):
            handle.set_sizes([22])
        else:
            handle.set_linewidth(1.6)


def name_ticks(ax: Any, names: list[str]) -> None:
    """Put `names` at 0, 1, ... along the x axis, slanted if they would not fit side by side."""
    inches = ax.get_position().width * ax.figure.get_figwidth()
    crowded = 0.085 * (max(map(len, names)) + 1) * len(names) > inches
    slant = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
    ax.set_xticks(range(len(names)), names, **slant, **LITERAL)
