"""`Problem.from_model`: what the model gets, and what its user gets back."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxmoea as jm
from jaxmoea.schema import Schema

pytestmark = pytest.mark.xdist_group("model")

DENSITY = {"steel": 7850.0, "<b>titanium": 4430.0}
VARIABLES = {
    "width": jm.Real(1e-3, 1.0, log=True),
    "ribs": jm.Integer(2, 12, step=2),
    "alloy": jm.Choice({name: {"rho": rho} for name, rho in DENSITY.items()}),
    "hollow": jm.Binary(),
    "mix": jm.Shares(5, upper=0.4),
    "order": jm.Permutation(4),
}
WISHES = {"objectives": {"mass": "min", "life": "max"}, "constraints": {"stress": "<= 160"}}
DESIGN = {"width": 0.02, "ribs": 4, "alloy": "steel", "hollow": True, "mix": [0.2] * 5, "order": [3, 1, 0, 2]}
ALGORITHM = jm.NSGA2(pop_size=12)


def bracket(width, ribs, alloy, hollow, mix, order):
    mass = width * alloy["rho"] * (1 - 0.5 * hollow) + ribs
    return {
        "mass": mass,
        "life": width * ribs + mix[0] + order[0],
        "stress": 2 / width,
        "modes": mix[:2] * ribs,
    }


def problem(model=bracket, **options):
    return jm.Problem.from_model(model, VARIABLES, **WISHES | options)


def solved(one, **options):
    return jm.minimize(one, ALGORITHM, max_evals=240, **options)


def assert_outputs_belong(front):
    assert len(front) > 1
    for solution in front:
        expected = bracket(**solution.variables | {"alloy": {"rho": DENSITY[solution.variables["alloy"]]}})
        assert list(solution.outputs) == list(expected)
        for name, value in expected.items():
            np.testing.assert_allclose(solution.outputs[name], value, rtol=1e-4, atol=1e-5)
        assert solution.outputs["stress"] <= 160


def test_a_python_model_gets_its_own_types_at_every_evaluation():
    calls = []
    solved(problem(lambda **design: calls.append(design) or bracket(**design)), initial=[DESIGN])
    assert calls[0]["width"] == 0.02
    for design in calls:
        assert [type(design[name]) for name in ("width", "ribs", "hollow")] == [float, int, bool]
        assert abs(design["mix"].sum() - 1) < 1e-9
        assert 0 <= design["mix"].min() <= design["mix"].max() <= 0.4
        assert sorted(design["order"].tolist()) == [0, 1, 2, 3]
    assert {design["ribs"] for design in calls} == {2, 4, 6, 8, 10, 12}


@pytest.mark.parametrize("jit", [False, True])
def test_names_labels_and_outputs_survive_saving(jit, tmp_path):
    solved(problem(jit=jit)).save(tmp_path / "result")
    front = jm.load(tmp_path / "result").front()
    assert_outputs_belong(front)
    entries = [*(f"mix[{i}]" for i in range(5)), *(f"order[{i}]" for i in range(4))]
    columns = [
        "run",
        "width",
        "ribs",
        "alloy",
        "hollow",
        *entries,
        "mass",
        "life",
        "stress",
        "modes[0]",
        "modes[1]",
    ]
    assert list(front.to_dataframe()) == columns
    assert set(front.to_dataframe().alloy) <= set(DENSITY)
    for page in (front._repr_html_(), front.pick()._repr_html_(), front.explore().html):
        assert "<b>titanium" not in page
    assert front.pick(weights={"life": 0}).outputs["mass"] == front.f[:, 0].min()


def test_a_traced_model_takes_instances_and_refine():
    def scaled(params, **design):
        return {
            name: value * params if name == "modes" else value for name, value in bracket(**design).items()
        }

    one = problem(scaled, jit=True, params=1.0)
    result = jm.run_batch(ALGORITHM, one, seeds=1, max_evals=240, instances=[1.0, 0.0])
    assert not result.front(1).to_dataframe()["modes[0]"].any()
    assert_outputs_belong(result.front(0))
    assert_outputs_belong(jm.refine(result, one, steps=10).front(0))
    assert_outputs_belong(jax.jit(lambda: solved(one))().front())


def test_starting_designs_from_a_table_a_front_and_with_their_outputs(tmp_path):
    front = solved(problem()).front()
    front.to_dataframe().to_csv(tmp_path / "front.csv")
    again = solved(problem(), initial=pd.read_csv(tmp_path / "front.csv")).log
    np.testing.assert_allclose(again.mass[: len(front)], front.f[:, 0], rtol=1e-9)
    # With a tighter limit, the old outputs are judged anew and cost nothing.
    tighter = jm.minimize(problem(constraints={"stress": "<= 20"}), ALGORITHM, max_evals=12, initial=front)
    assert_outputs_belong(tighter.front())
    assert tighter.front().to_dataframe().stress.max() <= 20
    best = {"mass": 0, "life": 99, "stress": 1, "note": "measured"}
    with pytest.warns(
        UserWarning, match="has mass = 0.0, but the model now gives .* The given values are used"
    ):
        assert solved(problem(), initial=([DESIGN], [best])).front().pick().outputs == best


def test_a_checkpoint_and_a_study(tmp_path):
    jm.minimize(problem(), ALGORITHM, max_evals=60, checkpoint=tmp_path / "state")
    assert solved(problem(), checkpoint=tmp_path / "state").log.equals(solved(problem()).log)
    edited = solved(problem(constraints={"stress": "<= 100"}), checkpoint=tmp_path / "state")
    assert_outputs_belong(edited.front())
    for computed in (1, 0):
        study = {
            "seeds": 1,
            "max_evals": 48,
            "algorithms": [ALGORITHM],
            "problems": [problem()],
            "indicators": ["hv"],
        }
        assert jm.study.run(study, tmp_path / "study", report=False).computed == computed


def test_an_optimizer_exchanges_dicts(tmp_path):
    optimizer = jm.Optimizer(ALGORITHM, variables=VARIABLES, max_evals=60, **WISHES)
    while not optimizer.done:
        designs = optimizer.ask(5)[::-1]
        optimizer.save(tmp_path / "state")
        optimizer = jm.Optimizer.load(tmp_path / "state")
        outputs = [bracket(**design | {"alloy": {"rho": DENSITY[design["alloy"]]}}) for design in designs]
        optimizer.tell(designs, [None if one["stress"] > 1000 else one for one in outputs])
    assert_outputs_belong(optimizer.result().front())
    assert (optimizer.result().log.failure == "told None").any()


@pytest.mark.parametrize(
    ("limit", "value", "violation"),
    [
        ("<= 160", 200, 0.25),
        (">= -2", -3, 0.5),
        ("<= 0", 3, 3),
        ("== 2", 3, 0.4999),
        ((1, 4), 0.5, 0.5),
        ((1, 4), 6, 0.5),
    ],
)
@pytest.mark.parametrize("jit", [False, True])
def test_violation_is_measured_in_units_of_the_limit(limit, value, violation, jit):
    wishes = {"a": "min", "b": "min"}, {"c": limit}
    one = jm.Problem.from_model(
        lambda x: {"a": x, "b": -x, "c": value}, {"x": jm.Real(0, 1)}, *wishes, jit=jit
    )
    np.testing.assert_allclose(one.evaluate({"x": 0.5})[1], [[violation]], rtol=1e-6)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"variables": VARIABLES | {"width": jm.Real(2, 1)}}, "'width': its range is empty"),
        ({"variables": VARIABLES | {"width": jm.Real(0, 1, log=True)}}, "'width': log=True needs"),
        ({"variables": VARIABLES | {"mix": jm.Shares(5, upper=0.1)}}, "'mix': .* below the total"),
        ({"variables": VARIABLES | {"alloy": jm.Choice([])}}, "'alloy': it has no options"),
        (
            {"variables": {k.replace("width", "widht"): v for k, v in VARIABLES.items()}},
            "Did you mean 'width'",
        ),
        ({"objectives": {"mass": "min", "life": "mx"}}, "'life': .* Did you mean 'max'"),
        (
            {"objectives": {"mas": "min", "life": "max"}, "jit": True},
            "'mas' is missing .* Did you mean 'mass'",
        ),
        ({"constraints": {"stress": "160"}}, "'stress': '160' is no limit"),
        ({"jit": True, "workers": 4}, "workers is for a Python model"),
    ],
)
def test_a_mistake_is_named_before_anything_runs(change, message):
    with pytest.raises((TypeError, ValueError), match=message):
        jm.Problem.from_model(bracket, **{"variables": VARIABLES} | WISHES | change)


def test_a_misspelt_output_of_a_python_model_ends_the_run_at_its_first_call():
    calls = []
    one = problem(lambda **d: calls.append(d) or bracket(**d), constraints={"stres": "<= 1"}, on_error="fail")
    with pytest.raises(ValueError, match="Did you mean 'stress'"):
        solved(one)
    assert len(calls) == 1


@given(low=st.floats(1e-12, 1e12), ratio=st.floats(1.0001, 1e6), log=st.booleans(), share=st.floats(0, 1))
def test_a_real_keeps_its_bounds_and_its_value(low, ratio, log, share):
    schema, high = Schema({"x": jm.Real(low, low * ratio, log=log)}, WISHES["objectives"]), low * ratio
    value = min(low + share * (high - low), high)
    assert schema.design(schema.encode({"x": value})[0])["x"] == pytest.approx(value, rel=1e-7)
    assert [schema.design(end)["x"] for end in (schema.lower, schema.upper)] == pytest.approx(
        [low, high], rel=1e-12
    )


@given(low=st.integers(1, 10**12), steps=st.integers(1, 3000), step=st.integers(1, 1000), log=st.booleans())
def test_both_ends_of_an_integer_can_be_reached(low, steps, step, log):
    schema = Schema({"x": jm.Integer(low, low + steps * step, step=step, log=log)}, WISHES["objectives"])
    ends = [schema.design(jnp.float32(end))["x"] for end in (schema.lower, schema.upper)]
    assert ends == [low, low + steps * step]
