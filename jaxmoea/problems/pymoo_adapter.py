"""A pymoo problem as a plain function and its description."""

from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class _PymooFunction:
    """Evaluates one point or many. A class rather than a closure, so that a process pool can pickle it."""

    problem: Any

    def __call__(self, x: np.ndarray) -> Any:
        counts = {"F": 1, "G": self.problem.n_ieq_constr, "H": self.problem.n_eq_constr}
        wanted = [name for name, count in counts.items() if count]
        x = x.astype(self.problem.vtype) if self.problem.vtype in (int, bool) else x
        values = self.problem.evaluate(x, return_values_of=wanted, return_as_dictionary=True)
        constraints = [values[name] for name in wanted[1:]]
        return (values["F"], np.hstack(constraints)) if constraints else values["F"]


def from_python_arguments(problem: Any) -> dict[str, Any]:
    """The arguments of `Problem.from_python` that describe a pymoo problem."""
    if isinstance(problem, type) or not all(
        hasattr(problem, name) for name in ("n_ieq_constr", "xl", "evaluate")
    ):
        raise TypeError(f"Expected an instance of pymoo.core.problem.Problem, got {problem!r}.")
    if getattr(problem, "vars", None) is not None:
        raise ValueError(
            "This pymoo problem takes a dictionary of variables (vars=). Wrap it in a function of a vector, and use "
            "Problem.from_python with integer= and categorical=."
        )
    if problem.xl is None or problem.xu is None:
        raise ValueError("This pymoo problem has no bounds. Give it xl and xu.")
    # Point by point, an exception costs one point. A runner of the user's own wants them all at once.
    looped = (
        problem.elementwise and type(problem.elementwise_runner).__name__ == "LoopedElementwiseEvaluation"
    )
    return {
        "function": _PymooFunction(problem),
        "lower": problem.xl,
        "upper": problem.xu,
        "n_obj": problem.n_obj,
        "n_con": problem.n_ieq_constr + problem.n_eq_constr,
        "n_eq": problem.n_eq_constr,
        "integer": problem.vtype in (int, bool),
        "vectorized": not looped,
        "name": problem.name(),
    }
