"""Taxes, incentives and cash flows, against hand calculations and a published REopt run."""

import numpy as np
import pytest
import yaml

import gridwright
from gridwright.analysis.bills import bill
from gridwright.plugins.v1.finance_pb2 import FinanceDetails
from gridwright_plugins.formulations.finance.capital import macrs
from gridwright_plugins.formulations.finance.cash_flows import internal_rate, payback
from support import make_study, shared, solved, trace


def plan_of(finance, years=6, rate=0.1, stage_years=None, more=None, **solar):
    """10 kW of solar at 100 per kW takes 240 kWh at 2 off a bill of 960."""
    panels = {"name": "pv", "type": "solar", "profile": 1, "cost_per_kw": 100, "max_kw": 10}
    keys = {
        "horizon": {"years": years, "discount_rate": rate, "stage_years": stage_years or years},
        "tariffs": {"rate": {"energy": [{"price": 2}]}},
        "sites": [{"name": "shop", "load": 20, "tariff": "rate", "technologies": [panels | solar]}],
        "formulations": {"finance": finance},
    }
    plan = solved(make_study(**keys | (more or {})))
    assert plan.result.audit.solver_objective == pytest.approx(plan.objective)
    return plan


def details_of(plan):
    details = FinanceDetails()
    assert plan.result.details["finance"].Unpack(details)
    return details


def account(plan, name):
    return [flow.accounts.get(name, 0) for flow in details_of(plan).cash_flows]


@pytest.mark.parametrize(
    ("years", "percentages"),
    [
        (3, [33.33, 44.45, 14.81, 7.41]),
        (5, [20, 32, 19.2, 11.52, 11.52, 5.76]),
        (7, [14.29, 24.49, 17.49, 12.49, 8.93, 8.92, 8.93, 4.46]),
        (15, [5, 9.5, 8.55, 7.7, 6.93, 6.23, *[5.9] * 9, 2.95]),
    ],
)
def test_macrs_gives_the_published_tables(years, percentages):
    assert 100 * macrs(years) == pytest.approx(percentages, abs=0.011)


def test_cash_flows_without_tax():
    details = details_of(plan_of({}))
    assert [flow.saving for flow in details.cash_flows] == pytest.approx([-1000] + [480] * 6)
    assert details.npv == pytest.approx(480 * (1 - 1.1**-6) / 0.1 - 1000)
    assert 480 * (1 - (1 + details.irr) ** -6) / details.irr == pytest.approx(1000)
    assert details.payback_years == pytest.approx(1000 / 480)
    assert details.discounted_payback_years == pytest.approx(2 + (1000 - 833.058) / 360.631, 1e-5)


def test_a_rebate_lowers_the_credit_and_the_basis():
    terms = {"tax_credit": 0.3, "depreciation": "macrs_5", "bonus": 0.5, "rebate_per_kw": 20}
    plan = plan_of({"tax_rate": 0.25, "incentives": {"pv": terms}})
    assert account(plan, "rebate")[0] == pytest.approx(-200)
    assert account(plan, "tax_credit")[:3] == pytest.approx([0, -240, 0])
    shares = np.array([0, 0.6, 0.16, 0.096, 0.0576, 0.0576, 0.0288])
    assert account(plan, "depreciation") == pytest.approx(-0.25 * 800 * 0.85 * shares)
    assert account(plan, "income_tax") == pytest.approx([0] + [-120] * 6)
    assert details_of(plan).life_cycle_cost == pytest.approx(plan.objective)
    assert details_of(plan).npv == pytest.approx(plan.result.explanation.do_nothing.saving)


def test_solar_that_pays_only_with_a_rebate_stops_at_its_limit():
    terms = {"rebate_per_kw": 100, "max_rebate": 400}
    [built] = plan_of({"incentives": {"pv": terms}}, cost_per_kw=250).result.investments
    assert built.kw == pytest.approx(4)


