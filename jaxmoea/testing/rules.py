"""What every algorithm must do. Each rule raises an AssertionError that says what was seen."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import chex
import jax
import jax.numpy as jnp
import numpy as np

from jaxmoea._checks import one_of
from jaxmoea.algorithms.catalog import as_algorithm
from jaxmoea.algorithms.framework.base import Algorithm
from jaxmoea.engine import Stop
from jaxmoea.results import Result
from jaxmoea.testing import family
from jaxmoea.testing.family import CASES, FIXED, PARTLY_FAILING
from jaxmoea.testing.trial import SEEDS, WIDTH, Trial, runs_of


def check_algorithm(algorithm: Algorithm | str, *, skip: Iterable[str] = ()) -> None:
    """Raise an AssertionError that names each rule that an algorithm breaks, and says what was seen.

    It runs for 192 generations on a small problem and on its awkward cases. That has three objectives, a constraint,
    an integer, a category and a fixed variable; or two objectives, or only real variables, if `resolve` refuses it
    with a ValueError. `pop_size` is 13 unless you have set it, and `repair` is left out.

    | rule | what must hold |
    |---|---|
    | `shapes` | it runs, reports only finite points of the space, and has at most `pop_size` slots in its default set |
    | `proposals` | `ask` never gives NaN, even when every evaluation fails |
    | `dtypes` | the state is float64 where JAX is, and keeps its shapes and dtypes |
    | `values` | each reported `x` has its own `f` and `g`, early on and at the end |
    | `seeds` | a seed gives the same bits again, whatever runs beside it |
    | `batches` | runs in a batch are as good as single ones |
    | `constraints` | runs end feasible, or else near the least violation |
    | `failures` | a point whose evaluation failed is never reported, and does not stop progress |
    | `progress` | runs get much nearer to the Pareto set than a first population, at any scale and sign |

    The rules find faults, and do not judge quality: random search that keeps its best points passes.

    Args:
        algorithm: An algorithm or its name.
        skip: Rules that it is not meant to keep, such as `["constraints"]`.
    """
    skipped = [skip] if isinstance(skip, str) else list(skip)
    for name in skipped:
        one_of("rule", name, RULES)
    if (algorithm := as_algorithm(algorithm))._modelled_trials:
        raise ValueError("The surrogate does not run in JAX, so these rules do not apply to it.")
    check(Trial(algorithm), [name for name in RULES if name not in skipped])


def check(trial: Trial, rules: Iterable[str]) -> None:
    """`check_algorithm` for some rules, on runs that the caller may go on to use."""
    broken, cause = {}, None
    for name in rules:
        try:
            RULES[name](trial)
        except AssertionError as error:
            broken[name] = str(error).removeprefix("[Chex] ")
        except Exception as error:  # the rules after it would meet the same
            broken[name], cause = f"it ends with {type(error).__name__}: {error}", error
            break
    if broken:
        lines = [
            f"{type(trial.algorithm).__name__} breaks the rule {name!r}: {seen}"
            for name, seen in broken.items()
        ]
        raise AssertionError("\n".join([*lines, f"It ran with {trial}."])) from cause


def _require(holds: Any, seen: str) -> None:
    if not holds:  # `assert` is lost under python -O
        raise AssertionError(seen)


def _shapes(trial: Trial) -> None:
    result, problem = trial.result, trial.problem
    runs, slots = len(CASES) * SEEDS, result.valid.shape[1]
    _require(slots <= trial.pop_size, f"its default set has {slots} slots, and pop_size is {trial.pop_size}.")
    for name, shown in _sets(result):
        parts = {part: np.asarray(getattr(shown, part)) for part in "xfg"}
        for (part, array), size in zip(parts.items(), (problem.n_var, problem.n_obj, 1), strict=True):
            where = f"{part} of the set {name!r}"
            chex.assert_shape(array, (runs, shown.valid.shape[1], size), custom_message=where)
            _require(array.dtype == jnp.result_type(float), f"{where} is {array.dtype}.")
            _require(np.isfinite(array).all(), f"{where} holds a NaN or an infinity.")
        x = parts["x"][np.asarray(shown.valid)]
        allowed = x.clip(problem.lower.astype(x.dtype), problem.upper.astype(x.dtype))
        allowed = np.where(problem.domain.integer, allowed.round(), allowed)
        for row, column in np.argwhere(x != allowed)[:1]:
            kind = "fixed at" if column == FIXED else "nearest allowed value:"
            raise AssertionError(
                f"the set {name!r} has a point outside the space, with x[{column}] = {x[row, column]} "
                f"({kind} {allowed[row, column]}). Keep the points that tell is given, not those that ask made."
            )
    _require(result.weights is None or np.isfinite(result.weights).all(), "its weights are not finite.")


def _proposals(trial: Trial) -> None:
    runs = trial.result.runs
    for case in CASES:
        # The engine looks for NaN only in a user's code. One of ours would reach the problem, and fail there.
        never_fails, own = case not in (*PARTLY_FAILING, "all_nan"), runs.iloc[list(runs_of(case))]
        count = ((own["status"] == "nan_proposed") | (never_fails & (own["failures"] > 0))).sum()
        _require(
            not count,
            f"{count} of {SEEDS} runs on the case {case!r} propose a point with a NaN or an infinity. "
            "To find where it arises, run under `with jax.debug_nans(True):`.",
        )


def _dtypes(trial: Trial) -> None:
    def step(key: jax.Array) -> Any:
        def evaluated(x: jax.Array) -> tuple[jax.Array, ...]:
            return x, x[:, : trial.n_obj], x[:, :1]

        x, state = search.ask(search.init(key, *evaluated(search.sample(key))))
        return search.tell(state, *evaluated(x)).run.state

    with jax.enable_x64(True):
        search = trial.search()
        try:
            state = jax.eval_shape(step, jax.ShapeDtypeStruct((2,), np.uint32))
        except TypeError as error:
            raise AssertionError(f"with jax_enable_x64, {error}") from error
    for path, leaf in jax.tree.leaves_with_path(state):
        _require(
            leaf.dtype != np.float32,
            f"with jax_enable_x64, state{jax.tree_util.keystr(path)} is float32. Take dtypes from the points.",
        )


def _values(trial: Trial) -> None:
    # A wrong pair from the first steps may have been selected away by the end.
    stops = (
        Stop(rule=lambda _: True),
        Stop(rule=lambda now: now.evals > trial.short_budget, every=trial.short_budget // 2),
    )
    for result in (*(trial.run(*CASES, seeds=1, stop=stop) for stop in stops), trial.result):
        for where, x, reported, true in _reported(trial, result):
            is_wrong = ~np.isclose(reported, true, rtol=[1e-5] * trial.n_obj + [1e-7], atol=1e-6).all(axis=1)
            for row in np.flatnonzero(is_wrong & np.isfinite(true).all(axis=1))[:1]:
                raise AssertionError(
                    f"{where} has x = {_text(x[row])} with f and g {_text(reported[row])}, but the problem gives "
                    f"{_text(true[row])} there. Move x, f and g together, as Solutions.take does."
                )


def _seeds(trial: Trial) -> None:
    first, again = (
        trial.result,
        trial.run("all_nan", "infeasible", "plain", "negative", "few_points", seeds=[7, 2]),
    )
    parts = ("x", "f", "g", "valid", "evals", "failures")
    chex.assert_trees_all_equal(
        {part: np.asarray(getattr(first, part))[runs_of("plain")[2]] for part in parts},
        {part: np.asarray(getattr(again, part))[5] for part in parts},
        custom_message="Two runs of one seed differ. Draw from context.key, and keep all that changes in the state",
    )
    _require(not np.array_equal(first.x[0], first.x[1]), "two seeds give the same points.")


def _batches(trial: Trial) -> None:
    """A single run is compiled without `vmap`, so it takes real branches, and may round in another way."""
    # Chance alone sets one pair of samples in 200 this far apart, so a larger one has the last word.
    for seeds in (range(WIDTH), range(WIDTH, 5 * WIDTH)):
        batched, single = (trial.volumes(trial.run("plain", seeds=seeds, block_width=n)) for n in (WIDTH, 1))
        if are_equally_good(batched, single):
            return
    raise AssertionError(
        f"the mean hypervolume of {len(seeds)} runs is {batched.mean():.3f} in a batch, and {single.mean():.3f} singly."
    )


def are_equally_good(ours: np.ndarray, theirs: np.ndarray) -> bool:
    """Whether the means of two samples of one size are within three standard errors."""
    standard_error = np.sqrt((ours.var(ddof=1) + theirs.var(ddof=1)) / len(ours))
    return bool(abs(ours.mean() - theirs.mean()) <= 3 * standard_error + 1e-6)


def _constraints(trial: Trial) -> None:
    advice = "Compare by violation first, as feasibility_first and dominates do."
    for case in ("constrained", "barely_feasible"):
        _require(
            trial.median(case, len), f"most runs on the case {case!r} end with no feasible point. {advice}"
        )
    least = np.median(
        [trial.result.least_violating(run).g.min(initial=np.inf) for run in runs_of("infeasible")]
    )
    _require(
        least < 0.6, f"where nothing is feasible, it ends at a violation of {least:.3g}, not 0.5. {advice}"
    )


def _failures(trial: Trial) -> None:
    for where, x, _, true in _reported(trial, trial.result):
        for row in np.flatnonzero(~np.isfinite(true).all(axis=1))[:1]:
            raise AssertionError(
                f"{where} has x = {_text(x[row])}, whose evaluation failed with f and g {_text(true[row])}. "
                "Such a child is absent: keep its infinite violation."
            )
    if _stalled(trial, "plain") is None:  # or else failures are not to blame
        _require_progress(trial, PARTLY_FAILING)


def _progress(trial: Trial) -> None:
    _require_progress(trial, ["plain", "constant_objective", "negative", "badly_scaled", "few_points"])


def _require_progress(trial: Trial, cases: Iterable[str]) -> None:
    for seen in filter(None, (_stalled(trial, case) for case in cases)):
        raise AssertionError(seen)


def _stalled(trial: Trial, case: str) -> str | None:
    """What is wrong, unless the case's runs have closed a good part of the first population's gap."""
    first = np.random.default_rng(0).uniform(
        family.LOWER, family.UPPER, (200, trial.pop_size, len(family.LOWER))
    )
    start = np.median(family.distance(first).min(axis=1))
    end = trial.median(case, lambda front: family.distance(front.x).min(initial=np.inf))
    if end < 0.6 * start:
        return None
    return (
        f"on the case {case!r}, its best point is {end:.3g} from the Pareto set after {trial.budget:,} evaluations. "
        f"That of {trial.pop_size} random points is {start:.3g} from it."
    )


def _sets(result: Result) -> Iterator[tuple[str, Result]]:
    return ((name, result.select(name)) for name in result._sets)


def _reported(trial: Trial, result: Result) -> Iterator[tuple[str, np.ndarray, np.ndarray, np.ndarray]]:
    """For each set and case: its description, its points, and their `f` beside `g` as reported and in truth."""
    for name, shown in _sets(result):
        by_case = (np.split(np.asarray(a), len(CASES)) for a in (shown.x, shown.f, shown.g, shown.valid))
        for case, x, f, g, valid in zip(CASES, *by_case, strict=True):
            x, params = x[valid], family.params(case)
            true = np.hstack([family.objectives(trial.n_obj, x, params), family.constraints(x, params)])
            yield f"on the case {case!r}, the set {name!r}", x, np.hstack([f[valid], g[valid]]), true


def _text(values: np.ndarray) -> str:
    return f"[{', '.join(f'{value:.6g}' for value in values)}]"


RULES: dict[str, Callable[[Trial], None]] = {
    rule.__name__.removeprefix("_"): rule
    for rule in (_shapes, _proposals, _dtypes, _values, _seeds, _batches, _constraints, _failures, _progress)
}
