import io
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner

from jaxmoea.cli import main

PROBLEM = """
algorithm = { name = "nsga2", pop_size = 8 }
initial = [{ heat = 30, dose = 0.5, salt = "KCl" }]
objectives = { cost = "min", crop = "max" }
constraints = { waste = "<= 60" }

[variables]
heat = { real = [20, 90] }
dose = { real = [0.001, 1], log = true }
salt = { choice = ["NaCl", "KCl"] }
"""


@pytest.fixture
def suggest(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("p.toml").write_text(PROBLEM)

    def invoke(*options):
        result = CliRunner().invoke(main, ["suggest", "p.toml", "lab.csv", *options], catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return pd.read_csv(io.StringIO(result.stdout))

    return invoke


def measured(table):
    crop = table.heat - 200 * (table.dose - 0.1).abs() - 30 * (table.salt == "KCl")
    return table.assign(cost=table.heat, crop=crop, waste=table.heat / 2)


def test_a_missing_table_is_empty_and_the_seed_decides(suggest):
    first = suggest()
    assert (list(first), len(first), first.values[0].tolist()) == (
        ["heat", "dose", "salt"],
        4,
        [30, 0.5, "KCl"],
    )
    assert first.equals(suggest())
    assert not first.equals(suggest("--seed", "1"))
    assert not Path("lab.csv").exists()


@pytest.mark.parametrize(
    "outputs", [{}, dict.fromkeys(["cost", "crop", "waste"])], ids=["no columns", "blank"]
)
def test_rows_with_no_outputs_are_not_suggested_again(suggest, outputs):
    table = pd.DataFrame()
    for _ in range(3):
        (table := pd.concat([table, suggest("-n", "5")])).assign(**outputs).to_csv("lab.csv", index=False)
    assert len(table.round(3).drop_duplicates()) == 15


def test_suggestions_learn_from_the_table(suggest):
    table = pd.DataFrame()
    for _ in range(8):
        (table := pd.concat([table, measured(suggest("-n", "8"))])).to_csv(
            "lab.csv", index=False, sep=";", decimal=","
        )
    loss = (table.cost - table.crop).to_numpy()
    assert loss[-16:].mean() < 0.5 * loss[:8].mean()
    assert len(table.drop_duplicates()) == 64


@pytest.mark.parametrize("outputs", [{}, {"cost": 1, "crop": 2, "waste": 3}])
def test_the_surrogates_first_design_is_suggested_once(suggest, outputs):
    Path("p.toml").write_text(PROBLEM[PROBLEM.index("objectives") :])
    (first := suggest("-n", "1")).assign(**outputs).to_csv("lab.csv", index=False)
    assert len(pd.concat([first, suggest()]).drop_duplicates()) == 5
