"""Writing a study's files: its runs, tables, plots and report."""

import base64
import contextlib
import dataclasses
import io
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from jaxmoea.engine.api.studies import code_hash
from jaxmoea.storage.container import replacing
from jaxmoea.study.compute.execution import library_versions
from jaxmoea.study.compute.store import file_stem, read_json, write_json
from jaxmoea.study.describe.plan import ImportedCell
from jaxmoea.study.present import figures
from jaxmoea.study.present.names import algorithm_names, problem_names
from jaxmoea.study.present.outcome import Outcome
from jaxmoea.study.present.table import latex_document
from jaxmoea.study.progress import counted_off
from jaxmoea.tables.writing import csv_text

_TEMPLATE = Path(__file__).with_name("report.html.jinja")


class _Picture(NamedTuple):
    caption: str
    name: str
    png: str  # base64
    size: tuple[int, int]


class _Folder:
    """An output folder. It lists what it wrote, to keep unchanged plots and to clear away stale files."""

    def __init__(self, path: Path) -> None:
        self._path, self._list = path, path / "cells" / "outputs.json"
        self._earlier: dict[str, str] = {}
        self._written: dict[str, str] = {}
        self._stems: set[str] = set()
        with contextlib.suppress(OSError, ValueError, KeyError):
            self._earlier = read_json(self._list)["files"]
        # So that a kill cannot leave the list vouching for a plot since replaced.
        self._list.unlink(missing_ok=True)

    def stem(self, text: str) -> str:
        """A file name for `text` that nothing else has."""
        stem = file_stem(text)
        stem = next(
            name
            for n in range(len(self._stems) + 1)
            if (name := stem + f"-{n + 1}" * bool(n)) not in self._stems
        )
        self._stems.add(stem)
        return stem

    def write(self, name: str, content: str | bytes, stamp: str = "") -> None:
        with replacing(self._path / name) as file:
            file.write(content.encode() if isinstance(content, str) else content)
        self._written[name] = stamp

    def pictures(self, stem: str, drawings: Iterable[figures.Figure]) -> list[_Picture]:
        return [self._picture(f"plots/{stem}-{figure.kind}", figure) for figure in drawings]

    def close(self) -> None:
        present = [self._path / "report.html", *self._path.glob("tables/*"), *self._path.glob("plots/*")]
        for path in present:
            if path.relative_to(self._path).as_posix() in self._earlier.keys() - self._written.keys():
                path.unlink(missing_ok=True)
        write_json(self._list, {"files": self._written})

    def _picture(self, name: str, figure: figures.Figure) -> _Picture:
        from PIL import Image

        stamp, files = code_hash(figure.draw, library_versions()), (f"{name}.png", f"{name}.pdf")
        if all(self._earlier.get(file) == stamp and (self._path / file).is_file() for file in files):
            self._written |= dict.fromkeys(files, stamp)
        else:
            for file, content in zip(files, figure.render(), strict=True):
                self.write(file, content, stamp)
        png = (self._path / files[0]).read_bytes()
        return _Picture(
            figure.caption, files[1], base64.b64encode(png).decode(), Image.open(io.BytesIO(png)).size
        )


def write_outputs(outcome: Outcome, out: Path, report: bool, progress: bool | None) -> None:
    import pandas as pd

    folder = _Folder(out)
    folder.write("runs.csv", csv_text(outcome.runs))
    whole = folder.stem("all")
    stems = {label: folder.stem(label) for label in outcome._comparisons}
    ranges = {label: folder.stem(f"{stem:.40}-best-median-worst") for label, stem in stems.items()}
    tables = {
        stem: dataclasses.replace(table, label=f"tab:{stem}")
        for label, comparison in outcome._comparisons.items()
        for stem, table in ((stems[label], comparison.table()), (ranges[label], comparison.range_table()))
    }
    for stem, table in tables.items():
        folder.write(f"tables/{stem}.md", table.to_markdown())
        folder.write(f"tables/{stem}.tex", table.to_latex())
    for label, comparison in outcome._comparisons.items():
        folder.write(f"tables/{stems[label]}.csv", csv_text(pd.DataFrame(comparison.records())))
    folder.write(f"tables/{whole}.tex", latex_document(list(tables.values())))
    if report:
        ranked = [
            (
                tables[stem],
                tables[ranges[label]],
                folder.pictures(stem, figures.rank_figures(outcome._comparisons[label])),
            )
            for label, stem in stems.items()
        ]
        cases = [
            (scored, folder.pictures(stem, figures.case_figures(scored, outcome._plan)))
            for scored in counted_off(outcome._scored, "drawing", progress)
            for stem in [folder.stem("{:.40}-m{}-n{}".format(*scored.case.key))]
        ]
        folder.write("report.html", _report(outcome, ranked, cases))
    folder.close()


def _report(outcome: Outcome, tables: list[Any], cases: list[Any]) -> str:
    import jinja2

    plan, batches = outcome._plan, outcome.cells.to_dict("records")
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    )
    return environment.from_string(_TEMPLATE.read_text(encoding="utf-8")).render(
        plan=plan,
        algorithms=algorithm_names(plan.algorithms),
        problems=problem_names(case.label for case in plan.cases),
        failures=outcome.failures,
        warnings=outcome.warnings,
        tables=tables,
        cases=[
            (
                scored,
                pictures,
                [b for b in batches if (b["problem"], b["n_obj"], b["n_var"]) == scored.case.key],
            )
            for scored, pictures in cases
        ],
        imported=[cell for cell in plan.cells if isinstance(cell, ImportedCell)],
        platforms=dict.fromkeys(
            ", ".join([b["device"], b["dtype"], *map(" ".join, b["versions"].items())]) for b in batches
        ),
    )
