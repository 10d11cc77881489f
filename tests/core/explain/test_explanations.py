"""Explanations against hand calculations and finite differences."""

from dataclasses import replace

import numpy as np
import pytest

import gridwright
from gridwright.api import Formulation, Strategy, hookimpl
from gridwright.engine import Engine
from gridwright.explain import baselines, prices
from gridwright.registry import Registry
from support import make_study, solved

HOUR = np.arange(24)
EVENING = np.where((HOUR >= 17) & (HOUR < 19), 100.0, 60.0)
SUN = np.where((HOUR >= 7) & (HOUR < 18), 1.0, 0.0)
RESPONSE = {"name": "dr", "type": "demand_response", "cost_per_kw": 50, "rebound": 0, "max_kw": 25}
BATTERY = {"name": "battery", "type": "storage", "cost_per_kw": 10, "cost_per_kwh": 20}
PV = {"name": "pv", "type": "solar", "profile": "sun", "cost_per_kw": 0.5}


def feeder(technologies=(RESPONSE,), branch=None, site=None, years=5, **keys):
    """A load that peaks at 100, 110, 121, 133.1 and 146.41 kW, behind 105 kW."""
    limit = (
        {"rating_kw": 105, "upgrade": {"cost": 10_000, "rating_kw": 500}}
        if branch is None
        else branch
    )
    town = {"name": "town", "load": "load", "load_growth": 0.1, "technologies": list(technologies)}
    return make_study(
        {"load": EVENING, "sun": SUN},
        horizon={"years": years, "discount_rate": 0.1},
        sites=[town | (site or {})],
        network={
            "source_bus": "grid",
            "branches": [{"name": "line", "from_bus": "grid", "to_bus": "town", **limit}],
        },
        **keys,
    )


def billed(technologies, demand=0.0, **keys):
    tariff = {"energy": [{"price": 0.3, "from_hour": 17, "to_hour": 19}, {"price": 0.1}]}
    return make_study(
        {"load": EVENING, "sun": SUN},
        tariffs={"t": tariff | {"demand": [{"price": demand}]}},
        sites=[{"name": "town", "load": "load", "tariff": "t", "technologies": technologies}],
        **keys,
    )


def streams(value):
    return {stream.name: stream.present_value for stream in value.streams}


def shortfalls(study):
    plan = gridwright.solve(study)
    assert plan.status == "infeasible"
    assert not plan.result.explanation.notes
    return plan.result.explanation.shortfalls


@pytest.fixture(scope="module")
def deferred():
    return solved(feeder()).result


def test_saving_and_deferral_by_hand(deferred):
    explanation = deferred.explanation
    plan = 50 * 5 / 1.1 + 50 * 11 / 1.1**2 + 10_000 / 1.1**3
    assert deferred.objective == pytest.approx(plan)
    assert explanation.wires_only.objective == pytest.approx(10_000 / 1.1)
    assert explanation.wires_only.saving == pytest.approx(10_000 / 1.1 - plan)
    by_account = [saved.present_value for saved in explanation.wires_only.savings]
    assert sum(by_account) == pytest.approx(explanation.wires_only.saving)
    [deferral] = explanation.deferrals
    assert (deferral.wires_only_year, deferral.planned_year, deferral.years) == (2, 4, 2)


def test_doing_nothing_fails_from_a_year_and_by_an_amount(deferred):
    nothing = deferred.explanation.do_nothing
    assert nothing.HasField("feasible") and not nothing.feasible
    [shortfall] = nothing.shortfalls
    by_year = {stage.first_year: stage.amount for stage in shortfall.stages}
    assert by_year == pytest.approx({2: 5, 3: 16, 4: 28.1, 5: 41.41})
    assert (shortfall.branch, shortfall.clock, shortfall.hours) == ("line", "17:00 to 19:00", 2)


