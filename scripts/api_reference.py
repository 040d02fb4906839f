"""Write docs/api.md from the docstrings, as plain Markdown: `python scripts/api_reference.py`."""

import inspect
import re
import textwrap
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import jaxmoea as jm
from jaxmoea import optuna
from jaxmoea.results import History, Solution
from jaxmoea.study.table import Table

PAGE = Path(__file__).resolve().parents[1] / "docs" / "api.md"
_HEAD = """<!-- scripts/api_reference.py writes this page from the docstrings. -->
# API reference

The names on this page are public, and later versions keep them. Everything else, such as the modules that they are
defined in, may change. Those of the first three sections are in `jaxmoea` itself, as in `jm.minimize`, but for
`Solution` and `History`, which are in `jaxmoea.results`.

Sets of solutions are arrays of a fixed length with a mask. A *slot* is one row of such an array, filled or not."""
_PROBLEMS_AND_RUNS = (
    *("Problem", "Real", "Integer", "Choice", "Binary", "Shares", "Permutation", "Benchmark", "get_problem"),
    *("list_problems", "minimize", "run_batch", "Stop", "Snapshot", "Optimizer", "Search", "refine"),
)
_RESULTS = {"Result": jm.Result, "Front": jm.Front, "Solution": Solution, "History": History, "load": jm.load}
_MODULES = ("indicators", "plot", "study", "kernels", "testing")
_FRAMEWORK = ("Algorithm", "Context", "Report", "Host")
_LISTS = ("Args", "Attributes", "Raises")
_WIDTH = 110


def page() -> str:
    others = [
        name for name in jm.__all__ if name not in {*_PROBLEMS_AND_RUNS, *_RESULTS, *_MODULES, *_FRAMEWORK}
    ]
    sections = {
        "Problems and runs": {name: getattr(jm, name) for name in _PROBLEMS_AND_RUNS},
        "Results": _RESULTS,
        "Algorithms and operators": {name: getattr(jm, name) for name in (*sorted(others), *_FRAMEWORK)},
    }
    parts = [_HEAD]
    for title, members in sections.items():
        parts += [f"## {title}", *(part for item in members.items() for part in _entry(*item))]
    for module in (getattr(jm, name) for name in _MODULES):
        parts += [f"## {module.__name__}", *_prose(module.__doc__)]
        parts += [part for name in module.__all__ for part in _entry(name, getattr(module, name))]
        parts += _entry("Table", Table, only=("to_markdown", "to_latex")) if module is jm.study else []
    parts += ["## jaxmoea.optuna", *_prose(optuna.__doc__), *_entry("Sampler", optuna.Sampler, only=("",))]
    return "\n\n".join(parts) + "\n"


def _entry(name: str, value: Any, only: tuple[str, ...] | None = None) -> Iterator[str]:
    yield f"### {name}"
    if call := _call(name, value):
        yield f"```\n{call}\n```"
    yield from _prose(value.__doc__)
    for member_name, member in vars(value).items() if inspect.isclass(value) else ():
        is_value = isinstance(member, property | cached_property)
        is_shown = is_value or inspect.isroutine(member)
        if is_shown and member.__doc__ and member_name[0] != "_" and member_name in (only or [member_name]):
            label = f"{name}.{member_name}"
            yield f"#### {label}"
            if not is_value:
                yield f"```\n{_call(label, getattr(value, member_name))}\n```"
            yield from _prose(member.__doc__)


def _call(name: str, value: Any) -> str:
    """With defaults and without types. It is empty for a class that only the library builds."""
    own_init = inspect.isclass(value) and inspect.isfunction(value.__init__)
    parameters = list(inspect.signature(value.__init__ if own_init else value).parameters.values())
    if any(parameter.name[0] == "_" for parameter in parameters):
        return ""
    shown = [each.replace(annotation=each.empty) for each in parameters if each.name != "self"]
    text = f"{name}{inspect.Signature(shown)}"
    return textwrap.fill(
        text, _WIDTH, subsequent_indent="    ", break_long_words=False, break_on_hyphens=False
    )


def _prose(docstring: str | None) -> Iterator[str]:
    """A Google-style docstring, whose sections become lists, paragraphs and code."""
    pieces = re.split(
        r"^([A-Z]\w+):\n((?:(?: {4}.*)?\n)+)", inspect.cleandoc(docstring or "") + "\n", flags=re.M
    )
    while pieces:
        if text := pieces.pop(0).strip():
            yield text
        if pieces:
            title, body = pieces.pop(0), textwrap.dedent(pieces.pop(0)).strip()
            if title in _LISTS:
                yield re.sub(r"^(\S[^:\n]*):", r"- `\1`:", body, flags=re.M)
            else:
                yield f"```pycon\n{body}\n```" if title == "Example" else f"*{title}:* {body}"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
