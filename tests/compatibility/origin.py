"""The calls that made the files in `stored/`.

`python -m tests.compatibility.origin` makes whichever are missing. Once a version that wrote a file has been
released, keep that file for good.
"""

import shutil
from pathlib import Path

import numpy as np

import jaxmoea as jm

STORED = Path(__file__).with_name("stored")
PROBLEM = jm.get_problem("bnh")
ALGORITHM = jm.MOEAD(pop_size=12, normalize=True)
STUDY = {
    "seeds": 3,
    "max_evals": 120,
    "pop_size": 12,
    "snapshots": 2,
    "algorithms": ["moead", "nsga2"],
    "problems": [{"name": "zdt1", "n_var": 4}],
}


def run(checkpoint, max_evals=120):
    options = {"sweep": {"delta": [0.5, 0.9]}, "history": 60, "archive": 16, "checkpoint": checkpoint}
    return jm.run_batch(ALGORITHM, PROBLEM, seeds=[3, 7], max_evals=max_evals, **options)


def make_optimizer(path):
    """One that has been told its first population, and all but two points of its first step."""
    optimizer = jm.Optimizer(ALGORITHM, PROBLEM.lower, PROBLEM.upper, n_obj=2, n_con=2, max_evals=36)
    for waiting in (0, 2):
        x = optimizer.ask()[waiting:]
        optimizer.tell(x, *map(np.asarray, PROBLEM.evaluate(x)))
    optimizer.save(path)


def make_study(folder):
    jm.study.run(STUDY, folder, report=False)
    (folder / "cells/outputs.json").unlink()
    for derived in [folder / "tables", *folder.glob("cells/*/scores")]:
        shutil.rmtree(derived)


if __name__ == "__main__":
    makers = {
        "result.npz": lambda path: run(STORED / "run.checkpoint").save(path),
        "run.optimizer": make_optimizer,
        "study": make_study,
    }
    for name, make in makers.items():
        if not (STORED / name).exists():
            make(STORED / name)
