"""From a study's `indicators` to its columns of scores."""

import functools
from typing import Any

import numpy as np

from jaxmoea._checks import one_of
from jaxmoea.study.describe.checks import at, known_keys, one_line, point, true_or_false
from jaxmoea.study.describe.entries import entries, name_of
from jaxmoea.study.describe.plan import KINDS, RUN_COLUMNS, Case, Indicator
from jaxmoea.study.describe.user_code import UserCode, is_built_in_name
from jaxmoea.study.describe.user_indicator import UserIndicator

_TRIAL_POINTS = 20


def read_indicators(value: Any, cases: list[Case], code: UserCode) -> list[Indicator]:
    indicators: list[Indicator] = []
    for key, entry in entries("indicators", value):
        with at(key):
            indicator = _built_in(entry) if is_built_in_name(name_of(entry)) else _users(entry, code)
            taken = [*RUN_COLUMNS, *(other.label for other in indicators)]
            if indicator.label in taken + ["seconds"] * bool(indicator.own):
                raise ValueError(
                    f"There is already a column {indicator.label!r}. Give this one another label."
                )
            if indicator.name == "igdx" and not any(case.knows("pareto_set") for case in cases):
                raise ValueError("No problem of the study has a known Pareto set. Give one as pareto_set.")
            for case in cases:
                with at(f"on {case.title}"):
                    _check_fit(indicator, case)
            indicators.append(indicator)
    return indicators


def _built_in(entry: dict[str, Any]) -> Indicator:
    name = entry["name"]
    one_of("indicator", name, KINDS)
    known_keys(entry, ("name", "label", "normalize", *(("ref", "exact", "share") if name == "hv" else ())))
    flags = {
        flag: true_or_false(flag, entry[flag]) for flag in ("normalize", "exact", "share") if flag in entry
    }
    return Indicator(name, one_line("label", entry.get("label", name)), ref=entry.get("ref"), **flags)  # type: ignore[arg-type]


def _users(entry: dict[str, Any], code: UserCode) -> Indicator:
    known_keys(entry, ("name", "label", "maximize"))
    source = entry["name"]
    function = code.find(source) if isinstance(source, str) else source
    if not callable(function):
        raise TypeError(f"Expected an indicator's name, or a function of a front; got {function!r}.")
    named = function.func if isinstance(function, functools.partial) else function
    name = getattr(named, "__name__", type(named).__name__)
    name = source.rpartition(":")[2] if isinstance(source, str) else name
    own = UserIndicator(name, function, true_or_false("maximize", entry.get("maximize", False)))
    return Indicator("function", one_line("label", entry.get("label", name)), own=own)


def _check_fit(indicator: Indicator, case: Case) -> None:
    n_obj = case.problem.n_obj
    if indicator.own:
        # Points of a simplex, of which none dominates another.
        indicator.own.try_on(np.random.default_rng(0).dirichlet(np.ones(n_obj), _TRIAL_POINTS))
    elif indicator.name == "hv" and case.targets.ref is None:
        if indicator.ref is not None:
            point("ref", indicator.ref, n_obj)
        elif indicator.normalize is False:
            raise ValueError("With normalize = false, give a ref here or in the problem's entry.")
