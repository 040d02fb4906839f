"""A pymoo problem as a plain function and its description."""

from dataclasses import dataclass
from typing import Any

import numpy as np

# The Python type of the values of each of pymoo's classes of variable. A choice is searched by its index.
_TYPES: dict[str, type] = {"Real": float, "Integer": int, "Binary": bool, "Choice": list}


@dataclass(frozen=True)
class _PymooFunction:
    """Evaluates one point or many. A class rather than a closure, so that a process pool can pickle it."""

    problem: Any
    dtype: Any = float

    def __call__(self, x: np.ndarray) -> Any:
        counts = {"F": 1, "G": self.problem.n_ieq_constr, "H": self.problem.n_eq_constr}
        wanted = [name for name, count in counts.items() if count]
        values = self.problem.evaluate(self._as_pymoo(x), return_values_of=wanted, return_as_dictionary=True)
        constraints = [values[name] for name in wanted[1:]]
        return (values["F"], np.hstack(constraints)) if constraints else values["F"]

    def _as_pymoo(self, x: np.ndarray) -> np.ndarray:
        variables = getattr(self.problem, "vars", None)
        if variables is None:
            return x.astype(self.dtype)
        points = [
            {
                name: variable.options[int(value)] if _type(variable) is list else _type(variable)(value)
                for (name, variable), value in zip(variables.items(), point, strict=True)
            }
            for point in np.atleast_2d(x)
        ]
        return np.array(points, object)


def from_python_arguments(problem: Any) -> dict[str, Any]:
    """The arguments of `Problem.from_python` that describe a pymoo problem."""
    if isinstance(problem, type) or not all(
        hasattr(problem, name) for name in ("n_ieq_constr", "xl", "evaluate")
    ):
        raise TypeError(f"Expected an instance of pymoo.core.problem.Problem, got {problem!r}.")
    # Point by point, an exception costs one point. A runner of the user's own wants them all at once.
    looped = (
        problem.elementwise and type(problem.elementwise_runner).__name__ == "LoopedElementwiseEvaluation"
    )
    return {
        **(_vector(problem) if getattr(problem, "vars", None) is None else _named_variables(problem)),
        "n_obj": problem.n_obj,
        "n_con": problem.n_ieq_constr + problem.n_eq_constr,
        "n_eq": problem.n_eq_constr,
        "vectorized": not looped,
        "name": _name(problem),
    }


def _name(problem: Any) -> str:
    """pymoo's `name` is a method, which a subclass often overwrites with text."""
    name = problem.name() if callable(problem.name) else problem.name
    return name if isinstance(name, str) else type(problem).__name__


def _vector(problem: Any) -> dict[str, Any]:
    # Programs for pymoo 0.5 say type_var, which later versions put aside unread.
    given = (
        problem.vtype if problem.vtype is not None else getattr(problem, "data", {}).get("type_var", float)
    )
    types = [_type(one) for one in (given if isinstance(given, list | tuple | np.ndarray) else [given])]
    if list in types:
        raise ValueError("A pymoo Choice needs its options. State the variables with vars=.")
    lower, upper = problem.xl, problem.xu
    if types == [bool]:
        lower = np.zeros(problem.n_var) if lower is None else lower
        upper = np.ones(problem.n_var) if upper is None else upper
    if lower is None or upper is None:
        raise ValueError("This pymoo problem has no bounds. Give it xl and xu.")
    whole = [kind is not float for kind in types]
    return {
        "function": _PymooFunction(problem, np.result_type(*types)),
        "lower": lower,
        "upper": upper,
        "integer": whole if len(whole) > 1 else whole[0],
    }


def _named_variables(problem: Any) -> dict[str, Any]:
    bounds, types = [], [_type(variable) for variable in problem.vars.values()]
    for (name, variable), kind in zip(problem.vars.items(), types, strict=True):
        ends = (0, len(variable.options) - 1) if kind is list else (0, 1) if kind is bool else variable.bounds
        if any(end is None for end in ends):
            raise ValueError(f"The pymoo variable {name!r} has no bounds. Give it bounds=(lower, upper).")
        bounds.append(ends)
    lower, upper = zip(*bounds, strict=True)
    return {
        "function": _PymooFunction(problem),
        "lower": lower,
        "upper": upper,
        "integer": [kind is not float for kind in types],
        "categorical": [kind is list for kind in types],
        "variable_names": [str(name) for name in problem.vars],
    }


def _type(given: Any) -> type:
    """`float`, `int`, `bool` or `list`, for a pymoo variable, its class, or anything that NumPy takes for a type."""
    for base in (given if isinstance(given, type) else type(given)).__mro__:
        if base.__module__.startswith("pymoo.") and base.__name__ in _TYPES:
            return _TYPES[base.__name__]
    try:
        kind = np.dtype(given).kind
    except (TypeError, ValueError):
        kind = "O"
    if kind not in "fiub":
        raise ValueError(
            f"This pymoo problem has variables of type {given!r}. Only real, integer, binary and choice variables "
            "carry over; state others with Problem.from_model."
        )
    return {"f": float, "b": bool}.get(kind, int)
