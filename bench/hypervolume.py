"""The error and the time of the approximate hypervolume, on lattices whose volume is known, beside moocore's."""

import time
from pathlib import Path

import click
import moocore

from bench import record
from jaxmoea.indicators import hypervolume
from jaxmoea.kernels.geometry.lattice import simplex_lattice
from tests.indicators.test_hypervolume import lattice_volume

_DIVISIONS = {8: 4, 10: 3, 15: 2}  # by the number of objectives
_MARGIN = 0.1


def _row(n_obj: int, inverted: bool) -> record.Row:
    lattice = simplex_lattice(n_obj, _DIVISIONS[n_obj])
    f, exact = (
        1 - lattice if inverted else lattice,
        lattice_volume(n_obj, _DIVISIONS[n_obj], _MARGIN, inverted),
    )
    hypervolume(f, 1 + _MARGIN, method="approximate")  # compiles
    started = time.process_time()
    ours = float(hypervolume(f, 1 + _MARGIN, method="approximate"))
    return {
        "objectives": n_obj,
        "points": len(f),
        "front": "inverted" if inverted else "regular",
        "cpu_seconds": time.process_time() - started,
        "percent_error": 100 * (ours / exact - 1),
        "moocore_percent_error": 100 * (moocore.hv_approx(f, ref=1 + _MARGIN) / exact - 1),
    }


@click.command(help=__doc__)
@record.out_option
def main(out: Path) -> None:
    rows = [_row(n_obj, inverted) for n_obj in _DIVISIONS for inverted in (False, True)]
    record.save(out / "hypervolume.json", rows)
    record.print_table(rows)


if __name__ == "__main__":
    main()
