"""The kinds of decision variable, as a user writes them. They are checked once they have a name."""

import dataclasses
import enum
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from jaxmoea._checks import unknown_name


class _Unset(enum.Enum):
    """Not None, which can be an option of a `Choice`."""

    UNSET = enum.auto()

    def __repr__(self) -> str:
        return "unset"


UNSET: Any = _Unset.UNSET


@dataclass(frozen=True)
class Real:
    """A float or, with `size`, an array of them.

    Attributes:
        lower: The smallest value; for an array, one for all entries or one for each.
        upper: The largest value, likewise.
        log: Search the logarithm, so that each decade gets the same attention.
        step: Allow only `lower`, `lower + step`, `lower + 2 * step`, ...
        size: The length of the array.
        was: Its value in earlier evaluations that lack it, as when a constant becomes a variable. Every kind of
            variable takes this.
    """

    lower: Any
    upper: Any
    _: KW_ONLY
    log: bool = False
    step: float | None = None
    size: int | None = None
    was: Any = field(default=UNSET, repr=False)


@dataclass(frozen=True)
class Integer:
    """An `int` or, with `size`, an array of them. Both ends can be reached. The attributes are those of `Real`."""

    lower: Any
    upper: Any
    _: KW_ONLY
    log: bool = False
    step: int = 1
    size: int | None = None
    was: Any = field(default=UNSET, repr=False)


@dataclass(frozen=True)
class Choice:
    """One of several options.

    Attributes:
        options: A list; or a dict, whose value the model gets and whose key tables show.
        ordered: Whether neighbours in the list are alike, as sizes in a catalogue are.
    """

    options: Any
    _: KW_ONLY
    ordered: bool = False
    was: Any = field(default=UNSET, repr=False)


@dataclass(frozen=True)
class Binary:
    """A `bool` or, with `size`, an array of them."""

    size: int | None = None
    _: KW_ONLY
    was: Any = field(default=UNSET, repr=False)


@dataclass(frozen=True)
class Shares:
    """An array of `size` floats that sum to `total` at every evaluation.

    Attributes:
        lower: The smallest share: one for all, or one for each.
        upper: The largest share, likewise; by default, whatever the others leave.
    """

    size: int
    _: KW_ONLY
    total: float = 1.0
    lower: Any = 0.0
    upper: Any = None
    was: Any = field(default=UNSET, repr=False)


@dataclass(frozen=True)
class Permutation:
    """An integer array that holds each of 0 to `size - 1` once."""

    size: int
    _: KW_ONLY
    was: Any = field(default=UNSET, repr=False)


Variable = Real | Integer | Choice | Binary | Shares | Permutation

_KINDS: dict[str, Any] = {kind.__name__.lower(): kind for kind in Variable.__args__}


def from_table(table: Any) -> Variable:
    """A variable from its form in a file, such as `{"real": [0.001, 1.0], "log": True}`."""
    if not isinstance(table, Mapping):
        raise TypeError(
            f'expected a table such as {{ real = [0, 1] }} or {{ choice = ["a", "b"] }}, got {table!r}.'
        )
    named = [key for key in table if key in _KINDS]
    if len(named) > 1:
        raise ValueError(f"it has two kinds, {named[0]} and {named[1]}. Keep one.")
    if not named:
        settings = {one.name for kind in _KINDS.values() for one in dataclasses.fields(kind)}
        raise ValueError(
            unknown_name("kind", next((key for key in table if key not in settings), ""), _KINDS)
        )
    name, value = named[0], table[named[0]]
    fields = dataclasses.fields(kind := _KINDS[name])
    known = [one.name for one in fields if one.kw_only or kind is Binary]
    options = {key: item for key, item in table.items() if key != name}
    for key in options:
        if key not in known:
            raise ValueError(unknown_name(f"key of a {name} variable", key, known))
    if kind in (Real, Integer):
        if not isinstance(value, list) or len(value) != 2:
            raise ValueError(f"write {name} = [lower, upper]; got {value!r}.")
        return kind(*value, **options)
    if kind is Binary:
        if value is False or (value is not True and "size" in options):
            raise ValueError("write binary = true for one switch, or binary = 20 for twenty.")
        return Binary(**options) if value is True else Binary(value, **options)
    return kind(value, **options)
