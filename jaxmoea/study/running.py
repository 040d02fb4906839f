"""`run`: a whole study in one call."""

import tempfile
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from jaxmoea.study.compute.cluster import connected
from jaxmoea.study.describe.description import read_plan
from jaxmoea.study.present.outcome import Outcome, carry_out
from jaxmoea.study.present.output import write_outputs


def run(
    study: str | PathLike[str] | Mapping[str, Any],
    out: str | PathLike[str],
    *,
    client: Any = None,
    report: bool = True,
    progress: bool | None = None,
    encoding: str | None = None,
) -> Outcome:
    """Run a study, and write `runs.csv`, `tables/`, `plots/` and `report.html` to a folder.

    The whole study is checked first. Runs that the folder holds already are not computed again. A cell that
    fails does not stop the others: see `Outcome.failures`.

    Args:
        study: The path of a TOML file, or a dict with the same keys. In a dict, an entry's name may also be a
            `Problem` or an algorithm, and points may be arrays. A study that names a module runs its code.
        out: The folder; it is made if need be.
        client: A Dask `Client`, or the address of a scheduler, to run the cells on.
        report: Whether to draw the plots and write the report, which takes a few seconds per problem.
        progress: Whether to show progress; by default, only in a terminal or a notebook.
        encoding: That of the TOML file, such as `"cp1251"`, if it is not Unicode.
    """
    plan, folder = read_plan(study, encoding), Path(out)
    with connected(client) as connection:
        make_writable_folder(folder)
        outcome = carry_out(plan, folder, connection, progress)
    write_outputs(outcome, folder, report, progress)
    return outcome


def make_writable_folder(folder: Path) -> None:
    """Find out before the work, and not after it, that its results cannot be kept."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise ValueError(f"Cannot write to the folder {folder}: {error.strerror}. Choose another.") from None