@pytest.mark.parametrize("early", [False, True])
def test_om_escalates_once_and_is_deducted(early):
    finance = {"tax_rate": 0.5, "om_escalation": 0.1, "escalate_first_year": early}
    plan = plan_of(finance, years=3, om_per_kw_year=1, om_per_kwh=0.1, cost_per_kw=1)
    growth = 1.1 ** (np.arange(3) + early)
    assert account(plan, "fixed_om")[1:] == pytest.approx(10 * growth)
    assert account(plan, "income_tax")[1:] == pytest.approx(-0.5 * (480 + 34 * growth))


def test_each_vintage_degrades_by_its_own_age():
    builds = [{"site": "shop", "technology": "pv", "year": y, "kw": 5} for y in (1, 3)]
    more = {"fixed": {"investments": builds}}
    plan = plan_of({}, 3, stage_years=1, more=more, degradation_per_year=0.1)
    assert [trace(plan, "output_kw", n)[0] for n in range(3)] == pytest.approx([5, 4.5, 9.05])


def test_one_long_stage_values_degradation_as_yearly_stages_do():
    more = {"tariffs": {"rate": {"energy": [{"price": 2}], "escalation": 0.04}}}
    one, many = (
        plan_of({}, stage_years=years, more=more, degradation_per_year=0.05).objective
        for years in (6, 1)
    )
    assert one == pytest.approx(many)


def test_incentives_and_salvage_do_not_pay_for_useless_plant():
    terms = {"tax_credit": 0.5, "depreciation": "macrs_5", "bonus": 1, "rebate_per_kw": 30}
    finance = {"tax_rate": 0.3, "incentives": {"pv": terms}}
    for rate in (0.001, 0.1):
        plan = plan_of(finance, rate=rate, stage_years=1, profile=0, lifetime_years=25)
        assert not plan.result.investments


def fixed_array(terms, last_price=1, retired=0, **solar):
    """Return what a 10 kW array gives back at the horizon, with half its life left."""
    place = {"site": "shop", "technology": "pv"}
    fixed = {"investments": [place | {"year": 1, "kw": 10}]}
    if retired:
        fixed["retirements"] = [place | {"year": 2, "built_year": 1, "kw": retired}]
    outcome = {"probability": 1, "path": [1, 1, last_price]}
    price = {"name": "price", "quantity": "capital_cost", "outcomes": [outcome]}
    more = {"fixed": fixed, "uncertainty": {"factors": [price]}}
    solar |= {"lifetime_years": 4, "may_retire": bool(retired)}
    plan = plan_of({"incentives": {"pv": terms}}, 2, stage_years=1, more=more, **solar)
    return sum(account(plan, "incentives_returned"))


@pytest.mark.parametrize(
    ("keys", "share"),
    [
        ({}, 1),
        ({"last_price": 0}, 0),
        ({"last_price": 0.4}, 0.4),
        ({"last_price": 3}, 1),
        ({"retired": 10}, 0),
        ({"retired": 3}, 0.7),
        ({"fixed_cost": 500}, 1),
    ],
)
def test_incentives_are_given_back_only_on_salvage_received(keys, share):
    """The rebate is 200, and the credit 30% of the other 800."""
    returned = fixed_array({"tax_credit": 0.3, "rebate_per_kw": 20}, **keys)
    assert returned == pytest.approx(share * (200 + 240) / 2, abs=1e-6)


@pytest.mark.parametrize(("retired", "kept"), [(0, 100), (3, 40), (10, 0)])
def test_what_is_retired_takes_its_part_of_a_limited_rebate(retired, kept):
    returned = fixed_array({"rebate_per_kw": 20, "max_rebate": 100}, retired=retired)
    assert returned == pytest.approx(kept / 2, abs=1e-6)


def test_the_whole_basis_is_deducted_by_the_horizon():
    plan = plan_of({"tax_rate": 0.2}, years=4, lifetime_years=10)
    assert account(plan, "depreciation") == pytest.approx([0, -20, -20, -20, -20 - 120])
    assert account(plan, "income_tax")[-1] == pytest.approx(-0.2 * 480 + 0.2 * 600)


