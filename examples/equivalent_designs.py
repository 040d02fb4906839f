"""Several designs for one trade-off: ADA on SYM-PART1, whose front can be reached from nine separate places.

Pick the trade-off first, by its objectives. Then choose among its designs by whatever the model leaves out.
"""

from matplotlib import pyplot

import jaxmoea as jm

problem = jm.get_problem("sympart1")

if __name__ == "__main__":
    result = jm.minimize(problem, jm.ADA("moead_du"), max_evals=30_000)
    trade_offs = result.select("primary").front()
    chosen = trade_offs.pick(weights=[2, 1])
    alternatives = result.alternatives(chosen)
    # Alternatives share the chosen subproblem, but a remote one may be much worse.
    tolerance = 0.05 * (problem.nadir - problem.ideal)
    designs = alternatives[(alternatives.f <= chosen.f + tolerance).all(axis=1)]
    print(f"{len(designs)} of {len(alternatives)} alternatives are within 5% of the chosen trade-off:")
    print(designs.to_dataframe().drop(columns="run").round(3).to_string(index=False))

    figure, (left, right) = pyplot.subplots(1, 2, figsize=(10, 4.5), layout="constrained")
    jm.plot.front({"Trade-offs": trade_offs.f, "Equivalent designs": designs.f}, ax=left)
    jm.plot.decision_space(
        {"Trade-offs": trade_offs.x, "Equivalent designs": designs.x},
        pareto_set=problem.pareto_set(2000),
        ax=right,
    )
    figure.savefig("equivalent_designs.png")
