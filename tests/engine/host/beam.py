"""One named model, so that the tests of the trial log share compiled programs."""

import pytest

import jaxmoea as jm

ALGORITHM = jm.NSGA2(pop_size=8)
OBJECTIVES = {"mass": "min", "stiffness": "max"}
DENSITY = {"steel": 7.8, "alu": 2.7}


def outputs(width, height, metal, length=2.0):
    mass = width * height * length * DENSITY[metal]
    return {"mass": mass, "stiffness": width * height**3 * DENSITY[metal] / length, "shape": height / width}


def description(widest=5.0, limit=3.0, **more):
    variables = {
        "width": jm.Real(1, widest),
        "height": jm.Real(0.5, 8, log=True),
        "metal": jm.Choice(list(DENSITY)),
    }
    return {"variables": variables | more, "objectives": OBJECTIVES, "constraints": {"shape": f"<= {limit}"}}


class Rig:
    """Notes the designs that it is called with. The notes are no part of what a checkpoint knows it by."""

    def __init__(self, before=lambda count: None):
        self.calls, self._before = [], before

    def problem(self, described=None, **options):
        def model(**design):
            self._before(len(self.calls))
            self.calls.append(tuple(design.values()))
            return outputs(**design)

        model.code_of_model = outputs
        return jm.Problem.from_model(model, **(described or description()), **options)


def designs_of(table):
    return list(table[["width", "height", "metal"]].itertuples(index=False, name=None))


def assert_true_to_the_model(table):
    for row in table.to_dict("records"):
        wanted = outputs(
            **{name: row[name] for name in ("width", "height", "metal", "length") if name in row}
        )
        assert {name: row[name] for name in wanted} == pytest.approx(wanted, rel=1e-9)
