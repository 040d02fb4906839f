"""Lists the public interface. `python -m tests.compatibility.interface` rewrites `interface.txt`."""

import dataclasses
import inspect
import re
from collections.abc import Iterator
from pathlib import Path

import click

import jaxmoea as jm
from jaxmoea._settings import Settings
from jaxmoea.cli import main
from jaxmoea.results import History, Solution
from jaxmoea.study.table import Table

LISTED = Path(__file__).with_name("interface.txt")
# Users are handed these, and never construct them.
RETURNED = (jm.Result, jm.Front, Solution, History, jm.study.Outcome, Table)


def lines() -> list[str]:
    names = dict(_names(jm))
    names |= {kind.__name__: kind for kind in RETURNED if kind not in names.values()}
    found = [line for name, value in names.items() for line in _describe(name, value, list(names.values()))]
    found += [f"algorithm {name}" for name in jm.list_algorithms()]
    found += [f"problem {name}" for name in jm.list_problems()]
    found += [
        " ".join(["command", name, *map(_option, command.params)])
        for name, command in sorted(main.commands.items())
    ]
    return found


def _names(module) -> Iterator[tuple[str, object]]:
    for name in sorted(module.__all__):
        value = getattr(module, name)
        yield from _names(value) if inspect.ismodule(value) else [(f"{module.__name__}.{name}", value)]


def _describe(name, value, public) -> Iterator[str]:
    yield name if value in RETURNED else name + _signature(value)
    if not inspect.isclass(value):
        return
    members = set(dir(value))
    if dataclasses.is_dataclass(value) and value in RETURNED:
        members |= {field.name for field in dataclasses.fields(value)}
    elif dataclasses.is_dataclass(value) or issubclass(value, tuple):
        members -= set(inspect.signature(value).parameters)
    else:
        members |= set(re.findall(r"self\.(\w+)", inspect.getsource(value.__init__)))
    bases = [base for base in value.__mro__[1:] if base in (*public, Settings, tuple)]
    for member in sorted(members.difference(*map(dir, bases))):
        if not member.startswith("_"):
            method = getattr(value, member, None)
            yield f"{name}.{member}" + (_signature(method) if inspect.isroutine(method) else "")


def _signature(function) -> str:
    """Without annotations, which are no promise to callers."""
    parameters = inspect.signature(function).parameters.values()
    return str(inspect.Signature([p.replace(annotation=p.empty) for p in parameters if p.name != "self"]))


def _option(parameter) -> str:
    if isinstance(parameter, click.Argument):
        return parameter.name.upper()
    return "/".join([*parameter.opts, *parameter.secondary_opts])


if __name__ == "__main__":
    LISTED.write_text("\n".join(lines()) + "\n", encoding="utf-8")
