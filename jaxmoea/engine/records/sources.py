"""The one door for what a user has evaluated before: results, fronts, DataFrames, dicts and files."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from jaxmoea._checks import one_of
from jaxmoea.engine.records.records import Records, of_log, of_values
from jaxmoea.problems.domain import Domain
from jaxmoea.results import Front, Result, load
from jaxmoea.results.checkpoint_file import CHECKPOINT_VERSION, stored_about, stored_trials
from jaxmoea.storage.container import kind_of, read_arrays

_READING = ("file", "sheet", "decimal", "encoding")


def is_file(source: Any) -> bool:
    """Whether `source` is a path, or a dict of one with the options to read it."""
    is_described = isinstance(source, Mapping) and "file" in source and source.keys() <= {*_READING}
    return is_described or isinstance(source, str | os.PathLike)


def known_records(known: Any, domain: Domain) -> list[Records]:
    """The records of each source in `known`. Dicts of variables and outputs are the rows of one table."""
    sources = [] if known is None else list(known) if isinstance(known, list | tuple) else [known]
    is_row = [isinstance(source, Mapping) and not is_file(source) for source in sources]
    found = [
        read_records(source, domain, f"known[{number}]" if len(sources) > 1 else "known")
        for number, source in enumerate(sources)
        if not is_row[number]
    ]
    rows = [source for number, source in enumerate(sources) if is_row[number]]
    return found + ([read_records(rows, domain, "known")] if rows else [])


def read_records(source: Any, domain: Domain, name: str) -> Records:
    """`name` is what messages call a source that is no file."""
    if isinstance(source, Result):
        if source._log is not None:
            return of_log(source._log, source._about, name)
        source = source.front()
    if isinstance(source, Front):
        outputs = () if source._outputs is None else list(source._outputs)
        return of_values(source._about, name, source.x, source.f, source.g, outputs)[0]
    if is_file(source):
        options = dict(source) if isinstance(source, Mapping) else {"file": source}
        return _of_file(Path(options.pop("file")), domain, options)
    import pandas as pd

    from jaxmoea.engine.records import sheets

    if isinstance(source, list) and all(isinstance(row, Mapping) for row in source):
        source = pd.DataFrame(source, dtype=object)
    if not isinstance(source, pd.DataFrame):
        raise TypeError(
            f"{name} must be a Result, a Front, a DataFrame or a file, whose columns have the names of the variables "
            f"and outputs; got a {type(source).__name__}. For arrays, pass initial=(x, f)."
        )
    return sheets.of_frame(source, domain, name)


def _of_file(path: Path, domain: Domain, options: dict[str, Any]) -> Records:
    if not path.is_file():
        raise ValueError(
            f"{path} is a folder. Name a file in it." if path.is_dir() else f"There is no file {path}."
        )
    kind = kind_of(path)
    if kind is None:
        from jaxmoea.engine.records import sheets

        one_of("decimal mark", options.get("decimal") or ".", ".,")
        return sheets.of_file(path, domain, **options)
    if kind == "result":
        return read_records(load(path), domain, str(path))
    meta, arrays = read_arrays(path, kind, CHECKPOINT_VERSION)
    if not (log := stored_trials(meta, arrays)):
        raise ValueError(f"{path} is the checkpoint of a JAX problem, which keeps no log. Pass its result.")
    return of_log(log, stored_about(meta), str(path))
