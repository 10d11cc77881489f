"""Factors, paths, explicit trees and swapped series, against hand calculations."""

import numpy as np
import pytest
from pytest import approx

import gridwright
from support import solved
from support.islands import built, factor, generator, hedge, island, scenario_costs

GAS = generator("gas", fuel_price=1)  # 240 a year.


def test_paths_growth_and_factors_on_one_quantity_multiply():
    path = {"name": "p", "quantity": "fuel_price"}
    path["outcomes"] = [
        {"probability": 0.25, "path": [1, 3, 2]},
        {"probability": 0.75, "growth": 1},
    ]
    plan = solved(island([GAS], [path, factor("tax", "fuel_price", (1, 10), from_year=3)], years=3))
    assert scenario_costs(plan) == approx([240 * (1 + 3 + 20), 240 * (1 + 2 + 40)])
    assert plan.objective == approx(240 * (0.25 * 24 + 0.75 * 43))


def test_a_stage_takes_its_last_load_and_each_year_its_own_price():
    factors = [
        {"name": q, "quantity": q, "outcomes": [{"probability": 1, "path": path}]}
        for q, path in (("load", [5, 2]), ("fuel_price", [1, 3]))
    ]
    horizon = {"years": 2, "stage_years": 2, "discount_rate": 0}
    assert solved(island([GAS], factors, horizon=horizon)).objective == approx(240 * 2 * (1 + 3))


def test_an_explicit_tree_has_conditional_outcomes():
    later = factor("boom", "load", (0.25, 2), (0.75, 1), from_year=3, known_from_year=3)
    first = factor("town", "load", (0.4, 2), (0.6, 1), from_year=2, known_from_year=2)
    first["outcomes"][0] |= {
        "then": [later],
        "also": [{"quantity": "capital_cost", "path": [9, 5, 2]}],
    }
    plan = solved(island([generator("gas", 1)], [first], years=3))
    scenarios = plan.result.risk.scenarios
    assert [s.name for s in scenarios] == ["town=1, boom=1", "town=1, boom=2", "town=2"]
    assert [s.probability for s in scenarios] == approx([0.1, 0.3, 0.6])
    assert [node.year for node in plan.result.nodes] == [1, 2, 2, 3, 3, 3]
    # Early costs 0.4 × 9 + 0.6 = 4.2 a kW, and waiting 0.4 × 5 = 2, so each node builds its need.
    assert built(plan, "gas") == {(1, 0): 10, (2, 1): 10, (3, 3): 20}
    assert scenario_costs(plan) == approx([90 + 50 + 40, 90 + 50, 10])


@pytest.mark.parametrize(("known", "cost"), [({"known_from_year": 2}, 20), ({}, 30)])
def test_investments_use_only_what_is_known(known, cost):
    growth = factor("town", "load", (0.5, 1), (0.5, 3), from_year=2, **known)
    assert solved(island([generator("gas", 1)], [growth], years=2)).objective == approx(cost)


def test_a_swapped_series_applies_from_its_year():
    outcomes = [
        {"probability": 0.5},
        {"probability": 0.5, "from_year": 2, "series": {"mild": "hot"}},
    ]
    data = {"mild": np.full(24, 10), "hot": np.r_[np.full(23, 10), 34]}
    factors = [{"name": "weather", "outcomes": outcomes}]
    plan = solved(island([generator("gas", 1, fuel_price=1)], factors, 2, "mild", data=data))
    assert scenario_costs(plan) == approx([34 + 480, 34 + 480 + 24])
    assert len(plan.result.periods) == 3


def test_identical_operating_problems_are_built_once():
    factors = [
        factor("capital", "capital_cost", (0.5, 1), (0.5, 2)),
        factor("x", "fuel_price", (0.5, 1), (0.5, 2), from_year=2),
        factor("y", "fuel_price", (0.5, 1), (0.5, 2), from_year=2),
    ]
    periods = solved(island([GAS], factors, years=2)).result.periods
    assert [period.probability for period in periods] == approx([1, 0.25, 0.5, 0.25])


@pytest.mark.parametrize(("dispatch", "cost"), [("adaptive", 240 * 1.5), ("shared", 240 * 2)])
def test_only_adaptive_dispatch_follows_prices(dispatch, cost):
    factors = [factor("fuel", "fuel_price", (0.5, 1), (0.5, 5), of=["gas"])]
    uncertainty = {"factors": factors, "dispatch": dispatch}
    study = island([GAS, generator("oil", fuel_price=2)], uncertainty=uncertainty)
    assert solved(study).objective == approx(cost)


def swap(name, **keys):
    return {"name": name, "outcomes": [{"probability": 1, "series": {"flat": "flat"}}], **keys}


def nest(outer, inner):
    outer["outcomes"][0]["then"] = [inner]
    return outer


def coin(name, **keys):
    return factor(name, "load", (0.5, 1), (0.5, 2), **keys)


NAMED_TWO = {"name": "x", "outcomes": [{"probability": 0.5, "name": "2"}, {"probability": 0.5}]}


@pytest.mark.parametrize(
    ("factors", "words"),
    [
        ([factor("x", "load", (0.5, 1), (0.4, 2))], "sum to 0.9"),
        ([nest(coin("x"), factor("y", "load", (0.7, 1)))], r"then\[0\].outcomes: .*sum to 0.7"),
        ([coin(f"x{n}") for n in range(40)], "1,099,511,627,776 scenarios"),
        ([nest(coin("x", known_from_year=3), coin("y", known_from_year=2))], "would reveal"),
        ([nest(coin("x"), coin("y")), coin("y")], "'y' is used twice"),
        ([nest(coin("x"), coin("x"))], "'x' is used twice"),
        ([nest(coin("x"), swap("y")), swap("z")], "two factors swap 'flat'"),
        ([NAMED_TWO], "two outcomes are called '2'"),
        ([coin("x", of=["b"])], "unknown name 'b'"),
        ([{"name": "x", "outcomes": [{"probability": 1, "growth": 0.1}]}], "which quantity"),
    ],
)
def test_bad_factors_are_refused_on_loading(factors, words):
    with pytest.raises(gridwright.StudyError, match=words):
        island([GAS], factors)


def test_a_shared_dispatch_needs_one_load():
    with pytest.raises(gridwright.StudyError, match="cannot share a dispatch"):
        island([GAS], uncertainty={"factors": [coin("x")], "dispatch": "shared"})


def test_too_many_operating_problems_are_refused_on_loading():
    factors = [factor(f"x{n}", "load", (0.5, 1), (0.5, 1 + 2.0**-n)) for n in range(14)]
    with pytest.raises(gridwright.StudyError, match="operating periods"):
        island([GAS], factors, data={"flat": np.ones(8760)})


def test_every_scenario_is_reported_with_var_and_cvar():
    risk = solved(hedge(formulations={"cvar": {"confidence": 0.6}})).result.risk
    assert [s.cost for s in risk.scenarios] == approx([120, 480])
    assert (risk.expected_cost, risk.var, risk.cvar) == approx((192, 120, 300))
