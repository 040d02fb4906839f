"""Ways to spend a small budget on a task. Each takes the task, a budget and a seed, and calls `task.values`."""

import functools
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

import jaxmoea as jm
from bench.panel import Task


def _described(task: Task) -> dict[str, Any]:
    return {
        "variables": {f"x{k}": variable for k, variable in enumerate(task.variables)},
        "objectives": {f"f{k}": "min" for k in range(len(task.ideal))},
        "constraints": {f"g{k}": "<= 0" for k in range(task.n_con)},
    }


def _outputs(task: Task, **design: Any) -> dict[str, float]:
    both = zip("fg", task.values(*design.values()), strict=True)
    return {f"{letter}{k}": value for letter, values in both for k, value in enumerate(values)}


def _minimize(algorithm: str, task: Task, budget: int, seed: int) -> None:
    problem = jm.Problem.from_model(functools.partial(_outputs, task), **_described(task))
    jm.minimize(problem, algorithm, max_evals=budget, seed=seed, progress=False)


def _five_at_once(task: Task, budget: int, seed: int) -> None:
    optimizer = jm.Optimizer("surrogate", max_evals=budget, seed=seed, **_described(task))
    while not optimizer.done:
        designs = optimizer.ask()
        optimizer.tell(designs, [_outputs(task, **design) for design in designs])


def _eight_workers(task: Task, budget: int, seed: int) -> None:
    """Any of those under way may be the next to end."""
    optimizer = jm.Optimizer("surrogate", max_evals=budget, seed=seed, asynchronous=True, **_described(task))
    rng, running = np.random.default_rng(seed), optimizer.ask(8)
    while running:
        design = running.pop(rng.integers(len(running)))
        optimizer.tell([design], [_outputs(task, **design)])
        running += optimizer.ask(1)


def _optuna(sampler: str, task: Task, budget: int, seed: int) -> None:
    import optuna

    from jaxmoea.optuna import Sampler

    def suggested(trial: Any, name: str, variable: Any) -> Any:
        if isinstance(variable, jm.Choice):
            return trial.suggest_categorical(name, variable.options)
        if isinstance(variable, jm.Integer):
            return trial.suggest_int(name, int(variable.lower), int(variable.upper))
        return trial.suggest_float(name, variable.lower, variable.upper, log=variable.log)

    def objective(trial: Any) -> list[float]:
        f, g = task.values(*(suggested(trial, f"x{k}", one) for k, one in enumerate(task.variables)))
        trial.set_user_attr("g", list(map(float, g)))
        return list(map(float, f))

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.simplefilter("ignore")
    options: dict[str, Any] = {"constraints_func": lambda trial: trial.user_attrs["g"]} if task.n_con else {}
    options |= {"deterministic_objective": True} if sampler == "GPSampler" else {}
    made = getattr(optuna.samplers, sampler, Sampler)(seed=seed, **options)
    optuna.create_study(directions=["minimize"] * len(task.ideal), sampler=made).optimize(objective, budget)


def _botorch(task: Task, budget: int, seed: int) -> None:
    """qLogNEHVI, which is told the reference point. A discrete variable is rounded from a real one."""
    import torch
    from botorch.acquisition.multi_objective.logei import qLogNoisyExpectedHypervolumeImprovement
    from botorch.acquisition.multi_objective.objective import IdentityMCMultiOutputObjective
    from botorch.fit import fit_gpytorch_mll
    from botorch.models import SingleTaskGP
    from botorch.optim import optimize_acqf
    from gpytorch.mlls import ExactMarginalLogLikelihood

    def values(u: Any) -> Any:
        f, g = task.values(*map(_from_unit, task.variables, u.tolist()))
        return torch.tensor([*np.negative(f), *g], dtype=torch.float64)

    warnings.simplefilter("ignore")
    torch.manual_seed(seed)
    n_var, n_obj = len(task.variables), len(task.ideal)
    u = torch.quasirandom.SobolEngine(n_var, scramble=True, seed=seed).draw(2 * n_var + 2).double()
    y = torch.stack(list(map(values, u)))
    while len(u) < budget:
        model = SingleTaskGP(u, y)
        fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
        acquisition = qLogNoisyExpectedHypervolumeImprovement(
            model,
            (0.1 * np.array(task.ideal) - 1.1 * np.array(task.nadir)).tolist(),
            u,
            objective=IdentityMCMultiOutputObjective(list(range(n_obj))),
            constraints=[lambda z, k=k: z[..., n_obj + k] for k in range(task.n_con)] or None,
            prune_baseline=True,
            alpha=0.0 if n_obj < 5 else 1e-3,
        )
        bounds = torch.tensor([[0.0], [1.0]], dtype=torch.float64).expand(2, n_var)
        point = optimize_acqf(acquisition, bounds, q=1, num_restarts=4, raw_samples=128)[0]
        u, y = torch.cat([u, point]), torch.cat([y, values(point[0])[None]])


def _from_unit(variable: Any, u: float) -> Any:
    if isinstance(variable, jm.Choice):
        return variable.options[min(int(u * len(variable.options)), len(variable.options) - 1)]
    low, high = variable.lower, variable.upper
    value = low * (high / low) ** u if variable.log else low + u * (high - low)
    return round(value) if isinstance(variable, jm.Integer) else value


# Each with the package that it needs.
SOLVERS: dict[str, tuple[Callable[[Task, int, int], None], str]] = {
    "surrogate": (functools.partial(_minimize, "surrogate"), "jaxmoea"),
    "five at once": (_five_at_once, "jaxmoea"),
    "eight workers": (_eight_workers, "jaxmoea"),
    "our Optuna sampler": (functools.partial(_optuna, "ours"), "optuna"),
    "auto": (functools.partial(_minimize, "auto"), "jaxmoea"),
    "TPE": (functools.partial(_optuna, "TPESampler"), "optuna"),
    "GPSampler": (functools.partial(_optuna, "GPSampler"), "torch"),
    "BoTorch": (_botorch, "botorch"),
}