def test_a_further_year_of_deferral_by_hand(deferred):
    [offer] = deferred.explanation.deferral_offers
    assert offer.value == pytest.approx(10_000 * (1 - 1 / 1.1))
    assert offer.present_value == pytest.approx(offer.value / 1.1**3)
    assert offer.need.amount == pytest.approx(28.1 - 16)


def test_capacity_in_each_year_is_worth_putting_off_the_next_build(deferred):
    second, third = deferred.explanation.capacity_values
    assert second.present_value == pytest.approx(50 / 1.1 - 50 / 1.1**2)
    assert third.present_value == pytest.approx(50 / 1.1**2)
    assert third.per_year == pytest.approx(55)
    assert {step.time[11:] for step in third.steps} <= {"17:00", "18:00"}


@pytest.mark.parametrize("strategy", ["direct", "benders", "progressive_hedging"])
@pytest.mark.parametrize(
    ("key", "rating", "more"),
    [
        ("rating_kw", 105, {}),
        ("rating_kva", 120, {}),
        ("rating_kva", 120, {"expansion_cost_per_kw": 900}),
    ],
)
def test_capacity_value_matches_finite_differences(key, rating, more, strategy):
    growth = [{"probability": 0.5}, {"probability": 0.5, "from_year": 2, "multiplier": 1.05}]
    factor = {"name": "f", "quantity": "load", "known_from_year": 2, "outcomes": growth}

    def study(change):
        branch, site = {key: rating + change, **more}, {"power_factor": 0.9}
        return feeder([BATTERY], branch, site, years=3, uncertainty={"factors": [factor]})

    result = gridwright.solve(study(0), strategy=strategy).result
    slope = (solved(study(-0.01)).objective - solved(study(0.01)).objective) / 0.02
    assert slope > 1
    worth = sum(value.present_value for value in result.explanation.capacity_values)
    assert worth == pytest.approx(slope, rel=1e-3)


class BlockByBlock(Strategy):
    """Returns the duals of each block solved alone, as a decomposition might."""

    name = "block_by_block"

    def solve(self, problem, run):
        outcome = run.plugin("strategy", "direct").solve(problem, run)
        master, duals = outcome.point.master, []
        for block in map(problem.block, range(problem.block_count)):
            held = block.program.fixing(slice(len(block.links)), master[block.links] * (1 + 1e-6))
            duals.append(run.solver().solve(held.relaxed()).duals)
        return replace(outcome, point=replace(outcome.point, block_duals=duals))


def test_duals_that_do_not_support_the_sizes_are_not_taken_for_prices(deferred):
    plan = solved(feeder(), strategy="block_by_block", registry=Registry([Plugins()]))
    found, true = (r.explanation.capacity_values for r in (plan.result, deferred))
    assert [v.present_value for v in found] == pytest.approx([v.present_value for v in true])


def test_a_technology_that_is_free_to_grow_earns_its_cost():
    cheap = BATTERY | {"cost_per_kw": 1, "cost_per_kwh": 0.5, "charge_efficiency": 0.9}
    explanation = solved(billed([cheap, PV], demand=8)).result.explanation
    assert explanation.values_are_marginal and len(explanation.technology_values) == 2
    for value in explanation.technology_values:
        assert sum(streams(value).values()) == pytest.approx(value.cost, rel=1e-6)
        assert set(streams(value)) <= {"energy", "demand"}


@pytest.mark.parametrize("has_prices", [True, False])
def test_value_streams_by_hand(has_prices, monkeypatch):
    """10 kW of storage moves 20 kWh from 0.3 to 0.1, and takes 10 kW off a peak billed at 8."""
    if not has_prices:
        monkeypatch.setattr("gridwright.explain.explanation.at_marginal_prices", None)
    small = BATTERY | {"cost_per_kw": 1, "cost_per_kwh": 0, "max_kw": 10, "hours": 2}
    explanation = solved(billed([small], demand=8)).result.explanation
    [value] = explanation.technology_values
    assert explanation.values_are_marginal == has_prices
    assert streams(value) == pytest.approx({"demand": 80, "energy": 4})
    assert explanation.do_nothing.saving == pytest.approx(74)
    assert not explanation.HasField("wires_only")


