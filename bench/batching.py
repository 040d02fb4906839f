"""What `children_per_step` trades on the 3-objective case: speed, and quality early and at the end."""

from pathlib import Path

import click
import numpy as np

from bench import ours, record
from bench.cases import CASES, RUNS


@click.command(help=__doc__)
@click.argument("algorithms", nargs=-1)
@record.out_option
def main(algorithms: tuple[str, ...], out: Path) -> None:
    case, rows = CASES["dtlz2-3"], []
    for name in algorithms or ("moead", "moead_ad"):
        for children in (1, 13, case.pop_size):
            ours.warm_up(name, case, RUNS, children_per_step=children)
            early = ours.timed(name, case._replace(generations=30), RUNS, children_per_step=children)[0]
            result, seconds = ours.timed(name, case, RUNS, children_per_step=children)
            row = {"algorithm": name, "children_per_step": children}
            row["us_per_eval"] = ours.microseconds(result, seconds)
            row["igd_plus_after_30_generations"] = float(np.median(ours.igd_plus(early, case)))
            rows.append(row | {"igd_plus": float(np.median(ours.igd_plus(result, case)))})
            record.save(out / "batching.json", rows)
    record.print_table(rows)


if __name__ == "__main__":
    main()
