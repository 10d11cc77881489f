"""Third-party ownership, against REopt's closed form and the owner's own books."""

import numpy as np
import pytest

import gridwright
from gridwright.plugins.v1.finance_pb2 import FinanceDetails
from support import make_study, solved

OWNER = {"discount_rate": 0.12, "tax_rate": 0.3}
TERMS = {"tax_credit": 0.3, "depreciation": "macrs_5", "bonus": 1}
YEARS = np.arange(1, 9)


def details_of(finance, horizon=None, more=None, **solar):
    """10 kW at 100 could give 240 kWh a year, of which the load takes 192."""
    panels = {"name": "pv", "type": "solar", "profile": 1, "cost_per_kw": 100, "om_per_kw_year": 2}
    keys = {
        "horizon": {"years": 8, "discount_rate": 0.05, "stage_years": 8} | (horizon or {}),
        "tariffs": {"rate": {"energy": [{"price": 2}]}},
        "sites": [{"name": "shop", "load": 8, "tariff": "rate", "technologies": [panels | solar]}],
        "fixed": {"investments": [{"site": "shop", "technology": "pv", "year": 1, "kw": 10}]},
        "formulations": {"finance": finance},
    }
    plan, details = solved(make_study(**keys | (more or {}))), FinanceDetails()
    plan.result.details["finance"].Unpack(details)
    assert plan.result.audit.solver_objective == pytest.approx(plan.objective)
    assert details.life_cycle_cost == pytest.approx(plan.objective)
    return details


def test_the_site_pays_the_owners_cost_levelled_and_grossed_up_for_tax():
    finance = {"tax_rate": 0.1, "om_escalation": 0.03, "incentives": {"pv": TERMS}}
    details = details_of(finance | {"third_party": OWNER})
    owners, sites = 1.12**-YEARS, 1.05**-YEARS
    cost = 1000 - (300 + 0.3 * 850) / 1.12 + 0.7 * 20 * 1.03 ** (YEARS - 1) @ owners
    payment = cost / owners.sum() / 0.7
    assert details.life_cycle_cost == pytest.approx(payment * 0.9 * sites.sum())
    assert details.npv == pytest.approx((384 - payment) * 0.9 * sites.sum())
    assert details.capital_after_incentives == 0
    [contract] = details.contracts
    assert contract.payments == pytest.approx([payment] * 8)
    assert contract.price_per_kwh == pytest.approx(payment / 240)


@pytest.mark.parametrize("timing", ["year_start", "year_end"])
def test_the_owner_earns_just_its_discount_rate_whatever_it_bears(timing):
    terms = TERMS | {"rebate_share": 0.1, "max_rebate": 60, "rebate_taxable": True}
    terms["production_credit"] = {"price": 0.05, "years": 3}
    outcomes = [{"probability": 0.5, "growth": growth} for growth in (-0.1, 0.1)]
    price = {"name": "price", "quantity": "capital_cost", "outcomes": outcomes}
    builds = [{"site": "shop", "technology": "pv", "year": year, "kw": 4} for year in (1, 5)]
    details = details_of(
        {"incentives": {"pv": terms}, "third_party": OWNER | {"escalation": 0.02}},
        {"stage_years": 2, "operating_costs_at": timing},
        {"uncertainty": {"factors": [price]}, "fixed": {"investments": builds}},
        lifetime_years=6,
        replacements=[{"after_years": 3, "cost_per_kw": 9}],
    )
    flows = details.owner_cash_flows
    accounts = {account for flow in flows for account in flow.accounts}
    assert accounts >= {"salvage", "replacement", "production_credit", "rebate", "depreciation"}
    assert sum(flow.cost / 1.12**flow.year for flow in flows) == pytest.approx(0, abs=1e-6)


def test_what_exists_stays_the_sites_own():
    details = details_of({"third_party": OWNER}, more={"fixed": {}}, existing_kw=10, max_kw=10)
    assert not details.contracts
    assert [flow.cost for flow in details.cash_flows] == pytest.approx([0] + [20] * 8)


@pytest.mark.parametrize(
    ("finance", "message"),
    [
        ({"third_party": {"tax_rate": 0.2}}, "discount_rate"),
        ({"third_party": OWNER | {"technologies": ["vp"]}}, "did you mean 'pv'"),
        ({"incentives": {"pv": {"rebate_taxable": True}}}, "rebate_share too"),
    ],
)
def test_terms_that_cannot_work_are_refused(finance, message):
    with pytest.raises(gridwright.StudyError, match=message):
        details_of(finance)