def test_without_prices_the_shares_add_up_to_the_saving(monkeypatch):
    monkeypatch.setattr(prices, "_MOST_VALUES_SOLVED_AGAIN", 0)
    tariffs = {"t": {"energy": [{"price": 0.1}], "demand": [{"price": 2}]}}
    study = feeder([RESPONSE, PV | {"max_kw": 30}], site={"tariff": "t"}, tariffs=tariffs)
    result = gridwright.solve(study, strategy="dantzig_wolfe").result
    explanation = result.explanation
    assert not explanation.values_are_marginal and not explanation.capacity_values
    assert "explain.time_limit" in explanation.notes[0]
    net = sum(sum(streams(v).values()) - v.cost for v in explanation.technology_values)
    assert net == pytest.approx(explanation.wires_only.saving, rel=1e-6)
    shares = [streams(value)["network capacity"] for value in explanation.technology_values]
    assert sum(shares) == pytest.approx(10_000 / 1.1 - 10_000 / 1.1**3)


def test_a_baseline_keeps_what_exists_and_equals_the_study_with_nothing_built():
    old = {"name": "old", "type": "generator", "existing_kw": 30, "fuel_price": 0.15, "max_kw": 60}
    paths = [{"probability": 0.5, "multiplier": 0.5}, {"probability": 0.5, "multiplier": 3}]
    factors = [
        {"name": "fuel", "quantity": "fuel_price", "outcomes": paths},
        {"name": "panels", "quantity": "capital_cost", "of": ["pv"], "outcomes": paths},
    ]
    keys = {"uncertainty": {"factors": factors}, "formulations": {"cvar": {"weight": 0.5}}}
    held = solved(billed([old, PV], fixed={"no_other_technologies": True}, **keys))
    nothing = solved(billed([old, PV], **keys)).result.explanation.do_nothing
    assert nothing.objective == pytest.approx(held.objective) and nothing.saving > 1


@pytest.mark.parametrize(
    ("formulations", "words"),
    [({"cvar": {"limit": 150}}, "limits on CVaR"), ({"zero_net_energy": {}}, "zero net energy")],
)
def test_a_baseline_is_not_held_to_the_plans_goals(formulations, words):
    study = billed([PV | {"max_kw": 200}], formulations=formulations)
    study.tariffs["t"].export.SetInParent()
    nothing = solved(study).result.explanation.do_nothing
    assert nothing.objective == pytest.approx(22 * 60 * 0.1 + 200 * 0.3)
    assert words in nothing.notes[0]


def test_the_smallest_change_is_enough_and_no_less_will_do():
    """80 kWh above the base load meets 30 kWh of storage, so the flow can be held to 85 kW."""

    def study(rating):
        return feeder([BATTERY | {"max_kwh": 30}], {"rating_kw": rating}, years=1)

    [shortfall] = shortfalls(study(70))
    assert shortfall.amount == pytest.approx(15)
    assert shortfall.clock == "17:00 to 19:00"
    assert "Raise rating_kw of line by 15.0 kW" in shortfall.remedy
    assert gridwright.solve(study(85)).status == "optimal"
    assert gridwright.solve(study(84.9)).status == "infeasible"


@pytest.mark.parametrize("tariff", ["", "t"])
def test_solar_alone_cannot_carry_an_outage(tariff):
    load, sun = np.tile(np.where(HOUR == 20, 55.0, 40.0), 3), np.tile(SUN, 3)
    study = make_study(
        {"load": load, "sun": sun},
        tariffs={"t": {"energy": [{"price": 0.1}]}},
        sites=[{"name": "clinic", "load": "load", "tariff": tariff, "technologies": [PV]}],
        formulations={"islanding": {"outages": [{"start": "2025-01-07 00:00", "hours": 48}]}},
    )
    [shortfall] = shortfalls(study)
    assert (shortfall.amount, shortfall.hours) == pytest.approx((55, 26))
    assert "55.0 kW" in shortfall.message and "18:00 to 07:00" in shortfall.message
    assert all(step.time >= "2025-01-07" for step in shortfall.steps)


