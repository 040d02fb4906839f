"""The fronts that another program saved, as a column of a study's tables."""

import dataclasses
import glob
import re
from pathlib import Path
from typing import Any

from jaxmoea._checks import counted
from jaxmoea.study.describe.checks import for_objectives, known_keys
from jaxmoea.study.describe.entries import chosen_names, filled, runs_in
from jaxmoea.study.describe.plan import Case, ImportedCell
from jaxmoea.tables.fronts import Reading
from jaxmoea.tables.runs import Runs


def imported_cells(label: str, entry: dict[str, Any], cases: list[Case], folder: Path) -> list[ImportedCell]:
    """A cell for each case that has files matching the entry's pattern."""
    reading = {name: value for name, value in entry.items() if name not in ("name", "files")}
    known_keys(reading, [field.name for field in dataclasses.fields(Reading)])
    if not isinstance(entry["files"], str):
        raise TypeError(
            f'files must be a pattern such as "fronts/{{problem}}-*.csv", got {entry["files"]!r}.'
        )
    cells = []
    used: dict[str, Case] = {}
    for case in cases:
        fields = case.columns
        pattern = filled(entry["files"], {name: glob.escape(str(value)) for name, value in fields.items()})
        names = sorted(glob.glob(pattern, root_dir=folder), key=_natural_order)
        for name in names:
            if used.setdefault(name, case) is not case:
                raise ValueError(
                    f"{name} matches both {used[name].title} and {case.title}. Use {{problem}}, {{n_obj}} or "
                    "{n_var} in files, each followed by a separator, to tell them apart."
                )
        if names:
            options = {
                name: for_objectives(name, value, case.problem.n_obj) for name, value in reading.items()
            }
            problem, expected = case.problem, chosen_names(case.problem.domain.objective_names)
            found = {
                name: runs_in(folder / name, problem.n_obj, Reading(**options), problem.maximize, expected)
                for name in names
            }
            fronts = [front for runs in found.values() for front in runs.fronts]
            cells.append(ImportedCell(label, case, pattern, fronts, _notes(found)))
    if not cells:
        raise ValueError(f"files = {entry['files']!r} matches nothing in {folder} for any problem.")
    return cells


def _notes(found: dict[str, Runs]) -> tuple[str, ...]:
    """Each kind of note once, with the first file that has it."""
    alike: dict[str, list[tuple[str, str]]] = {}
    for name, runs in found.items():
        for note in runs.notes:
            alike.setdefault(re.sub(r"lines? [^:]*|[\d,]+", "", note), []).append((name, note))
    return tuple(
        f"{name}: {note}" + f" Likewise {counted(len(others), 'other file')}." * bool(others)
        for (name, note), *others in alike.values()
    )


def _natural_order(name: str) -> list[Any]:
    return [int(part) if index % 2 else part for index, part in enumerate(re.split(r"(\d+)", name))]
