"""The comparison with a paper: its CSV file, its text and its plot."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure as Drawing

from jaxmoea.study.compute.store import write_text
from scripts.reproduction.agreement import KEY, judge
from scripts.reproduction.protocol import Caveat, Figure

_MEASURED = (*KEY, "ours", "ours_std", "runs", "seconds", "commit", "scores")
_COLUMNS = (
    *KEY,
    *("table", "ours", "ours_std", "published", "published_std", "advantage", "tolerance"),
    *("agrees", "verdict", "runs", "seconds", "commit", "note", "scores"),
)
_STYLES = {
    "agrees": ("o", "#0072b2", "within the tolerance"),
    "better": ("^", "#009e73", "better"),
    "misses": ("X", "#d55e00", "worse"),
    "excluded": (".", "#999999", "excluded"),
}


def read(path: Path) -> pd.DataFrame:
    return pd.read_csv(path, dtype={"commit": str, "scores": str})


def merge(
    path: Path, paper: str, rows: list[dict[str, Any]], caveat: Callable[[Figure], Caveat | None]
) -> pd.DataFrame:
    """Put `rows` into the CSV file in place of those for the same cells, and judge every row anew."""
    kept = read(path).reindex(columns=_MEASURED).to_dict("records") if path.exists() else []
    # Rounded as the file has them, so that judging the file again changes nothing.
    rows = [row | {name: float(f"{row[name]:.6g}") for name in ("ours", "ours_std")} for row in rows]
    merged = {tuple(row[name] for name in KEY): row for row in [*kept, *rows]}
    table = pd.DataFrame(
        [row | judge(paper, row, caveat) for _, row in sorted(merged.items())], columns=_COLUMNS
    )
    if len(table):
        write_text(path, table.to_csv(index=False, float_format="%.6g", lineterminator="\n"))
    return table


def describe_row(row: dict[str, Any]) -> str:
    """One judged row, for the terminal."""
    cell = "{algorithm:<16}{problem:<13}m={n_obj:<3}n={n_var:<3}{indicator:<9}ours {ours:<11.5g}".format(
        **row
    )
    against = f"published {row['published']:<11.5g}" if pd.notna(row.get("published")) else ""
    against += f"{row['advantage']:+8.2f}%" if pd.notna(row.get("advantage")) else ""
    return f"{cell}{against:<30}  {row['verdict']:<11} {row['runs']} runs, {row['seconds']} s"


def describe(table: pd.DataFrame) -> str:
    """The misses, and how many of each algorithm's judged cells are within the tolerance, better and worse."""
    judged = table.dropna(subset="agrees").astype({"agrees": bool})
    misses = [describe_row(row) for row in judged[~judged.agrees].to_dict("records")]
    shares = [
        "{:<20}{:>4} within {:>4} better {:>4} worse".format(
            name, *((cells.verdict == verdict).sum() for verdict in ("agrees", "better", "misses"))
        )
        for name, cells in [*judged.groupby("algorithm"), ("all", judged)]
        if len(cells)
    ]
    excluded = (table.verdict == "excluded").sum()
    return "\n".join([*(["Misses:", *misses, ""] if misses else []), *shares, f"{excluded} excluded"])


def plot(table: pd.DataFrame, title: str, path: Path) -> None:
    """Per indicator, our mean against the published one, and under it our lead in units of the tolerance."""
    shown = table[(table.published > 0) & (table.ours > 0) & np.isfinite(table.ours)]
    if shown.empty:
        return
    drawing = Drawing(figsize=(max(7, 5 * shown.indicator.nunique()), 7), layout="constrained")
    grid = drawing.subplots(2, shown.indicator.nunique(), sharex="col", squeeze=False, height_ratios=(3, 2))
    for (top, bottom), (indicator, rows) in zip(grid.T, shown.groupby("indicator"), strict=True):
        name = str(indicator).upper().replace("_PLUS", "+")
        for verdict, (marker, colour, label) in _STYLES.items():
            cells = rows[rows.verdict == verdict]
            if len(cells):
                style = {"marker": marker, "color": colour, "s": 22, "alpha": 0.75, "linewidths": 0}
                top.scatter(cells.published, cells.ours, label=f"{label} ({len(cells)})", **style)
                lead = (cells.ours - cells.published) * (1 if indicator == "hv" else -1)
                bottom.scatter(cells.published, lead / cells.tolerance.astype(float), **style)
        ends = [rows.published.min(), rows.published.max()]
        top.plot(ends, ends, color="black", linewidth=0.6, zorder=0)
        scale = "log" if ends[1] > 10 * ends[0] else "linear"
        top.set(xscale=scale, yscale=scale, ylabel=f"our {name}")
        top.legend(frameon=False, loc="upper left")
        bottom.axhspan(-1, 1, color="#eeeeee", zorder=0)
        bottom.set_yscale("symlog", linthresh=1)
        bottom.yaxis.set_major_formatter("{x:g}")
        bottom.set(xlabel=f"published {name}", ylabel="our lead / tolerance")
    drawing.suptitle(title)
    drawing.savefig(path, dpi=110)
