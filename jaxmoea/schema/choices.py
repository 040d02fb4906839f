"""The coding of `Choice`."""

import ast
import enum
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmoea._checks import flags, unknown_name
from jaxmoea.schema.coding import Coding
from jaxmoea.schema.variables import Choice

_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")
_PLAIN = (str, int, float, bool, type(None))


class ChoiceCoding(Coding):
    """The number of the option. A *label* is the option itself, or its key in a dict.

    `table` holds each label as the text of a Python literal; any other object is stored by its name.
    """

    def __init__(self, variable: Choice) -> None:
        options = variable.options
        if isinstance(options, str | bytes) or not isinstance(options, Iterable):
            raise TypeError(f"options must be a list or a dict, got {options!r}.")
        if isinstance(options, set | frozenset):
            options = sorted(options, key=repr)
        options = np.asarray(options).tolist() if isinstance(options, jax.Array) else options
        self._labels = [label.item() if isinstance(label, np.generic) else label for label in options]
        self.values = list(options.values()) if isinstance(options, Mapping) else self._labels
        if not self._labels:
            raise ValueError("it has no options.")
        stored = _stored(self._labels)
        self.texts = [str(label) for label in stored]
        for text in (text for text, times in Counter(self.texts).items() if times > 1):
            raise ValueError(f"it has the option {text} twice.")
        self._cells = _cells(stored)
        self._codes = [_Codes(options) for options in (self._labels, self.texts, self.values)]
        (ordered,) = flags("ordered", variable.ordered, 1, "variable")
        self.size, self.lower, self.upper = None, np.zeros(1), np.array([len(stored) - 1.0])
        self.kinds = ("integer",) if ordered else ("integer", "categorical")
        self.table = {"choice": [repr(label) for label in stored], "ordered": ordered}

    def decode(self, x: np.ndarray) -> np.ndarray:
        return self._cells[np.rint(x).astype(int)]

    def shown(self, x: np.ndarray) -> Any:
        return self._labels[round(x.item())]

    def argument(self, x: np.ndarray) -> Any:
        return self.values[round(x.item())]

    def traced(self, x: Array) -> Any:
        code = jnp.round(x[0]).astype(jnp.int32)
        advice = 'Give each a label, as in {"steel": 7850.0, "titanium": 4430.0}, or leave out jit=True.'
        try:
            stacked = jax.tree.map(lambda *leaves: np.stack(leaves), *self.values)
        except ValueError as error:
            raise ValueError(
                f"with jit=True its options must all be built alike, and they differ: {error}"
            ) from None
        if any(leaf.dtype.kind not in "biufc" for leaf in jax.tree.leaves(stacked)):
            raise TypeError(f"with jit=True its options must be numbers, or pytrees of them. {advice}")
        return jax.tree.map(lambda leaf: jnp.asarray(_holding(leaf))[code], stacked)

    def encode(self, value: Any) -> np.ndarray:
        if np.isnan(code := self._code(value)):
            raise ValueError(
                unknown_name("option", value.item() if isinstance(value, np.generic) else value, self.texts)
            )
        return np.array([code])

    def coordinates(self, values: np.ndarray) -> np.ndarray:
        distinct = {repr(row[0]): row[0] for row in values}
        codes = {text: self._code(value) for text, value in distinct.items()}
        return np.array([codes[repr(row[0])] for row in values]).reshape(-1, 1)

    def numbers(self, value: Any) -> np.ndarray:
        return self.encode(value)

    def _code(self, value: Any) -> float:
        """The number of the option with this label, text or value; or NaN."""
        value = value.item() if isinstance(value, np.generic) else value
        # A table that has been through a file has text for numbers and booleans, and NaN for None.
        text = "None" if isinstance(value, float) and np.isnan(value) else str(value)
        found = (codes.of(sought) for codes, sought in zip(self._codes, (value, text, value), strict=True))
        return next((float(code) for code in found if code is not None), np.nan)


class _Codes:
    """Finds the first option that is the same as a value; among text and numbers, without looking at each."""

    def __init__(self, options: list[Any]) -> None:
        self._options = options
        self._plain: dict[tuple[bool, Any], int] = {}
        self._others = [code for code, option in enumerate(options) if type(option) not in _PLAIN]
        for code, option in enumerate(options):
            if type(option) in _PLAIN:
                self._plain.setdefault((isinstance(option, bool), option), code)

    def of(self, value: Any) -> int | None:
        is_plain = type(value) in _PLAIN
        if is_plain and (code := self._plain.get((isinstance(value, bool), value))) is not None:
            return code
        codes = self._others if is_plain else range(len(self._options))
        return next((code for code in codes if _same(self._options[code], value)), None)


def stored_labels(texts: Iterable[str]) -> list[Any]:
    """The labels whose texts are in a coding's `table`. This runs no code."""
    return [ast.literal_eval(text) for text in texts]


def _stored(labels: list[Any]) -> list[Any]:
    """Each label if it is a literal, or else a name that no other has."""
    names = [None if _is_literal(label) else _name(label) for label in labels]
    times = Counter(names)
    return [
        label if name is None else name if times[name] == 1 else f"{name} #{number}"
        for number, (label, name) in enumerate(zip(labels, names, strict=True), 1)
    ]


def _is_literal(label: Any) -> bool:
    try:
        return type(copy := ast.literal_eval(repr(label))) is type(label) and bool(copy == label)
    except (ValueError, SyntaxError):
        return False


def _name(label: Any) -> str:
    if isinstance(label, enum.Enum):
        return label.name
    return str(getattr(label, "__name__", None) or _ADDRESS.sub("", " ".join(str(label).split())))


def _cells(labels: list[Any]) -> np.ndarray:
    """The labels as a table shows them: numbers if all are, and otherwise text."""
    kinds = {type(label) for label in labels}
    if kinds <= {int, float} or kinds == {bool}:
        return np.array(labels)
    return np.array([label if type(label) in (int, float, bool) else str(label) for label in labels], object)


def _holding(leaf: np.ndarray) -> np.ndarray:
    """Whole numbers that JAX's integers would wrap around, such as a modulus of 210 * 10**9, as floats."""
    fits = (
        leaf.dtype.kind not in "iu" or (leaf.astype(jax.dtypes.canonicalize_dtype(leaf.dtype)) == leaf).all()
    )
    return leaf if fits else leaf.astype(float)


def _same(option: Any, value: Any) -> bool:
    if option is value:
        return True
    try:
        return isinstance(option, bool) == isinstance(value, bool) and bool(np.all(option == value))
    except (ValueError, TypeError):
        return False
