"""The next designs after a table of trials, with no other state."""

import contextlib
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxmoea._checks import counted, warn, whole_number
from jaxmoea.algorithms.framework.base import Algorithm
from jaxmoea.engine.driver.batch import Batch
from jaxmoea.engine.driver.stopping import Stop
from jaxmoea.engine.host.asynchronous import AsynchronousBlock
from jaxmoea.engine.spec.given import read_given
from jaxmoea.engine.spec.planning import place
from jaxmoea.engine.spec.request import Request, default_algorithm
from jaxmoea.problems.problem import Problem
from jaxmoea.schema import Schema

if TYPE_CHECKING:
    import pandas as pd

# The budget only sizes the search.
_LEAST_BUDGET = 100


def next_designs(
    problem: Problem,
    count: int,
    *,
    algorithm: Algorithm | str | None = None,
    seed: int = 0,
    max_evals: int = _LEAST_BUDGET,
    initial: Any = None,
    known: Any = None,
) -> "pd.DataFrame":
    """A row for each of `count` designs, for an asynchronous problem. Known rows without outputs are pending."""
    import pandas as pd

    schema, given = problem.domain.schema, read_given(initial, known, problem.domain)
    assert schema is not None
    pending = [point for rows in given.sources for point in rows.log["x"][rows.starts]]
    starts = given.starts[: len(given.starts) - len(pending)]
    n_rows = sum(len(rows.log["x"]) for rows in given.sources)
    request = Request(
        algorithm or default_algorithm(problem, n_rows),
        problem,
        # Pending rows are rounded, so with the same random numbers they would come up again in other digits.
        seeds=[(whole_number("seed", seed, 0) + 1_000_003 * n_rows) % 2**32],
        max_evals=max(
            whole_number("max_evals", max_evals), _LEAST_BUDGET, 2 * (n_rows + len(starts) + count)
        ),
        given=given._replace(starts=starts),
    )
    batch = Batch(request, place(request), Stop())
    batch.take_known()
    (block,) = batch.blocks
    assert isinstance(block, AsynchronousBlock)
    for point in pending:
        block.hold(point)
    x = np.reshape([block.pending[trial] for trial in block.hand_out(count, set())], (-1, problem.n_var))
    if len(x) < count:
        warn(f"All designs have been tried but for {counted(len(x), 'design')}.")
    return _in_few_digits(pd.DataFrame(schema.table(x)), x, schema).set_axis(list(schema.entries), axis=1)


def _in_few_digits(table: "pd.DataFrame", x: np.ndarray, schema: Schema) -> "pd.DataFrame":
    """The designs at `x`, with no more digits than it takes to place them within 1e-5 of each range."""
    reals = [str(name) for name in table.select_dtypes(float) if name not in schema.choices()]
    for digits in range(6, 17):
        short = table.assign(
            **{name: [float(f"{value:.{digits}g}") for value in table[name]] for name in reals}
        )
        with contextlib.suppress(ValueError):
            if (np.abs(schema.encode(short) - x) <= 1e-5 * (schema.upper - schema.lower)).all():
                return short
    return table
