import numpy as np
import pytest

import jaxmoea as jm

core, variable = pytest.importorskip("pymoo.core.problem"), pytest.importorskip("pymoo.core.variable")


class Echo(core.ElementwiseProblem):
    def _evaluate(self, x, out, *args, **kwargs):
        self.seen = x
        out["F"], out["G"] = [1, 2], [3] * self.n_ieq_constr


@pytest.mark.parametrize(
    ("options", "kind"),
    [
        ({}, "f"),
        ({"vtype": np.float32}, "f"),
        ({"vtype": variable.Real}, "f"),
        *(
            ({"vtype": vtype}, "i")
            for vtype in (int, np.int64, np.uint8, "int", np.dtype("i4"), variable.Integer)
        ),
        ({"type_var": int}, "i"),
        ({"vtype": np.bool_, "xl": None, "xu": None}, "b"),
        ({"vtype": variable.Binary}, "b"),
    ],
)
def test_the_type_of_a_vector(options, kind):
    theirs = Echo(**{"n_var": 2, "n_obj": 2, "xl": 0, "xu": 1} | options)
    problem = jm.Problem.from_pymoo(theirs)
    problem.evaluate([[0, 1]])
    assert (theirs.seen.dtype.kind, theirs.seen.tolist()) == (kind, [0, 1])
    assert (problem.domain.integer, problem.domain.upper) == ((kind != "f",) * 2, (1, 1))


def test_a_type_for_each_variable_and_one_that_cannot_be_searched():
    sizes = {"n_var": 2, "n_obj": 2, "xl": 0, "xu": 5}
    assert jm.Problem.from_pymoo(Echo(**sizes, vtype=[float, int])).domain.integer == (False, True)
    with pytest.raises(ValueError, match="variables of type <class 'str'>"):
        jm.Problem.from_pymoo(Echo(**sizes, vtype=str))


def test_mixed_variables():
    variables = {
        "size": variable.Real(bounds=(0.5, 2)),
        "count": variable.Integer(bounds=(1, 9)),
        "coated": variable.Binary(),
        "metal": variable.Choice(options=["tin", "zinc", "lead"]),
    }
    theirs = Echo(vars=variables, n_obj=2, n_ieq_constr=1)
    problem = jm.Problem.from_pymoo(theirs)
    np.testing.assert_array_equal(np.hstack(problem.evaluate([[1.5, 4, 1, 2]])), [[1, 2, 3]])
    assert repr(theirs.seen) == repr({"size": 1.5, "count": 4, "coated": True, "metal": "lead"})
    domain = problem.domain
    assert (domain.lower, domain.upper) == ((0.5, 1, 0, 0), (2, 9, 1, 2))
    assert (domain.integer, domain.categorical) == ((False, True, True, True), (False, False, False, True))
    assert domain.variable_names == tuple(variables)


@pytest.mark.parametrize(("name", "shown"), [("beam", "beam"), (None, "Echo"), (lambda: "made", "made")])
def test_a_name_of_any_kind(name, shown):
    problem = Echo(n_var=2, n_obj=2, xl=0, xu=1)
    problem.name = name
    assert jm.Problem.from_pymoo(problem).name == shown
