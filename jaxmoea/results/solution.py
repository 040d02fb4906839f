"""`Solution`: one design, with what it achieves."""

import html
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxmoea.results.about import About


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """One solution: its decision variables `x`, objectives `f` and constraints `g`, and the `run` that found it.

    Attributes:
        f_error: As for a `Front`.
    """

    x: np.ndarray
    f: np.ndarray
    g: np.ndarray
    run: int
    _about: About | None = None
    _outputs: dict[str, Any] | None = None
    f_error: np.ndarray | None = None

    @property
    def variables(self) -> Any:
        """The decision variables by name, in your own units, with the label of each choice; or your pytree."""
        about = self._about
        if about is not None and about.tree is not None:
            return about.tree.of(self.x)
        if about is not None and about.schema is not None:
            return about.schema.design(self.x)
        return _named(self.x, about and about.variable_names, "x")

    @property
    def outputs(self) -> dict[str, Any]:
        """The objectives by name, and then a model's other outputs, or else the constraints `g1`, `g2`, ..."""
        about = self._about
        objectives = _named(self.f, about and about.objective_names, "f")
        if about is None or about.schema is None:
            return objectives | {k: v for k, v in _named(self.g, None, "g").items() if k not in objectives}
        return objectives | {name: _as_returned(value) for name, value in (self._outputs or {}).items()}

    def __repr__(self) -> str:
        if self._about is None or self._about.schema is None:
            error = "" if self.f_error is None else f", f_error={self.f_error!r}"
            return f"Solution(x={self.x!r}, f={self.f!r}{error}, g={self.g!r}, run={self.run})"
        rows = self._rows()
        width = max(len(name) for name, _ in rows)
        return "\n".join(f"  {name:<{width}}  {text}" for name, text in rows)

    def _repr_html_(self) -> str:
        rows = (
            f"<tr><th>{html.escape(name)}</th><td>{html.escape(text)}</td></tr>"
            for name, text in self._rows()
        )
        return f"<table>{''.join(rows)}</table>"

    def _rows(self) -> list[tuple[str, str]]:
        about = self._about
        variables = _named(self.x, about.variable_names, "x") if about and about.tree else self.variables
        outputs = {name: _text(value) for name, value in self.outputs.items()}
        for name, error in zip(list(outputs), () if self.f_error is None else self.f_error, strict=False):
            outputs[name] += " (a single sample)" if np.isnan(error) else f" +- {error:.2g}"
        return [*((name, _text(value)) for name, value in variables.items()), *outputs.items()]


def _named(values: np.ndarray, names: Any, prefix: str) -> dict[str, Any]:
    names = names or [f"{prefix}{number}" for number in range(1, len(values) + 1)]
    return dict(zip(names, values.tolist(), strict=True))


def _as_returned(value: Any) -> Any:
    """The log keeps an array as a list."""
    if isinstance(value, list) and value:
        try:
            array = np.array(value)
        except ValueError:  # ragged
            return value
        return array if array.dtype.kind in "biuf" else value
    return value


def _text(value: Any) -> str:
    if isinstance(value, np.ndarray):
        return np.array2string(value, precision=4, threshold=40, max_line_width=10**6)
    text = f"{value:.6g}" if isinstance(value, float) else str(value)
    return text if text.isprintable() else repr(text)
