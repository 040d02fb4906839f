"""EvoMO in its fastest form. It may be compiled or not, and make many runs at once if its algorithm allows that."""

import contextlib
import functools
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from bench.cases import CASES, Case

_TRIAL_STEPS = 10


class Form(NamedTuple):
    """`run(generations)` gives the last objectives of fresh runs, `(runs, pop_size, n_obj)`."""

    name: str
    runs: int
    run: Callable[[int], np.ndarray]


@functools.cache
def fastest(algorithm: str, case: Case, runs: int, device: str = "cpu") -> Form:
    """The quickest for an evaluation, by a short trial. The first call compiles, which can take minutes."""
    forms = [_form(algorithm, case, 1, device, compiled=False)]
    # Some of its algorithms cannot be mapped over runs, and then one run is compiled.
    for together in (runs, 1):
        with contextlib.suppress(RuntimeError):
            forms.append(_form(algorithm, case, together, device, compiled=True))
            break

    def cost(form: Form) -> float:
        started = time.perf_counter()
        form.run(_TRIAL_STEPS)
        return (time.perf_counter() - started) / form.runs

    return min(forms, key=cost)


def _form(algorithm: str, case: Case, runs: int, device: str, compiled: bool) -> Form:
    import torch
    from evomo import algorithms
    from evomo.problems import numerical
    from evox import core
    from evox.workflows import StdWorkflow

    kind = getattr(algorithms, "TensorMOEAD" if algorithm == "moead" else algorithm.upper())
    settings = {"max_gen": case.generations} if algorithm == "rvea" else {}
    with torch.device(device):
        solver = kind(case.pop_size, case.n_obj, torch.zeros(case.n_var), torch.ones(case.n_var), **settings)
        workflow = StdWorkflow(solver, getattr(numerical, case.problem.upper())(d=case.n_var, m=case.n_obj))
    start, step = core.use_state(workflow.init_step), core.use_state(workflow.step)
    if runs > 1:
        start, step = (core.vmap(each, randomness="different") for each in (start, step))
    step = core.compile(step, dynamic=False) if compiled else step
    blank = {name: value.clone() for name, value in workflow.state_dict().items()}

    def run(generations: int) -> Any:
        state = {
            name: (value.expand(runs, *value.shape) if runs > 1 else value).clone()
            for name, value in blank.items()
        }
        state["algorithm.pop"].uniform_()
        with torch.device(device):
            state = start(state)
            for _ in range(generations - 1):
                state = step(state)
        return state["algorithm.fit"].reshape(runs, -1, case.n_obj).cpu().numpy()

    run(3)
    return Form(("compiled" if compiled else "eager") + f", {runs} at once" * (runs > 1), runs, run)


def filled(f: np.ndarray) -> np.ndarray:
    """Its RVEA marks empty slots with NaN."""
    return f[np.isfinite(f).all(axis=1)]


def timed(algorithm: str, case: str, runs: int, device: str) -> tuple[str, float, list[Any]]:
    """Its form, microseconds an evaluation, and one run's objectives, as plain data."""
    form = fastest(algorithm, CASES[case], runs, device)
    started = time.perf_counter()
    f = form.run(CASES[case].generations)
    return (
        form.name,
        1e6 * (time.perf_counter() - started) / (form.runs * CASES[case].max_evals),
        filled(f[0]).tolist(),
    )
