"""CVaR limits, weights and the frontier, against hand calculations."""

import csv
import json

import pytest
from pytest import approx

import gridwright
from gridwright.plugins.v1.cvar_pb2 import CvarDetails
from gridwright_cli.summary import summarise
from support import ROOT, command, solved
from support.islands import factor, generator, hedge, island


def cvar(years=1, **options):
    return hedge(years=years, formulations={"cvar": {"confidence": 0.8, **options}})


def unreachable(study):
    result, details = gridwright.solve(study, gap=1e-7).result, CvarDetails()
    if "cvar" in result.details:
        result.details["cvar"].Unpack(details)
    found = {x.key: (round(x.lowest_reachable, 3), x.together) for x in details.unreachable}
    return found, " ".join(result.warnings)


def dear_wind(**options):
    """Over two years: w kW of wind depreciates 30 w a year, and the worst fuel is 480 − 48 w."""
    technologies = [generator("gas", fuel_price=0.5), generator("wind", 60, build_years=[1])]
    factors = [factor("fuel", "fuel_price", (0.8, 1), (0.2, 4), from_year=2)]
    return island(technologies, factors, 2, formulations={"cvar": {"confidence": 0.8, **options}})


@pytest.mark.parametrize("limits", [[390], [1000, 390]])
def test_a_yearly_limit_counts_operation_and_depreciation(limits):
    plan, details = solved(dear_wind(yearly_limit=limits)), CvarDetails()
    plan.result.details["cvar"].Unpack(details)
    assert [reading.cvar for reading in details.readings] == approx([120 + 18 * 5, 390])
    assert plan.objective == approx(300 + 5 * (12 + 19.2))


def test_an_unreachable_limit_names_the_lowest_reachable():
    found, words = unreachable(cvar(limit=250))
    assert found == {"limit": (300, False)}
    assert "limit = 250.00. The lowest reachable is 300.00." in words
    assert solved(cvar(limit=300)).objective == approx(300)


def test_an_unreachable_limit_is_worked_out_once_and_said_once(monkeypatch, tmp_path):
    monkeypatch.setattr("gridwright.explain.explanation.find_shortfalls", None)
    plan = gridwright.solve(cvar(limit=250), gap=1e-7)
    [shortfall] = plan.result.explanation.shortfalls
    assert (shortfall.limit, shortfall.amount) == ("cvar limit at 0.8", approx(50))
    assert not plan.result.explanation.notes
    plan.write(tmp_path)
    for text in (summarise(plan.result), (tmp_path / "report.html").read_text("utf-8")):
        assert text.count("No plan meets") == 1 and "is missed" not in text


def test_unreachable_yearly_limits():
    # Year 1 costs 120 + 18 w, and year 2 at worst 480 − 18 w.
    assert unreachable(dear_wind(yearly_limit=[200]))[0] == {"yearly_limit": (300, False)}
    assert unreachable(dear_wind(yearly_limit=[900, 200]))[0] == {"yearly_limit[1]": (300, False)}
    found, _ = unreachable(dear_wind(yearly_limit=[210, 200]))
    assert found == {"yearly_limit[1]": (390, False)}


def test_limits_that_must_rise_together():
    found, words = unreachable(cvar(limit=250, limits=[{"confidence": 0.9, "limit": 260}]))
    assert found == {"limit": (300, True), "limits[0]": (300, True)}
    assert "rise too" in words


def test_the_limit_is_not_blamed_for_another_cause():
    study = island([generator("gas", 1, max_kw=5)], formulations={"cvar": {"limit": 1}})
    assert unreachable(study)[0] == {}


@pytest.mark.parametrize("workers", [1, 2])
def test_the_frontier_runs_from_the_cheapest_plan_to_the_safest(workers):
    frontier = gridwright.frontier(cvar(limit=1), points=3, gap=1e-7, workers=workers)
    assert frontier.status == "optimal"
    assert list(frontier.points.cvar) == approx([480, 390, 300])
    assert list(frontier.points.expected_cost) == approx([192, 246, 300])
    wind = frontier.decisions.query("technology == 'wind'")
    assert dict(zip(wind.point, wind.kw, strict=True)) == approx({2: 5, 3: 10}, rel=1e-5)


def test_the_frontier_at_given_limits():
    points = gridwright.frontier(cvar(), limits=[100, 336, 900], gap=1e-7).points
    assert list(points.status) == ["optimal"] * 4 + ["infeasible"]
    assert list(points.expected_cost[:4]) == approx([192, 192, 278.4, 300])


def test_a_frontier_without_a_trade_off_or_a_plan_says_so():
    flat = gridwright.frontier(hedge(), confidence=0)
    assert len(flat.points) == 1 and "nothing to trade" in flat.result.warnings[-1]
    assert gridwright.frontier(cvar(yearly_limit=[1])).status == "infeasible"
    with pytest.raises(gridwright.StudyError, match="no risk to trade"):
        gridwright.frontier(island([generator("gas")]))


def test_a_cancelled_frontier_keeps_its_finished_points():
    heard = []
    frontier = gridwright.frontier(
        cvar(), progress=heard.append, cancelled=lambda: any("between" in p.message for p in heard)
    )
    assert frontier.status == "feasible"
    assert json.loads(frontier.to_json())["limit"] == "LIMIT_CANCELLED"
    assert list(frontier.points.cvar) == approx([480, 300], rel=1e-4)


def test_the_frontier_command(tmp_path):
    done = command("frontier", ROOT / "examples/risk/study.yaml", "--points", 3, "--out", tmp_path)
    assert done.returncode == 0 and "Plan at each point" in done.stdout, done.stderr
    points = list(csv.DictReader((tmp_path / "frontier_points.csv").read_text().splitlines()))
    assert float(points[0]["cvar"]) > float(points[1]["cvar"]) > float(points[2]["cvar"])
    assert f"{float(points[1]['expected_cost']):,.0f}" in done.stdout
