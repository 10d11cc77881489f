"""Forecasts, calendar years and contracts: what is refused, warned of, and caught by the audit."""

import numpy as np
import pytest

import gridwright
from gridwright.audit.plan import PlanReplay
from gridwright.system.context import Context
from gridwright_cli.summary import summarise
from support import make_study, solved

SHED = {"name": "bid", "type": "demand_response", "om_per_kw_year": 1, "max_kw": 10}
PART = {"name": "part", "profile": "flat"}
YEAR = {"days": [{"date": "2025-01-06", "weight": 365}]}


def study(*technologies, site=None, **keys):
    town = {"name": "town", "load": 100, "tariff": "flat", "technologies": list(technologies)}
    town = {key: value for key, value in (town | (site or {})).items() if value is not None}
    keys = {"tariffs": {"flat": {"energy": [{"price": 1}]}}, "time": YEAR} | keys
    return make_study({"flat": np.ones(24), "none": np.zeros(24)}, sites=[town], **keys)


def dated(**keys):
    return {"years": 3, "discount_rate": 0, "first_year": 2027} | keys


def factor(*of):
    outcomes = [{"probability": 1, "multiplier": 2}]
    return {"factors": [{"name": "f", "quantity": "load", "of": list(of), "outcomes": outcomes}]}


RETROFIT = {"name": "bid", "type": "efficiency", "steps": [{"share": 0.1, "cost": 1}]}
RIVALS = [SHED | {"one_of": "lot"}, SHED | {"name": "rival", "one_of": "lot"}]
BOTH = [{"site": "town", "technology": each["name"], "year": 1, "kw": 1} for each in RIVALS]
REFUSED = {
    "give horizon.first_year": lambda: study(SHED | {"build_years": [2027]}),
    "give 2027 or later": lambda: study(SHED | {"build_years": [2026]}, horizon=dated()),
    "use one of 2027, 2029": lambda: study(
        SHED | {"build_years": [2028]}, horizon=dated(stage_years=2)
    ),
    "`peak_kw` sets its size already; keep one": lambda: study(
        site={"loads": [PART | {"peak_kw": 1, "scale": 2}]}
    ),
    "drop `growth`": lambda: study(site={"loads": [PART | {"peak_mw": [1, 2], "growth": 0.1}]}),
    "give its shape": lambda: study(site={"loads": [{"name": "part", "scale": 2}]}),
    "no peak to scale": lambda: study(site={"loads": [PART | {"profile": "none", "peak_kw": 1}]}),
    "its own `growth`": lambda: study(site={"load": None, "load_growth": 0.1, "loads": [PART]}),
    "a site is called 'town' too": lambda: study(site={"loads": [PART | {"name": "town"}]}),
    "used twice": lambda: study(site={"loads": [PART, PART]}),
    "town includes its load part": lambda: study(
        site={"loads": [PART]}, uncertainty=factor("town", "part")
    ),
    "drop windows": lambda: study(RETROFIT | {"windows": [{"months": [1]}]}),
    "drop one of them": lambda: study(SHED | {"emergency_only": True, "max_hours_per_year": 9}),
    "give a later to_hour": lambda: study(SHED | {"windows": [{"from_hour": 4, "to_hour": 4}]}),
    "at most 24": lambda: study(SHED | {"max_hours_per_day": 60}),
    "for 80% write 0.8": lambda: study(SHED | {"dependable_share": 80}),
    "give max_kw": lambda: study(RIVALS[0], {"name": "any", "type": "generator", "one_of": "lot"}),
    "both one_of lot": lambda: study(*RIVALS, fixed={"investments": BOTH}),
}


@pytest.mark.parametrize("remedy", REFUSED)
def test_contradictory_keys_name_the_remedy(remedy):
    with pytest.raises(gridwright.StudyError) as error:
        REFUSED[remedy]()
    assert remedy in str(error.value)


