"""Ranked bids against cases worked by hand.

The need is 10, 30, 30 and 10 kW from 16:00 to 20:00, so those hours weigh 1/8, 3/8, 3/8 and 1/8.
"""

import json

import pytest

import gridwright
from support import command, make_study, solved, write_study

LOAD = [50] * 16 + [110, 130, 130, 110] + [50] * 4
SUN = [0] * 10 + [1] * 6 + [0.8] + [0] * 7


def bid(name, price, **keys):
    return {"name": name, "type": "demand_response", "om_per_kw_year": price, "max_kw": 30} | keys


def keys(*bids, line=(), town=(), **more):
    branch = {"name": "line", "from_bus": "grid", "to_bus": "town", "rating_kw": 100} | dict(line)
    return {
        "data": {"load": LOAD, "sun": SUN},
        "sites": [{"name": "town", "load": "load", "technologies": list(bids)} | dict(town)],
        "network": {"source_bus": "grid", "branches": [branch]},
    } | more


def ranked(*bids, **more):
    result = gridwright.rank_bids(make_study(**keys(*bids, **more))).result
    return {each.technology: each for each in result.bids}


def test_relief_is_what_each_can_deliver_when_it_is_needed():
    battery = {"name": "battery", "type": "storage", "hours": 1, "cost_per_kwh": 30, "max_kw": 30}
    bids = [
        bid("firm", 10),
        bid("derated", 10, dependable_share=0.8),
        bid("early", 10, windows=[{"from_hour": 12, "to_hour": 18}]),
        bid("brief", 12, max_hours_per_day=2),
        bid("per kWh too", 11, om_per_kwh=1),
        bid("winter", 1, windows=[{"from_hour": 6, "to_hour": 9}]),
        {"name": "solar", "type": "solar", "profile": "sun", "cost_per_kw": 5, "max_kw": 10},
        {"name": "retrofit", "type": "efficiency", "steps": [{"share": 0.1, "cost": 375}]},
        battery,
    ]
    found = gridwright.rank_bids(make_study(**keys(*bids)), skip_prices=True).bids.set_index(
        "technology"
    )
    relief = {
        "firm": 30,
        "derated": 24,
        "per kWh too": 30,
        "brief": 22.5,
        "early": 15,
        "retrofit": 12.5,
    }
    assert found.relief_kw.dropna().to_dict() == pytest.approx(
        relief | {"solar": 1, "battery": 11.25}
    )
    assert found.cost_per_kw_year.dropna().tolist() == pytest.approx(
        [10, 12.5, 15, 16, 20, 30, 50, 80]
    )
    assert found.chosen.tolist() == [True] + [False] * 8
    assert found.note["winter"] == "It cannot deliver when needed."


def test_a_loser_wins_where_it_undercuts_what_it_would_replace():
    found = ranked(
        bid("cheap", 10, max_kw=20),
        bid("marginal", 15),
        bid("derated", 20, dependable_share=0.5),
        bid("lump", 30, unit_kw=25, fixed_cost=50),
        bid("useless", 1, windows=[{"from_hour": 6, "to_hour": 9}]),
    )
    assert [name for name in found if found[name].chosen] == ["cheap", "marginal"]
    # Half a kW of `marginal` is worth 7.5. The lump replaces 10 kW at 15 and 15 at 10.
    assert found["derated"].prices[0].winning == pytest.approx(7.5, rel=1e-4)
    assert found["derated"].winning_cost_per_kw_year == pytest.approx(15, rel=1e-4)
    assert found["lump"].winning_share == pytest.approx(300 / 800, rel=1e-4)
    assert {p.key: round(p.winning, 2) for p in found["lump"].prices} == {
        "om_per_kw_year": 11.25,
        "fixed_cost": 18.75,
    }
    assert "not be built even for nothing" in found["useless"].note


RISKY = {
    "horizon": {"years": 3, "discount_rate": 0.1},
    "line": {
        "emergency_rating_kw": 95,
        "upgrade": {"cost": 9000, "rating_kw": 300, "emergency_rating_kw": 300},
    },
    "uncertainty": {
        "factors": [
            {
                "name": "growth",
                "quantity": "load",
                "known_from_year": 2,
                "outcomes": [{"probability": 0.7}, {"probability": 0.3, "growth": 0.1}],
            }
        ]
    },
}