def test_incentives_end_with_their_last_year():
    finance = {"incentives": {"pv": {"tax_credit": 0.3, "rebate_per_kw": 5, "last_year": 1}}}
    plan = plan_of(finance, stage_years=1, build_years=[2])
    assert not any(account(plan, "tax_credit") + account(plan, "rebate"))


def test_taxes_follow_uncertain_capital_costs_under_cvar():
    outcomes = [{"probability": 0.5, "growth": growth} for growth in (0, 0.5)]
    factor = {"name": "price", "quantity": "capital_cost", "outcomes": outcomes}
    finance = {"tax_rate": 0.2, "incentives": {"pv": {"tax_credit": 0.1, "basis_reduction": 0}}}
    more = {
        "uncertainty": {"factors": [factor]},
        "formulations": {"finance": finance, "cvar": {"weight": 0.5, "confidence": 0.5}},
    }
    plan = plan_of(finance, stage_years=1, build_years=[2], more=more)
    assert sum(account(plan, "tax_credit")) == pytest.approx(-125)
    assert sum(account(plan, "depreciation")) == pytest.approx(-250)


def test_no_rate_or_payback_is_invented():
    assert internal_rate(np.array([-1.0, 5, -6])) is None  # Both 100% and 200% fit.
    assert internal_rate(np.zeros(3)) is None
    assert payback(np.array([-10.0, 4, 4])) is None
    assert payback(np.array([-1.0, 2, -3, 4])) == 2.5


def test_an_unknown_technology_is_named():
    with pytest.raises(gridwright.StudyError, match="did you mean 'pv'"):
        plan_of({"incentives": {"vp": {"tax_credit": 0.3}}})


def test_the_published_reopt_run(tmp_path):
    data = str(shared("data/reopt/retail_store.csv"))
    rate = {"urdb": str(shared("data/reopt/retail_store_tariff.json")), "escalation": 0.026}
    solar = {"name": "pv", "type": "solar", "profile": "pv", "cost_per_kw": 1592}
    solar |= {"om_per_kw_year": 17, "degradation_per_year": 0.005}
    terms = {"tax_credit": 0.3, "depreciation": "macrs_5", "bonus": 0.8}
    finance = {"tax_rate": 0.4, "om_escalation": 0.025, "incentives": {"pv": terms}}
    keys = {
        "horizon": {"years": 20, "stage_years": 20, "discount_rate": 0.0564},
        "series": {name: {"file": data, "column": name} for name in ("load", "pv")},
        "tariffs": {"rate": rate | {"escalate_first_year": True}},
        "sites": [{"name": "store", "load": "load", "tariff": "rate", "technologies": [solar]}],
        "formulations": {"finance": finance | {"escalate_first_year": True}},
        "explain": {"skip": True},
    }
    (path := tmp_path / "study.yaml").write_text(yaml.safe_dump(keys))
    today = gridwright.load_study(path, {"tariffs.rate.escalate_first_year": False})
    plan = solved(gridwright.load_study(path))
    details, [built] = details_of(plan), plan.result.investments
    print(f"\nbill {bill(today).total:,.2f}; solar {built.kw:.4f} kW")
    for name in ("baseline_life_cycle_cost", "life_cycle_cost", "capital_after_incentives"):
        print(f"{name} {getattr(details, name):,.2f}")
    assert bill(today).total == pytest.approx(38_863.66, rel=1e-3)
    assert details.life_cycle_cost == pytest.approx(300_412.62, rel=1e-3)
    assert details.baseline_life_cycle_cost == pytest.approx(348_109.41, rel=1e-3)
    assert built.kw == pytest.approx(37.0515, rel=0.02)
    assert details.capital_after_incentives / built.kw == pytest.approx(23_587.64 / 37.0515, 1e-3)