WARNED = {
    "sheds load for 8,760 hours in 2027": lambda: study(SHED, horizon=dated()),
    "hold no modelled step": lambda: study(SHED | {"windows": [{"months": [7]}]}),
    "excludes nothing": lambda: study(SHED | {"one_of": "lot", "max_hours_per_day": 1}),
    "use peak_mw": lambda: study(site={"load": 9000, "loads": [PART | {"peak_kw": [0.2, 1.5]}]}),
    "peaks 30 kW higher in 2028 than in 2029": lambda: study(
        site={"loads": [PART | {"peak_kw": [10, 50, 20]}]}, horizon=dated(stage_years=3)
    ),
}


@pytest.mark.parametrize("words", WARNED)
def test_what_is_probably_not_meant_draws_one_warning(words):
    [warning] = solved(WARNED[words]()).result.warnings
    assert words in warning


@pytest.mark.parametrize("terms", [{"max_hours_per_day": 12}, {"om_per_kwh": 2}])
def test_demand_response_that_is_limited_or_idle_draws_no_warning(terms):
    assert not solved(study(SHED | terms)).result.warnings


def test_the_bill_is_of_the_first_year_whatever_the_stage():
    site = {"loads": [PART | {"peak_kw": [10, 50]}, PART | {"name": "more", "growth": 1}]}
    bills = gridwright.bill(study(site=site, horizon=dated(stage_years=3)))
    assert bills.total == pytest.approx(111 * 8760)


@pytest.mark.parametrize(
    ("terms", "check"),
    [
        ({"windows": [{"from_hour": 1}]}, "windows"),
        ({"max_hours_per_day": 23}, "max_hours_per_day"),
        ({"max_hours_per_year": 8000}, "max_hours_per_year"),
        ({"dependable_share": 0.9}, "enrolled capacity"),
        ({"emergency_only": True}, "emergency_only"),
        ({"one_of": "lot"}, "one_of lot"),
    ],
)
def test_the_audit_refuses_a_plan_made_without_the_terms(terms, check):
    bids = [SHED, SHED | {"name": "rival"}]
    plan = solved(study(*bids))
    context = Context(study(*(bid | terms for bid in bids)), plan.registry)
    assert {v.check for v in PlanReplay(context, plan.result).findings.violations} == {check}


def test_results_are_labelled_by_calendar_year_and_currency():
    line = {"name": "line", "from_bus": "grid", "to_bus": "town", "rating_kw": 110}
    network = {
        "source_bus": "grid",
        "branches": [line | {"upgrade": {"cost": 900, "rating_kw": 300}}],
    }
    bid = SHED | {"om_per_kwh": 1.001, "max_kw": 5, "max_hours_per_day": 24}
    horizon = dated(currency="EUR", discount_rate=0.1)
    site = {"loads": [PART | {"peak_kw": [0, 15, 40]}]}
    plan = solved(study(bid, site=site, network=network, horizon=horizon))
    text, page = summarise(plan.result), gridwright.report(plan)["report.html"].decode()
    assert "from 2028 to 2029" in text and "Cost, in EUR" in text and "year 2" not in text
    assert "upgrade line in 2029" in page and "EUR discounted" in page and "Missing" not in page
    assert plan.upgrades[["year", "calendar_year"]].to_numpy().tolist() == [[3, 2029]]


def test_without_marginal_prices_standby_is_still_paid_for_by_the_wire_it_avoids(monkeypatch):
    monkeypatch.setattr("gridwright.explain.explanation.at_marginal_prices", None)
    line = {"name": "line", "from_bus": "grid", "to_bus": "town", "emergency_rating_kw": 90}
    line["upgrade"] = {"cost": 5e6, "emergency_rating_kw": 200}
    standby = {"name": "standby", "type": "generator", "cost_per_kw": 900, "emergency_only": True}
    plan = solved(study(standby, network={"source_bus": "grid", "branches": [line]}))
    [value] = plan.result.explanation.technology_values
    assert [(s.name, s.present_value) for s in value.streams] == [
        ("network capacity", pytest.approx(5e6))
    ]
