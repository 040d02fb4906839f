"""One self-contained page on which to explore a table of solutions, drawn with Plotly."""

import html
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxmoea._checks import counted, one_of
from jaxmoea.kernels.geometry.outliers import robust_range

if TYPE_CHECKING:
    import pandas as pd

_FOLDER = Path(__file__).parent
# More parallel axes than this are unreadable. The page offers the others.
_MOST_AXES = 14
_MOST_TICKS = 12
# A variable whose values span this factor, and crowd at the low end, gets a logarithmic axis.
_WIDEST_LINEAR_RANGE = 100


@dataclass(frozen=True, repr=False)
class Page:
    """A web page that needs no network. A notebook shows it in place.

    Attributes:
        html: The whole document.
    """

    html: str
    _summary: str

    def save(self, path: str | PathLike[str]) -> None:
        """Write the page to a file, for any browser to open."""
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        Path(path).write_text(self.html, encoding="utf-8", errors="backslashreplace")

    def __repr__(self) -> str:
        return f"Page of {self._summary}. Write it with .save('front.html'), and open that in a browser."

    def _repr_html_(self) -> str:
        # A frame keeps the page's styles and scripts apart from the notebook's.
        return (
            f'<iframe srcdoc="{html.escape(self.html)}" title="Pareto front" '
            'style="width: 100%; height: 900px; border: 0"></iframe>'
        )


def explore(
    table: "pd.DataFrame",
    objectives: Mapping[str, bool],
    *,
    variables: Sequence[str] = (),
    errors: np.ndarray | None = None,
    title: str = "Pareto front",
    picked: int | None = None,
    path: str | PathLike[str] | None = None,
) -> Page:
    """A scatter plot and parallel coordinates of a table's rows, with brushing and export.

    Args:
        table: A row per solution, of numbers, bools or text.
        objectives: The objectives' columns, and whether each is maximised.
        variables: The other columns that start with an axis of their own. All are shown on hover.
        errors: The standard errors of the objectives, `(rows, n_obj)`, to draw as bars.
        title: The page's heading.
        picked: The position of a row to mark.
        path: Where to save the page, if anywhere.
    """
    import jinja2
    from plotly.offline import get_plotlyjs

    names = [str(name) for name in table.columns]
    for name in (*objectives, *variables):
        one_of("column", name, names)
    columns = [_column(name, table.iloc[:, index], objectives.get(name)) for index, name in enumerate(names)]
    for name, column in zip(objectives, () if errors is None else errors.T, strict=False):
        columns[names.index(name)]["errors"] = np.nan_to_num(column).tolist()
    varying = [name for name in variables if table.iloc[:, names.index(name)].astype(str).nunique() > 1]
    data = {
        "columns": columns,
        "objectives": [names.index(name) for name in objectives],
        "axes": [
            names.index(name) for name in [*objectives, *varying[: max(_MOST_AXES - len(objectives), 0)]]
        ],
        "picked": None if picked is None else int(picked),
    }
    template = jinja2.Template((_FOLDER / "explorer.html.jinja").read_text("utf-8"), autoescape=True)
    source = template.render(
        title=title,
        # With no "<" left, no label can end the script element that holds the data.
        data=json.dumps(data, allow_nan=False, separators=(",", ":")).replace("<", "\\u003c"),
        plotly=get_plotlyjs(),
        script=(_FOLDER / "explorer.js").read_text("utf-8"),
    )
    page = Page(source, counted(len(table), "solution"))
    if path is not None:
        page.save(path)
    return page


def _column(name: str, column: "pd.Series[Any]", maximize: bool | None) -> dict[str, Any]:
    """A column's values, and where each lies on its axis. `maximize` is None unless it is an objective."""
    label = name if maximize is None else f"{name} ({'max' if maximize else 'min'})"
    described = {"name": name, "label": label, "maximize": bool(maximize)}
    if column.dtype.kind not in "iuf":
        texts = ["" if missing else str(value) for value, missing in zip(column, column.isna(), strict=True)]
        kinds = {text: place for place, text in enumerate(sorted(set(texts)))}
        ticks = list(kinds.items())[:: max(1, math.ceil(len(kinds) / _MOST_TICKS))]
        places = [kinds[text] for text in texts]
        return described | {"values": texts, "text": True, "places": places, "ticks": ticks}
    numbers = column.to_numpy(float, na_value=np.nan)
    values = [
        # JavaScript would round a long whole number, and JSON has no infinity.
        None if math.isnan(number) else value if abs(number) < 2**53 else str(value)
        for number, value in zip(numbers, column.tolist(), strict=True)
    ]
    return described | {"values": values, "text": False} | _axis(numbers, may_be_log=maximize is None)


def _axis(numbers: np.ndarray, may_be_log: bool) -> dict[str, Any]:
    """Huge and missing values lie just beyond the ends of the others, and the ticks say so."""
    low, high = np.nan_to_num(np.ravel(robust_range(numbers[:, None])))
    inside = (numbers >= low) & (numbers <= high)
    places, ticks = np.where(inside, numbers, low), None
    if may_be_log and 0 < low * _WIDEST_LINEAR_RANGE < high and np.median(numbers[inside]) < high / 5:
        places, low, high = np.log10(places), np.log10(low), np.log10(high)
        powers = range(math.ceil(low), math.floor(high) + 1, math.ceil((high - low) / _MOST_TICKS))
        ticks = [(f"{10.0**power:g}", float(power)) for power in powers]
    elif len(distinct := np.unique(places)) <= _MOST_TICKS and (distinct == distinct.round()).all():
        ticks = [(f"{value:.12g}", float(value)) for value in distinct]
    if not inside.all():
        ticks = ticks or [(f"{value:.4g}", float(value)) for value in np.linspace(low, high, 5)]
        margin = 0.1 * ((high - low) or abs(high) or 1)
        for rows, place in (
            (~inside & ~(numbers < 0), high + margin),
            (~inside & (numbers < 0), low - margin),
        ):
            if rows.any():
                places[rows] = place
                ticks.append(("n/a" if np.isnan(numbers[rows]).all() else "off scale", float(place)))
    return {"places": places.tolist(), "ticks": ticks}
