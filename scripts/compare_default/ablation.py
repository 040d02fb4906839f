"""Auto with one idea taken out at a time, and its final choice given to a rival."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

import jaxmoea as jm
from jaxmoea.kernels import Solutions
from jaxmoea.kernels.geometry.scale import Scale
from jaxmoea.kernels.survival.subset import chosen
from scripts.compare_default.published import Job, cells
from scripts.compare_default.table import SEEDS, Table, fronts

CELLS = [("ad", "wfg1", 3, "hv"), ("ad", "wfg4", 3, "hv"), ("astm", "mop1", 2, "igd")]


class NoNiches(jm.Auto):
    def _supply(self, state: Any, context: jm.Context) -> jax.Array:
        return super()._supply(state, context).at[1].set(0)


class NoArchiveParents(jm.Auto):
    def _supply(self, state: Any, context: jm.Context) -> jax.Array:
        return super()._supply(state, context).at[2].set(0)


class NoStrategy(jm.Auto):
    def _supply(self, state: Any, context: jm.Context) -> jax.Array:
        return super()._supply(state, context).at[3].set(0)


class NoCredit(jm.Auto):
    def tell(self, state: Any, children: Solutions, context: jm.Context) -> Any:
        return super().tell(state, children, context)._replace(credit=state.credit)


class OnlyCrossover(jm.Auto):
    @property
    def _has_own_operators(self) -> bool:
        return True


class NoExchanges(jm.Auto):
    def report(self, state: Any, context: jm.Context) -> jm.Report:
        return super().report(state, context._replace(evals=jnp.int32(0)))


VARIANTS = {
    "Auto": jm.Auto,
    "no parents from the niches": NoNiches,
    "no parents from the archive": NoArchiveParents,
    "no children from the strategy": NoStrategy,
    "no credit": NoCredit,
    "crossover and mutation alone": OnlyCrossover,
    "no exchanges in the final choice": NoExchanges,
    "NSGA-III": jm.NSGA3,
    "NSGA-III's archive, with Auto's final choice": None,
}


def measure(table: Table) -> None:
    known = {(cell.paper, cell.job.name, cell.n_obj, cell.indicator): cell for cell in cells()}
    for cell in map(known.get, CELLS):
        for name, kind in VARIANTS.items():
            if not table.has(key := {"variant": name, "problem": cell.job.name}):
                job = cell.job
                found = (
                    fronts(kind(pop_size=job.pop_size), job.problem, job.max_evals) if kind else _rival(job)
                )
                table.add(
                    key
                    | {"indicator": cell.indicator, "mean": float(np.mean([cell.score(f) for f in found]))}
                )


def summary(table: Table) -> str:
    return table.rows.pivot(index="variant", columns="problem", values="mean").loc[list(VARIANTS)].to_string()


def _rival(job: Job) -> list[np.ndarray]:
    options = {"seeds": range(100, 100 + SEEDS), "max_evals": job.max_evals, "archive": 16 * job.pop_size}
    result = jm.run_batch(jm.NSGA3(pop_size=job.pop_size), job.problem, **options).select("best")

    @jax.jit
    def choose(f: jax.Array, valid: jax.Array) -> Solutions:
        scale = Scale(
            *(
                end(f, axis=0, where=valid[:, None], initial=f[valid.argmax()].mean())
                for end in (jnp.min, jnp.max)
            )
        )
        return chosen(Solutions.of(f, f).only(valid), scale, job.pop_size, jnp.bool_(True))[0]

    return [np.asarray(best.f)[np.asarray(best.present)] for best in map(choose, result.f, result.valid)]
