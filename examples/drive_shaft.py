"""A constrained design with real, integer and categorical variables: a tubular drive shaft.

It should be light and cheap, and whirl only at a high speed, while it carries a torque without yielding,
buckling or twisting too far.
"""

import jax.numpy as jnp

import jaxmoea as jm

LENGTH, TORQUE, MOST_TWIST = 1.4, 2_500.0, 0.12  # m, N m, rad
MATERIALS = ["steel", "aluminium", "titanium"]
# Young's modulus (Pa), shear modulus (Pa), allowed shear stress (Pa), density (kg/m3), price per kg.
PROPERTIES = jnp.array(
    [
        [207e9, 80e9, 190e6, 7850, 1.5],
        [69e9, 26e9, 80e6, 2700, 6.0],
        [114e9, 44e9, 270e6, 4430, 45.0],
    ]
)


def tube(x):
    """The outer radius, wall, area and polar moment in metres, and the material's properties."""
    diameter, gauge, material = x
    radius, wall = diameter / 2000, gauge * 0.0005
    area = jnp.pi * (radius**2 - (radius - wall) ** 2)
    polar_moment = jnp.pi / 2 * (radius**4 - (radius - wall) ** 4)
    return radius, wall, area, polar_moment, PROPERTIES[material.astype(int)]


def objectives(x):
    _, _, area, polar_moment, (young, _, _, density, price) = tube(x)
    mass = density * area * LENGTH
    whirl = 30 * jnp.pi / LENGTH**2 * jnp.sqrt(young * polar_moment / 2 / (density * area))
    return jnp.array([mass, mass * price, whirl])


def constraints(x):
    """Each is a load over its limit, less 1, so that their violations can be added."""
    radius, wall, _, polar_moment, (young, shear, allowed, _, _) = tube(x)
    stress = TORQUE * radius / polar_moment
    buckling_stress = 0.25 * young * (wall / radius) ** 1.5
    twist = TORQUE * LENGTH / (shear * polar_moment)
    return jnp.array([stress / allowed, 2 * stress / buckling_stress, twist / MOST_TWIST]) - 1


problem = jm.Problem(
    objectives,
    lower=[40, 2, 0],
    upper=[120, 12, len(MATERIALS) - 1],
    constraints=constraints,
    integer=[False, True, False],
    categorical=[False, False, True],
    maximize=[False, False, True],
    variable_names=["diameter (mm)", "wall (half mm)", "material"],
    objective_names=["mass (kg)", "cost", "whirl (rpm)"],
    name="drive shaft",
)

if __name__ == "__main__":
    front = jm.minimize(problem, max_evals=10_000).front()
    shortlist = front.thin(8).to_dataframe().drop(columns="run")
    shortlist["material"] = [MATERIALS[int(code)] for code in shortlist["material"]]
    print(shortlist.round(2).to_string(index=False))

    chosen = front[front.f[:, 2] >= 7_000].pick(weights=[2, 1, 0])
    (diameter, gauge, material), (mass, cost, whirl) = chosen.x, chosen.f
    print(
        f"\nChosen: {MATERIALS[int(material)]}, {diameter:.1f} mm across with a {gauge / 2} mm wall: "
        f"{mass:.2f} kg, cost {cost:.1f}, whirl at {whirl:.0f} rpm."
    )
    front.plot().figure.savefig("drive_shaft.png")
