"""One self-contained page on which to explore a table of solutions, drawn with Plotly."""

import base64
import functools
import html
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jaxmoea._checks import counted, one_of
from jaxmoea.kernels.geometry.outliers import robust_range
from jaxmoea.storage.container import replacing

if TYPE_CHECKING:
    import pandas as pd

_FOLDER = Path(__file__).with_name("page")
# More parallel axes than this are unreadable. The page offers the others.
_MOST_AXES = 14
_SCRIPTS = ("data", "plots", "panels", "page")
# A column whose values span this factor, and crowd at the low end, gets a logarithmic axis.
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
        with replacing(path) as file:
            file.write(self.html.encode(errors="backslashreplace"))

    def __repr__(self) -> str:
        return f"Page of {self._summary}. Write it with .save('front.html'), and open that in a browser."

    def _repr_html_(self) -> str:
        # A frame keeps the page's styles and scripts apart from the notebook's.
        return (
            f'<iframe srcdoc="{html.escape(self.html)}" title="Pareto front" '
            'style="width: 100%; height: 900px; border: 0"></iframe>'
        )


class Trials(NamedTuple):
    """What was evaluated beside the front."""

    table: "pd.DataFrame"
    kinds: Sequence[str]  # such as "dominated"
    reasons: Sequence[str]


def explore(
    table: "pd.DataFrame",
    objectives: Mapping[str, bool],
    *,
    variables: Sequence[str] = (),
    errors: np.ndarray | None = None,
    title: str = "Pareto front",
    picked: int | None = None,
    logarithmic: Sequence[str] = (),
    trials: Trials | None = None,
    findings: Mapping[str, Any] | None = None,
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
        logarithmic: The columns that get a log axis, beside those whose values call for one.
        trials: More rows, which the page shows on request.
        findings: The `notes`, `convergence` and `importance` of `results.insight`; a line of `status`; and whether
            the file is `live`, so that an open page should keep reading it.
        path: Where to save the page, if anywhere.
    """
    names = [str(name) for name in table.columns]
    for name in (*objectives, *variables):
        one_of("column", name, names)
    others = {} if trials is None else {str(name): column for name, column in trials.table.items()}
    series = [(name, table.iloc[:, index]) for index, name in enumerate(names)]
    if not len(table):  # which then lacks a model's further outputs
        series += [(name, column[:0]) for name, column in others.items() if name not in names]
    columns = [
        _column(name, column, others.get(name), objectives.get(name), name in logarithmic)
        for name, column in series
    ]
    for name, column in zip(objectives, () if errors is None else errors.T, strict=False):
        columns[names.index(name)]["errors"] = np.nan_to_num(column).tolist()
    varying = [name for name in variables if columns[names.index(name)]["varies"]]
    axes = [*objectives, *varying[: max(_MOST_AXES - len(objectives), 0)]]
    data = {
        "title": title,
        "columns": columns,
        "objectives": [names.index(name) for name in objectives],
        "axes": [names.index(name) for name in axes],
        "picked": None if picked is None else int(picked),
        "kinds": _coded(() if trials is None else trials.kinds),
        "reasons": _coded(() if trials is None else trials.reasons),
        **(findings or {}),
    }
    template, plotly, script = _parts()
    source = template.render(
        title=title,
        # With no "<" left, no label can end the script element that holds the data.
        data=json.dumps(data, allow_nan=False, separators=(",", ":")).replace("<", "\\u003c"),
        plotly=plotly,
        script=script,
    )
    page = Page(source, counted(len(table), "solution"))
    if path is not None:
        page.save(path)
    return page


@functools.cache
def _parts() -> tuple[Any, str, str]:
    import jinja2
    from plotly.offline import get_plotlyjs

    template = jinja2.Template((_FOLDER / "page.html.jinja").read_text("utf-8"), autoescape=True)
    return template, get_plotlyjs(), "".join((_FOLDER / f"{name}.js").read_text("utf-8") for name in _SCRIPTS)


def _column(
    name: str, front: "pd.Series[Any]", trials: "pd.Series[Any] | None", maximize: bool | None, is_log: bool
) -> dict[str, Any]:
    """A column's `values` on the front, and those of the `trials`. `maximize` is None unless it is an objective."""
    label = name if maximize is None else f"{name} ({'max' if maximize else 'min'})"
    described = {"name": name, "label": label, "maximize": bool(maximize)}
    parts = [front] if trials is None else [front, trials]
    if any(part.dtype.kind not in "iuf" for part in parts if len(part)):
        texts = [
            [
                "" if missing else str(value)
                for value, missing in zip(part.tolist(), part.isna().tolist(), strict=True)
            ]
            for part in parts
        ]
        described |= {"values": texts[0], "text": True, "varies": len({*texts[0], *texts[-1]}) > 1}
        return described | ({} if trials is None else {"trials": _coded(texts[1])})
    numbers = [part.to_numpy(float, na_value=np.nan) for part in parts]
    values = [
        # JavaScript would round a long whole number, and JSON has no infinity.
        None if math.isnan(number) else value if abs(number) < 2**53 else str(value)
        for number, value in zip(numbers[0], front.tolist(), strict=True)
    ]
    every = np.concatenate(numbers)
    # Huge values lie just beyond the ends of the others.
    low, high = np.nan_to_num(np.ravel(robust_range(every[:, None]))).tolist()
    own = numbers[0] if len(front) > 1 else every
    least, most = np.nan_to_num(np.ravel(robust_range(own[:, None]))).tolist()
    is_wide = 0 < least * _WIDEST_LINEAR_RANGE < most and np.nanmedian(own) < most / 5
    described |= {"values": values, "text": False, "varies": low < high, "log": bool(is_log or is_wide)}
    return (
        described
        | {"ranges": [[least, most], [low, high]]}
        | ({} if trials is None else {"trials": _packed(numbers[1])})
    )


def _coded(texts: Sequence[str]) -> dict[str, Any]:
    codes: dict[str, int] = {}
    numbers = np.array([codes.setdefault(text, len(codes)) for text in texts], float)
    return {"labels": list(codes), "codes": _packed(numbers)}


def _packed(numbers: np.ndarray) -> str:
    """Far quicker to write than digits, and it holds NaN."""
    return base64.b64encode(numbers.astype("<f8").tobytes()).decode()
