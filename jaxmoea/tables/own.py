"""The tables that jaxmoea wrote. The `result.npz` beside one says what its columns are, so nothing is guessed."""

import ast
import json
import zipfile
from pathlib import Path
from typing import Any, NamedTuple

from jaxmoea.tables import cells
from jaxmoea.tables.finder import RawTable


class Own(NamedTuple):
    """What a result says of its `front.csv` or `log.csv`."""

    objectives: dict[str, bool]  # whether each is maximised
    variables: list[str]
    labels: dict[str, dict[str, Any]]  # by the name of a choice, its labels by their text
    has_schema: (
        bool  # then the columns of constraints have the user's names and limits, and are not g1, g2, ...
    )
    is_log: bool

    def mark(self, table: RawTable) -> bool:
        """Tell `table` which columns are the user's, unless it is somebody else's table. Says which it was."""
        names, declared = table.names or [], [*self.variables, *self.objectives]
        runs = [at for at in table.named("run_*") if names[at] not in declared][:1]
        if not runs or not all(map(table.has, self.objectives)):
            return False
        ours = ["feasible_*", "source_*", "failure_*"] if self.is_log else []
        marks = [[at for at in table.named(pattern) if names[at] not in declared][-1:] for pattern in ours]
        users = {at for at, name in enumerate(names) if self.has_schema or name in declared}
        table.users_own = users.difference(runs, *marks)
        table.labels = {at: self.labels[name] for at, name in enumerate(names) if name in self.labels}
        return True


def own_table(path: Path) -> Own | None:
    """What the result beside `path` says, if `path` has the name of one of its tables."""
    stem = path.name.lower().split(".")[0]
    if stem not in ("front", "log"):
        return None
    try:
        with zipfile.ZipFile(path.with_name("result.npz")) as archive:
            about = json.loads(archive.read("header.json"))["meta"]["about"]
        variables = json.loads(about["schema"])["variables"] if about.get("schema") else {}
        labels = {
            name: {str(label): _as_json(label) for label in map(ast.literal_eval, table["choice"])}
            for name, table in variables.items()
            if "choice" in table
        }
        objectives = dict(zip(about["objective_names"], about["maximize"], strict=True))
        return Own(objectives, about["variable_names"], labels, bool(variables), stem == "log")
    except (OSError, KeyError, TypeError, ValueError, SyntaxError, zipfile.BadZipFile):
        return None  # somebody else's result.npz


def _as_json(label: Any) -> Any:
    is_plain = label is None or isinstance(label, int | float)
    return (
        label if is_plain and not (isinstance(label, float) and cells.is_missing(str(label))) else str(label)
    )
