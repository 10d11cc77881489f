"""Vintages, retirement, build limits, ramps, corridors and fixed plans, against hand calculations."""

import json

import numpy as np
import pytest
from pytest import approx

import gridwright
from support import make_study, solved, trace
from support.islands import built, factor, generator, island

AGEING = {"om_per_kw_year": 1, "om_by_age": [{"from_age": 2, "om_per_kw_year": 50}]}


def test_each_vintage_pays_the_om_of_its_own_age():
    growth = factor("town", "load", (1, 3), from_year=2)
    plan = solved(island([generator("gas", 7, **AGEING)], [growth], years=4))
    assert plan.objective == approx(7 * 30 + 10 * (1 + 1 + 50 + 50) + 20 * (1 + 1 + 50))


def test_capacity_retires_by_age_at_its_cost_and_what_is_left_is_credited():
    gas = generator("gas", 90, existing_kw=10, existing_age_years=1, lifetime_years=3)
    horizon = {"years": 4, "discount_rate": 0.25}
    plan = solved(island([gas | {"retirement_cost_per_kw": 4}], horizon=horizon))
    assert built(plan, "gas") == {(3, 2): 10}
    assert plan.objective == approx((900 + 40) * 0.8**2 - 300 * 0.8**4)


@pytest.mark.parametrize(
    ("price", "cost", "retired"), [(5, 70 + 20 + 50 + 70 + 20, 1), (99, 1090, 0)]
)
def test_capacity_retires_by_choice_where_that_pays(price, cost, retired):
    gas = generator("gas", 7, may_retire=True, retirement_cost_per_kw=price, **AGEING)
    plan = solved(island([gas], years=4))
    assert plan.objective == approx(cost)
    assert [(e.year, e.built_year, round(e.kw)) for e in plan.result.retirements] == [
        (3, 1, 10)
    ] * retired


def test_build_limits_hold_in_each_stage_and_the_rest_is_unserved():
    gas = generator("gas", 1, max_build_kw=[4, 1, 9])
    plan = solved(island([gas], years=3, site={"unserved_energy_price": 2}))
    assert built(plan, "gas") == {(1, 0): 4, (2, 1): 1, (3, 2): 5}
    assert plan.objective == approx(10 + 2 * 24 * (6 + 5))


def test_a_ramp_is_a_share_of_capacity_and_does_not_wrap():
    data = {"step": np.r_[np.zeros(12), np.full(12, 10)]}
    plan = solved(island([generator("coal", 1, ramp_per_hour=0.25)], load="step", data=data))
    assert built(plan, "coal") == {(1, 0): 40}
    data = {"rise": np.arange(24)}
    plan = solved(island([generator("coal", 1, ramp_per_hour=0.25)], load="rise", data=data))
    assert built(plan, "coal") == {(1, 0): 23}


def corridor(**keys):
    sites = [
        {
            "name": "far",
            "technologies": [generator("hydro", 1, om_per_kw_year=0.5, may_retire=True)],
        },
        {"name": "town", "load": 10, "technologies": [generator("gas", 20, unit_kw=2)]},
    ]
    line = {"name": "line", "from_bus": "town", "to_bus": "far", "rating_kw": 4}
    growth = factor("town", "load", (0.5, 0.5), (0.5, 3), from_year=2, known_from_year=2)
    return make_study(
        sites=sites,
        horizon={"years": 2, "discount_rate": 0},
        network={"branches": [line | {"expansion_cost_per_kw": 3}]},
        uncertainty={"factors": [growth]},
        **keys,
    )


def test_a_corridor_expands_where_the_load_has_grown():
    plan = solved(corridor())
    assert [(e.year, e.node, round(e.kw)) for e in plan.result.expansions] == [
        (1, 0, 6),
        (2, 2, 20),
    ]
    assert plan.objective == approx(10 + 18 + 5 + 0.5 * 2.5 + 0.5 * (20 + 60 + 15))
    assert trace(plan, "flow_kw", period=2) == approx(-30)


def test_a_reported_plan_pasted_into_fixed_gives_the_same_objective():
    first = {"site": "town", "technology": "gas", "year": 1, "kw": 2}
    plan = solved(corridor(fixed={"investments": [first]}))
    assert plan.objective > solved(corridor()).objective and plan.result.retirements
    reported = json.loads(plan.to_json())
    fixed = {kind: reported[kind] for kind in ("investments", "retirements", "expansions")}
    again = solved(corridor(fixed=fixed | {"no_other_technologies": True, "no_other_wires": True}))
    assert again.objective == approx(plan.objective, rel=1e-9)


def entry(year, kw, **keys):
    return {"site": "a", "technology": "gas", "year": year, "kw": kw, **keys}


def test_through_year_leaves_later_decisions_open():
    growth = [factor("town", "load", (1, 3), from_year=2)]
    fixed = {"investments": [entry(1, 12)]}
    closed = island([generator("gas", 1)], growth, 2, fixed=fixed)
    assert gridwright.solve(closed).status == "infeasible"
    opened = island([generator("gas", 1)], growth, 2, fixed=fixed | {"through_year": 1})
    assert built(solved(opened), "gas") == {(1, 0): 12, (2, 1): 18}


@pytest.mark.parametrize(
    ("fixed", "words"),
    [
        ({"investments": [entry(9, 1)]}, "no stage starts in year 9"),
        ({"investments": [entry(2, 1, node=0)]}, "year 2 has nodes 1 to 1"),
        ({"investments": [entry(2, 1)], "through_year": 1}, "wrong side of through_year"),
        ({"later": {"investments": [entry(2, 1)]}}, "give through_year"),
        ({"retirements": [entry(2, 1, built_year=0)]}, r"year 0 can be retired .* one of \[1\]"),
        ({"retirements": [entry(3, 1, built_year=1)]}, r"year 1 can be retired .* one of \[2\]"),
        ({"expansions": [{"branch": "line", "year": 1, "kw": 1}]}, "unknown branch"),
    ],
)
def test_a_fixed_entry_that_could_not_take_effect_is_refused(fixed, words):
    with pytest.raises(gridwright.StudyError, match=words):
        island([generator("gas", 1, may_retire=True, lifetime_years=2)], years=3, fixed=fixed)