def test_an_island_without_enough_supply():
    unit = {"name": "gas", "type": "generator", "max_kw": 90}
    study = feeder([unit], {}, years=1)
    study.network.ClearField("source_bus")
    [shortfall] = shortfalls(study)
    assert (shortfall.amount, shortfall.clock) == (pytest.approx(10), "17:00 to 19:00")


def test_a_limit_on_risk_is_named_before_any_physical_one():
    [shortfall] = shortfalls(feeder(formulations={"cvar": {"limit": 5000}}))
    assert shortfall.limit.startswith("cvar limit")
    assert shortfall.amount == pytest.approx(solved(feeder()).objective - 5000, rel=1e-4)


def test_zero_net_energy_out_of_reach():
    study = billed([PV | {"max_kw": 100}], formulations={"zero_net_energy": {}})
    study.tariffs["t"].export.SetInParent()
    [shortfall] = shortfalls(study)
    assert (shortfall.amount, shortfall.unit) == (pytest.approx(EVENING.sum() - 1100), "kWh")


def test_a_fixed_size_beyond_its_cap():
    fixed = {"investments": [{"site": "town", "technology": "dr", "year": 1, "kw": 40}]}
    [shortfall] = shortfalls(feeder(years=1, fixed=fixed))
    assert (shortfall.technology, shortfall.amount) == ("dr", pytest.approx(15))


class Curfew(Formulation):
    name = "curfew"

    def operate(self, operation):
        operation.require("curfew", operation.from_grid <= 45.0, operation.steps.hour < 3)


class Plugins:
    @hookimpl
    def gridwright_formulations(self):
        return [Curfew]

    @hookimpl
    def gridwright_strategies(self):
        return [BlockByBlock]


def test_a_third_partys_rows_are_explained_by_their_label():
    registry = Registry([Plugins()])
    study = feeder([], years=1, formulations={"curfew": {}}, registry=registry)
    [shortfall] = gridwright.solve(study, registry=registry).result.explanation.shortfalls
    assert (shortfall.limit, shortfall.clock) == ("curfew", "00:00 to 03:00")
    assert shortfall.amount == pytest.approx(15)


def test_an_unbounded_study_names_the_missing_cap():
    study = billed([PV, BATTERY])
    study.tariffs["t"].export.price.constant = 0.09
    plan = gridwright.solve(study)
    assert plan.status == "unbounded"
    [cap] = plan.result.explanation.missing_caps
    assert cap.key == "sites.town.technologies.pv.max_kw"
    study.sites[0].technologies[0].max_kw = 500
    assert solved(study).investments.kw[0] == pytest.approx(500)


def test_explanations_can_be_switched_off():
    assert not solved(feeder(explain={"skip": True})).result.HasField("explanation")
    assert not Engine().solve(feeder(), reflect=False).HasField("explanation")


def test_the_plan_survives_its_explanation(deferred, monkeypatch):
    heard = []

    def is_audited():
        return any("Auditing" in update.message for update in heard)

    results = {
        "time ran out": solved(feeder(explain={"time_limit": 0})).result,
        "cancelled": solved(feeder(), progress=heard.append, cancelled=is_audited).result,
    }
    monkeypatch.setattr(baselines, "_pruned", lambda *_: 1 / 0)
    results["ZeroDivisionError"] = solved(feeder()).result
    for cause, result in results.items():
        assert (result.objective, result.limit) == (deferred.objective, 0)
        assert not result.explanation.wires_only.HasField("feasible")
        assert cause in result.explanation.notes[0]
