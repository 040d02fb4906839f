"""The users' code of the files in `stored/version2.tar.xz`. They hold hashes of it, so it may not change."""

import os
from typing import NamedTuple

import jax

import jaxmoea as jm
from jaxmoea.kernels import Solutions, crowded_survivors, dominance_tournament

calls = []  # of the Python functions
dies_at = int(os.environ.get("DIES_AT_CALL", -1))


def count_call():
    calls.append(None)
    if len(calls) == dies_at:
        os._exit(9)


def bowls(x, shift=1.0):
    return [(x**2).sum(), ((x - shift) ** 2).sum()]


def room(x, shift=1.0):
    return [x[0] + x[1] - 1.5]


def simulate(x):
    count_call()
    return bowls(x), room(x)


def simulate_freely(x):
    count_call()
    return bowls(x)


def beam(width, height, length):
    count_call()
    return {"mass": width * height * length, "stiffness": width * height**3 / length, "shape": height / width}


def frame(width, bolts, metal):
    count_call()
    if width > 4.6:
        return None
    cost = width * metal["price"] + 0.1 * bolts
    return {"cost": cost, "stiffness": width * bolts * metal["modulus"], "shape": bolts / width, "note": "µm"}


def traced_beam(width, height, length):
    return {"mass": width * height * length, "stiffness": width * height**3 / length, "shape": height / width}


BEAM = {
    "variables": {"width": jm.Real(1, 5), "height": jm.Real(1, 5), "length": jm.Real(0.5, 50, log=True)},
    "objectives": {"mass": "min", "stiffness": "max"},
    "constraints": {"shape": "<= 3"},
}
METALS = {"steel": {"price": 1.0, "modulus": 2.1}, "titanium": {"price": 6.0, "modulus": 3.5}}
FRAME = {
    "variables": {"width": jm.Real(1, 5), "bolts": jm.Integer(2, 12, step=2), "metal": jm.Choice(METALS)},
    "objectives": {"cost": "min", "stiffness": "max"},
    "constraints": {"shape": (0.5, 6)},
}


def problems():
    """All but the last two have the same sizes, and so share their compiled algorithms."""
    return {
        "jax": jm.Problem(bowls, [-2] * 3, 3, constraints=room, params=1.0),
        "python": jm.Problem.from_python(simulate, [-2] * 3, 3, n_obj=2, n_con=1),
        "named": jm.Problem.from_model(beam, **BEAM),
        "named_jax": jm.Problem.from_model(traced_beam, **BEAM, jit=True),
        "versioned": jm.Problem.from_python(simulate, [-2] * 3, 3, n_obj=2, n_con=1, name="rig", version="1"),
        "free": jm.Problem.from_python(simulate_freely, [-2] * 3, 3, n_obj=2),
        "mixed": jm.Problem.from_model(frame, **FRAME, on_error="fail"),
    }


class State(NamedTuple):
    population: Solutions
    crowding: jax.Array


class Lucky(jm.Algorithm):
    """A user's algorithm, made of the public kernels."""

    luck: float = 0.1

    def init(self, first, context):
        return self.survive(first, context.key)

    def ask(self, state, context):
        population = state.population
        return self.offspring(context, population, dominance_tournament, population, -state.crowding), state

    def tell(self, state, children, context):
        return self.survive(state.population.join(children), context.key)

    def survive(self, pool, key):
        kept, crowding = crowded_survivors(pool, self.pop_size)
        return State(pool.take(kept), crowding + self.luck * jax.random.uniform(key, crowding.shape))
