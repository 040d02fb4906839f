import ast
import difflib

import pytest

import jaxmoea as jm
from tests.compatibility.interface import LISTED, lines


def test_the_public_interface_is_as_listed():
    listed = LISTED.read_text(encoding="utf-8").splitlines()
    changes = [line for line in difflib.ndiff(listed, lines()) if line[0] in "+-"]
    advice = (
        "If no user's program can break, run `python -m tests.compatibility.interface` and commit the list."
    )
    assert not changes, "\n".join(["The public interface has changed:", *changes, advice])


def parameters(line):
    """The positional ones in order, and the default of each, or None."""
    arguments = (
        ast.parse(f"def f({line.partition('(')[2].replace('<', '(').replace('>', ')')}: ...").body[0].args
    )
    positional = [argument.arg for argument in arguments.args]
    defaults = (
        [None] * (len(positional) - len(arguments.defaults)) + arguments.defaults + arguments.kw_defaults
    )
    names = positional + [argument.arg for argument in arguments.kwonlyargs]
    return positional, {
        name: value and ast.unparse(value) for name, value in zip(names, defaults, strict=True)
    }


def still_works(old, new):
    if old == new or "(" not in old:
        return set(old.split()) <= set(new.split())
    (order, defaults), (new_order, new_defaults) = parameters(old), parameters(new)
    kept = all(
        name in new_defaults and value in (None, new_defaults[name]) for name, value in defaults.items()
    )
    return (
        kept
        and new_order[: len(order)] == order
        and all(map(new_defaults.get, new_defaults.keys() - defaults))
    )


@pytest.mark.parametrize("release", [1, 2])
def test_every_released_name_and_signature_still_works(release):
    def name(line):
        return " ".join(line.partition("(")[0].split()[:2])

    now = {name(line): line for line in lines()}
    released = LISTED.with_name(f"released{release}.txt").read_text(encoding="utf-8").splitlines()
    assert not [line for line in released if not still_works(line, now.get(name(line), ""))]


@pytest.mark.parametrize("new", ["f(a, b=2)", "f(b=1, *, a)", "f(a)", "f(a, b=1, *, c)", "f(a, *, b=1)"])
def test_a_breaking_change_is_seen(new):
    assert still_works("f(a, b=1)", "f(a=0, b=1, *, c=2)")
    assert not still_works("f(a, b=1)", new)


def test_every_released_import_works():
    """Each module's `__all__`, at both releases."""
    for line in LISTED.with_name("released_imports.txt").read_text().split():
        exec("from {} import {}".format(*line.split(":")), {})
    assert callable(jm.engine.refine)
