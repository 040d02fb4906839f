"""Every example runs, and what it finds is checked against its own model."""

import itertools
import re
import runpy
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy.optimize import LinearConstraint, minimize

import jaxmoea as jm
from jaxmoea.cli import main
from jaxmoea.study.describe.description import read_plan

EXAMPLES = Path(__file__).parents[1] / "examples"
QUICK = (
    "control_policy",
    "drive_shaft",
    "external_simulator",
    "model_tuning",
    "rolling_portfolio",
    "routing",
)


def check_drive_shaft(names):
    chosen, problem = names["chosen"], names["problem"]
    assert chosen.f[2] >= 7_000
    assert (chosen.g <= 0).all()
    # The lightest shaft on a fine grid of all designs.
    grid = np.stack(np.meshgrid(np.linspace(40, 120, 801), range(2, 13), range(3)), axis=-1).reshape(-1, 3)
    f, g = map(np.asarray, problem.evaluate(grid))
    assert names["front"].f[:, 0].min() <= 1.02 * f[(g <= 0).all(axis=1), 0].min()


def check_machine_mounts(names):
    # The best spring is the softest that the sag allows, and a peak of 3 takes a damping ratio of 32 ** -0.5.
    machines = names["machines"]
    softest = 9.81 * machines.mass / names["MOST_SAG"]
    np.testing.assert_allclose(1000 * machines.stiffness, softest, rtol=0.05)
    np.testing.assert_allclose(1000 * machines.damping, 2 * np.sqrt(softest * machines.mass / 32), rtol=0.2)


def check_equivalent_designs(names):
    # The Pareto subsets are centred on a grid of pitch 10.
    found, close = (
        {tuple(tile) for tile in np.round(names[key].x / 10)} for key in ("alternatives", "designs")
    )
    assert len(found) == 9
    # In about a third of the seeds, one of the nine has not yet come within the example's 5%.
    assert len(close) >= 8


def check_external_simulator(names):
    result, simulate = names["result"], names["simulate"]
    design = result.front().pick()
    assert design.f.tolist() == simulate(design.x)[0]
    failed = result.log[result.log["travel (mm)"].isna()]
    with pytest.raises(subprocess.CalledProcessError):
        simulate(failed.iloc[0, 1:3])
    assert Path("suspension.checkpoint").is_file()


def check_portfolio(names):
    # The least risk for each gain is a convex problem, which SciPy solves.
    returns, covariance = names["RETURNS"], names["COVARIANCE"]
    for risk, gain in names["front"].thin(6).f.astype(float):
        limits = [LinearConstraint(np.ones(8), 1, 1), LinearConstraint(returns, gain - 1e-6)]
        least = minimize(
            lambda w: (w @ covariance @ w) ** 0.5,
            np.full(8, 1 / 8),
            bounds=[(0, 0.4)] * 8,
            constraints=limits,
            tol=1e-9,
        )
        assert risk == pytest.approx(least.fun, rel=0.02)
    assert Path("portfolio.html").is_file()


def check_routing(names):
    orders = np.array(list(itertools.permutations(range(9))))
    stops = np.pad(names["PLACES"][orders], ((0, 0), (1, 1), (0, 0)))
    legs, urgency = np.linalg.norm(np.diff(stops, axis=1), axis=2), names["URGENCY"]
    waiting = (legs.cumsum(axis=1)[:, :-1] * urgency[orders]).sum(axis=1) / urgency.sum()
    np.testing.assert_allclose(
        names["front"].f.min(axis=0), [legs.sum(axis=1).min(), waiting.min()], rtol=1e-5
    )


def check_control_policy(names):
    front, fresh = names["front"], names["fresh"]
    # The fresh means have errors of their own, a quarter as large or less.
    assert (np.abs(front.f - fresh) < 5 * front.f_error + 0.02).mean() > 0.95
    volume = jm.indicators.hypervolume
    assert volume(fresh, ref=[7, 0.5]) > 0.45 * 3.5  # one seed; doing nothing has 0.3
    assert abs(volume(front.f, ref=[7, 0.5]) - volume(fresh, ref=[7, 0.5])) < 0.1 * 3.5


def check_rolling_portfolio(names):
    # Each day's choice has the least risk for its gain: a convex problem, which SciPy solves.
    weights, markets = np.asarray(names["weights"], float), names["markets"]
    np.testing.assert_allclose(weights.sum(axis=-1), 1, rtol=1e-5)
    for market in range(0, names["MARKETS"], 16):
        gains, risks = (np.asarray(part[-1, market], float) for part in markets)
        own = weights[-1, market]
        least = minimize(
            lambda w, risks=risks: np.linalg.norm(w * risks),
            own,
            bounds=[(0, 1)] * len(own),
            constraints=[LinearConstraint(np.ones(len(own)), 1, 1), LinearConstraint(gains, gains @ own)],
            tol=1e-10,
        )
        assert np.linalg.norm(own * risks) == pytest.approx(least.fun, rel=0.05)


def check_model_tuning(names):
    front = names["front"]
    assert front.f[:, 0].min() < 1.2 * names["NOISE"]
    assert front.f[:, 1].min() == 2


@pytest.mark.filterwarnings("ignore:.*such points count as failed")
@pytest.mark.parametrize(
    "name",
    [
        pytest.param(path.stem, marks=[pytest.mark.long] * (path.stem not in QUICK))
        for path in sorted(EXAMPLES.glob("*.py"))
    ],
)
def test_example(name, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
    assert capsys.readouterr().out
    if check := globals().get(f"check_{name}"):
        check(names)


@pytest.mark.filterwarnings("ignore:.*such points count as failed")
@pytest.mark.long
def test_the_simulator_driven_from_toml(tmp_path):
    arguments = ["solve", str(EXAMPLES / "simulator" / "suspension.toml"), "--out", str(tmp_path)]
    assert CliRunner().invoke(main, arguments, catch_exceptions=False).exit_code == 0
    simulate = runpy.run_path(str(EXAMPLES / "simulator" / "quarter_car.py"))["simulate"]
    front = pd.read_csv(tmp_path / "front.csv")
    assert len(front) > 5
    assert (front.unloading <= 0.8).all()
    for row in front.itertuples():
        expected = simulate(1000 * row.stiffness, 1000 * row.damping)
        assert [row.acceleration, row.travel, row.unloading] == pytest.approx(expected)


@pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")
@pytest.mark.filterwarnings("ignore:.*such points count as failed")
def test_the_amplifier_from_a_problem_file_alone(tmp_path):
    arguments = [
        "solve",
        str(EXAMPLES / "amplifier" / "amplifier.toml"),
        "--out",
        str(tmp_path),
        "--max-evals",
        "60",
    ]
    assert CliRunner().invoke(main, arguments, catch_exceptions=False).exit_code == 0
    front = pd.read_csv(tmp_path / "front.csv")
    assert len(front) > 5
    assert front.gain.max() > 30
    for row in front.itertuples():
        deck = tmp_path / "runs" / str(row.number) / "amplifier.cir"
        assert f"r1 vcc b {row.r1}\n" in deck.read_text()
        printed = subprocess.run(["ngspice", "-b", deck], capture_output=True, text=True, check=True).stdout
        for name in ("gain", "bandwidth", "power", "vce"):
            assert float(re.search(rf"^{name} *= *(\S+)", printed, re.MULTILINE)[1]) == pytest.approx(
                getattr(row, name)
            )


def test_the_example_study_is_sound():
    plan = read_plan(EXAMPLES / "study.toml")
    assert (len(plan.algorithms), len(plan.cases), len(plan.seeds)) == (5, 6, 31)
