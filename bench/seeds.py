"""Speed on the 3-objective case as the seeds grow from 1 to 4,096, on whatever backend is present."""

from pathlib import Path

import click
import jax

from bench import ours, record
from bench.cases import CASES


@click.command(help=__doc__)
@click.argument("algorithm", default="moead")
@click.option("--most", default=4096, type=click.IntRange(min=1), show_default=True, help="The most seeds.")
@record.out_option
def main(algorithm: str, most: int, out: Path) -> None:
    case, rows, runs = CASES["dtlz2-3"], [], 1
    while runs <= most:
        compiling = ours.warm_up(algorithm, case, runs)
        result, seconds = ours.timed(algorithm, case, runs)
        rows.append(
            {"algorithm": algorithm, "backend": jax.default_backend(), "seeds": runs, "compile_s": compiling}
            | {"run_s": seconds, "us_per_eval": ours.microseconds(result, seconds)}
        )
        record.save(out / "seeds.json", rows)
        runs *= 4
    record.print_table(rows)


if __name__ == "__main__":
    main()
