"""The seconds from a fresh process to a result on the 3-objective case, with no compilation cache."""

import time
from pathlib import Path

import click

from bench import peers, record
from bench.cases import CASES, RACES

_CASE = CASES["dtlz2-3"]
_ALGORITHMS = [race.ours for race in RACES if race.case == "dtlz2-3" and race.ours != "floor"]


@click.command(help=__doc__)
@click.argument("algorithms", nargs=-1)
@record.out_option
def main(algorithms: tuple[str, ...], out: Path) -> None:
    rows = []
    for peer in filter(peers.is_installed, ("pymoo nsga3", "pygmo moead", "pygmo nsga2")):
        rows += record.in_fresh_process("first_answer", "time_peer", peer)
    for name in algorithms or dict.fromkeys([*_ALGORITHMS, "nsga3_ada"]):
        rows += [record.in_fresh_process("first_answer", "time_ours", name, runs) for runs in (1, 31)]
        record.save(out / "first_answer.json", rows)
    record.print_table(rows)


def time_ours(name: str, runs: int) -> record.Row:
    started = time.perf_counter()
    from bench import ours

    imported = time.perf_counter() - started
    compiling = ours.warm_up(name, _CASE, runs)
    total = imported + compiling + ours.timed(name, _CASE, runs)[1]
    return {"algorithm": name, "runs": runs, "total_s": total, "import_s": imported, "compile_s": compiling}


def time_peer(peer: str) -> list[record.Row]:
    """Its first run with the import, and five made one after another."""
    started, rows = time.perf_counter(), []
    for seed in range(5):
        peers.run(peer, _CASE, seed)
        rows.append({"algorithm": peer, "runs": seed + 1, "total_s": time.perf_counter() - started})
    return [rows[0], rows[-1]]


if __name__ == "__main__":
    main()
