"""The rule by which a cell agrees with its paper."""

import math
from collections.abc import Callable, Mapping
from typing import Any

from scripts.reproduction.protocol import Caveat, Figure, find_figure

KEY = ("algorithm", "problem", "n_obj", "n_var", "indicator")


def tolerance(figure: Figure, caveat: Caveat, our_std: float) -> float:
    """How much worse than published our mean may be.

    That is two published standard deviations or, if it is more, a share of the published mean: 0.3% for HV
    on DTLZ1-7, 1% for other HV, 5% for IGD, and 15% plus rounding for the ADA paper. A caveat may allow more.
    """
    mean = abs(figure.mean)
    if figure.paper == "ada":
        usual = 0.15 * mean + figure.rounding
    elif figure.indicator == "hv":
        usual = (0.003 if figure.problem.startswith("dtlz") else 0.01) * mean
    else:
        usual = 0.05 * mean
    deviations = 0 if caveat.ignore_std else 2 * (figure.std or 0)
    own = figure.rounding + our_std if caveat.own_spread and math.isfinite(our_std) else 0
    return max(usual, deviations, caveat.allow * mean, own)


def judge(paper: str, row: Mapping[str, Any], caveat_of: Callable[[Figure], Caveat | None]) -> dict[str, Any]:
    """The columns that compare one measured row with the paper.

    `verdict` is `agrees`, `misses`, `excluded`, `unpublished`, or `better` for a cell that agrees but beats
    the paper by more than the tolerance, which deserves suspicion too. `advantage` is our lead, in percent.
    """
    figure = find_figure(paper, *(row[name] for name in KEY))
    if figure is None:
        return {"verdict": "unpublished"}
    caveat = caveat_of(figure) or Caveat("")
    lead = (row["ours"] - figure.mean) * (1 if figure.indicator == "hv" else -1)
    allowed = tolerance(figure, caveat, row["ours_std"])
    columns = {
        "table": figure.table,
        "published": figure.mean,
        "published_std": figure.std,
        "advantage": round(100 * lead / abs(figure.mean), 2) if figure.mean else None,
        "note": caveat.reason,
    }
    if caveat.exclude:
        return columns | {"verdict": "excluded"}
    agrees = bool(lead >= -allowed)
    verdict = "misses" if not agrees else "better" if lead > allowed else "agrees"
    return columns | {"tolerance": allowed, "agrees": agrees, "verdict": verdict}
