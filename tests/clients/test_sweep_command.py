"""`gridwright sweep`."""

import csv
import json

import numpy as np
import pytest
from click.testing import CliRunner

from gridwright_cli.main import gridwright as cli
from support import write_study

COST = "sites.town.technologies.pv.cost_per_kw"
RATING = "network.branches.line.rating_kw"


@pytest.fixture
def sweep(tmp_path):
    """A flat 10 kW at 0.1 a kWh, and 12 hours of sun: a kW of solar earns 1.2."""
    pv = {"name": "pv", "type": "solar", "profile": "sun", "cost_per_kw": 1}
    study = write_study(
        tmp_path,
        {"load": np.full(24, 10), "sun": np.arange(24) // 12},
        tariffs={"t": {"energy": [{"price": 0.1}]}},
        sites=[{"name": "town", "load": "load", "tariff": "t", "technologies": [pv]}],
        network={
            "source_bus": "g",
            "branches": [{"name": "line", "from_bus": "g", "to_bus": "town"}],
        },
    )
    return lambda *words: CliRunner().invoke(
        cli, ["sweep", str(study), *map(str, words)], catch_exceptions=False
    )


def test_a_range_by_hand(sweep, tmp_path):
    done = sweep("--vary", f"{COST}=0.7:1.3:0.3", "--out", tmp_path / "out")
    assert done.exit_code == 0 and "pv kW" in done.stdout
    with (tmp_path / "out" / "sweep.csv").open() as file:
        rows = list(csv.DictReader(file))
    columns = (COST, "objective", "saving on doing nothing", "pv kW")
    table = np.array([[float(row[name]) for name in columns] for row in rows])
    assert table == pytest.approx(np.array([[0.7, 19, 5, 10], [1, 22, 2, 10], [1.3, 24, 0, 0]]))
    assert "<svg" in (tmp_path / "out" / "sweep.html").read_text("utf-8")


def test_every_combination_runs_and_one_without_a_plan_says_why(sweep):
    prices = "tariffs.t.energy=[{price: 0.1}],[{price: 0.2, to_hour: 12}, {price: 0.1}]"
    done = sweep("--vary", f"{RATING}=8,null", "--vary", prices, "--json")
    runs = json.loads(done.stdout)["runs"]
    assert [run["objective"] for run in runs] == [None, None, pytest.approx(22), pytest.approx(34)]
    assert done.exit_code == 0 and "by 2.00 kW" in runs[0]["recommendation"]
    assert sweep("--vary", f"{RATING}=1,2").exit_code == 3


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ([f"{COST}=1,-1"], "at least 0"),
        (["horizon.yeers=1,2"], "did you mean 'years'"),
        ([COST], "expected KEY.PATH=VALUES"),
        ([f"{COST}=1,,2"], "empty"),
        ([f"{COST}=2:1:1"], "never lead"),
        ([f"{COST}=1:2:0"], "never lead"),
        ([f"{COST}=0:1e300:1"], "past the limit"),
        ([f"{COST}=1:99:1", "--vary", f"{RATING}=1:99:1"], "past the limit"),
        ([f"{COST}=1,2", "--set", f"{COST}=3"], "given twice"),
        (["solver.gap=0.1,0.2", "--gap", "0.3"], "given twice"),
    ],
)
def test_bad_values_are_refused_before_any_solve(sweep, words, cause):
    done = sweep("--vary", *words)
    assert done.exit_code == 2 and cause in done.stderr and "1 of" not in done.stderr
