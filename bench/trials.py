"""Our own CPU time for each trial of a Python function that costs nothing, as the trial log grows."""

import contextlib
import io
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import click

import jaxmoea as jm
from bench import record

_OBJECTIVES, _ALGORITHM = {"a": "min", "b": "min"}, jm.NSGA2(pop_size=100)


def _model(u: float, v: float, w: float) -> dict[str, float]:
    return {"a": u + (w - 0.5) ** 2, "b": 1 - u + (v - 0.5) ** 2, "c": u + v}


def _ways(count: int, folder: Path) -> dict[str, Callable[[], object]]:
    """In order: the later ones read what the first has written."""
    variables = dict.fromkeys("uvw", jm.Real(0, 1))

    def search(
        path: str | None, budget: int, limit: float = 1.5, known: Path | None = None, **options: bool
    ) -> jm.Result:
        problem = jm.Problem.from_model(_model, variables, _OBJECTIVES, {"c": f"<= {limit}"}, **options)
        return jm.minimize(
            problem, _ALGORITHM, max_evals=budget, checkpoint=path and folder / path, known=known
        )

    def ask_and_tell() -> None:
        optimizer = jm.Optimizer(
            _ALGORITHM, variables=variables, objectives=_OBJECTIVES, max_evals=count, asynchronous=True
        )
        while designs := optimizer.ask(100):
            optimizer.tell(designs, [_model(**design) for design in designs])
            optimizer.save(folder / "optimizer")

    return {
        "with a checkpoint": lambda: search("steps", count).log.to_csv(folder / "log.csv"),
        "asynchronous": lambda: search("asynchronous", count, asynchronous=True),
        "ask, tell and save": ask_and_tell,
        "after an edit": lambda: search("steps", count + 100, limit=1.2),
        "known, from CSV": lambda: search(None, 100, known=folder / "log.csv"),
    }


@click.command(help=__doc__)
@record.out_option
def main(out: Path) -> None:
    rows: dict[str, record.Row] = {}
    for count in (2_000, 20_000, 200_000):  # the first only compiles
        with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
            for name, way in _ways(count, Path(folder)).items():
                started = time.process_time()
                way()
                if count > 2_000:
                    rows.setdefault(name, {"way": name})[f"us_at_{count}"] = (
                        1e6 * (time.process_time() - started) / count
                    )
    record.save(out / "trials.json", list(rows.values()))
    record.print_table(list(rows.values()))


if __name__ == "__main__":
    main()