@pytest.mark.parametrize(
    "formulations",
    [{"cvar": {"confidence": 0.7, "weight": 0.6}}, {"finance": {"tax_rate": 0.3}}],
    ids=["risk", "tax"],
)
def test_solving_again_confirms_the_winning_price(formulations):
    battery = {
        "name": "battery",
        "type": "storage",
        "hours": 3,
        "unit_kw": 20,
        "max_kw": 40,
        "one_of": "a",
    }

    def study(share):
        offer = battery | {
            "cost_per_kwh": 90 * share,
            "om_per_kw_year": 9 * share,
            "lifetime_years": 5,
        }
        rivals = [bid("firm", 30, max_kw=70), bid("rival", 20, max_kw=10, one_of="a")]
        return make_study(
            **keys(offer, *rivals, **RISKY, formulations=formulations, explain={"skip": True})
        )

    [loser] = (each for each in gridwright.rank_bids(study(1)).result.bids if not each.chosen)
    for factor, wins in ((0.995, True), (1.005, False)):
        built = solved(study(loser.winning_share * factor)).investments.technology.tolist()
        assert ("battery" in built) == wins


def test_standby_is_measured_against_the_need_that_it_can_meet():
    standby = {
        "name": "standby",
        "type": "generator",
        "cost_per_kw": 4,
        "emergency_only": True,
        "fuel_price": 0.001,
    }
    found = ranked(standby, bid("firm", 10), line={"emergency_rating_kw": 90})
    assert (found["standby"].need, found["standby"].kw) == ("line, N-1", pytest.approx(10))
    assert found["standby"].cost_per_kw_year == pytest.approx(4)


@pytest.mark.parametrize(
    ("terms", "values"),
    [
        # A year's interest on 1,000, at the end of that year.
        ({}, [100, 100]),
        ({"om_per_year": 7, "cost_escalation": 0.04}, [1040 * 0.06 + 7, 1081.6 * 0.06 + 7]),
        ({"carrying_charge": 0.15}, [150, 150]),
        # Built a year later, a tenth more of it is left at the horizon.
        ({"lifetime_years": 10}, [100 + 100 / 1.1, 200]),
        ({"earliest_year": 3}, [100]),
    ],
)
def test_the_most_to_pay_for_each_year_of_deferral(terms, values):
    line = {"upgrade": {"cost": 1000, "rating_kw": 200} | terms}
    town = {"load": 0, "loads": [{"name": "all", "profile": "load", "peak_kw": [90, 120, 125]}]}
    horizon = {"years": 3, "discount_rate": 0.1, "first_year": 2027}
    study = make_study(**keys(bid("firm", 1), line=line, town=town, horizon=horizon))
    found = gridwright.rank_bids(study).deferral
    years = [2, 3][-len(values) :]
    assert found.value.tolist() == pytest.approx(values)
    assert found.calendar_year.tolist() == [2026 + year for year in years]
    assert found.value_per_kw_year.iloc[-1] == pytest.approx(values[-1] / 25)
    total = sum(value / 1.1**year for value, year in zip(values, years, strict=True))
    assert found.cumulative_present_value.iloc[-1] == pytest.approx(total)


def test_without_a_plan_it_says_so():
    ranking = gridwright.rank_bids(make_study(**keys(bid("small", 1, max_kw=5))))
    assert ranking.status == "infeasible" and "no plan" in ranking.result.warnings[0]


def test_an_unknown_bid_is_refused_by_name():
    with pytest.raises(gridwright.StudyError, match="did you mean 'firm'"):
        gridwright.rank_bids(make_study(**keys(bid("firm", 1))), price="frm")


def test_the_command_ranks_a_saved_plan(tmp_path):
    path = write_study(tmp_path, **keys(bid("firm", 10), bid("dear", 40)))
    gridwright.solve(gridwright.load_study(path)).write(tmp_path / "plan")
    run = command("rank-bids", tmp_path / "plan", "--out", tmp_path / "plan")
    assert run.returncode == 0 and "dear: It would win at 25.0% of its price" in run.stdout
    assert json.loads((tmp_path / "plan/ranking.json").read_text())["bids"][0]["chosen"]
    assert (
        "om_per_kw_year 10 for 40" in gridwright.report(tmp_path / "plan")["report.html"].decode()
    )


def test_on_chosen_days_the_prices_are_found_on_the_plans_own():
    time = {"partial_year": "as_is", "choose_days": {"count": 1}}
    given = keys(bid("firm", 10), bid("dear", 40), time=time)
    given["data"] = {"load": [50] * 72 + LOAD + [60] * 24}
    result = gridwright.rank_bids(make_study(**given)).result
    assert result.bids[1].winning_share == pytest.approx(0.25, rel=1e-4)
    assert any("modelled days" in warning for warning in result.warnings)
