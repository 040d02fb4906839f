"""A family of instances in one compiled program: a spring and damper for each machine of a product range.

A mount should pass little force to the floor at running speed, and little as the machine runs up through
resonance. Damping helps the second and hurts the first.
"""

import jax.numpy as jnp
import numpy as np
import pandas as pd

import jaxmoea as jm

MOST_SAG = 0.01  # m
SEEDS = 3


def transmissibility(frequency_ratio, damping_ratio):
    damped = (2 * damping_ratio * frequency_ratio) ** 2
    return jnp.sqrt((1 + damped) / ((1 - frequency_ratio**2) ** 2 + damped))


def objectives(x, machine):
    stiffness, damping = 1000 * x
    natural = jnp.sqrt(stiffness / machine["mass"])
    damping_ratio = damping / (2 * machine["mass"] * natural)
    running = machine["rpm"] * jnp.pi / 30 / natural
    return jnp.array([transmissibility(running, damping_ratio), transmissibility(1.0, damping_ratio)])


def sag(x, machine):
    return jnp.array([9.81 * machine["mass"] / (1000 * x[0]) / MOST_SAG - 1])


family = jm.Problem(
    objectives,
    lower=[10, 0.2],
    upper=[1000, 10],
    constraints=sag,
    params={"mass": 100.0, "rpm": 1500.0},
    variable_names=["stiffness (kN/m)", "damping (kN s/m)"],
    objective_names=["at speed", "at resonance"],
    name="machine mount",
)

if __name__ == "__main__":
    machines = pd.DataFrame(
        [(mass, rpm) for mass in (50.0, 100.0, 200.0, 400.0) for rpm in (1000.0, 1500.0, 3000.0)],
        columns=["mass", "rpm"],
    )
    instances = {name: machines[name].to_numpy() for name in machines}
    result = jm.run_batch(jm.NSGA2(pop_size=40), family, seeds=SEEDS, max_evals=4_000, instances=instances)
    print(result, end="\n\n")

    # For each machine, merge its runs and take the quietest mount that at most triples the force at resonance.
    fronts = [result.front(runs.index) for _, runs in result.runs.groupby("instance")]
    mounts = [front[front.f[:, 1] <= 3][0] for front in fronts]
    machines[["stiffness", "damping"]] = np.array([mount.x for mount in mounts], float)
    machines[["at speed", "at resonance"]] = np.array([mount.f for mount in mounts], float)
    print(machines.round(3).to_string(index=False))
