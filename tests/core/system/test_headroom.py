"""Reserves written by third parties, against hand calculations."""

import sys

import numpy as np
import pytest
from pytest import approx

import gridwright
from gridwright.api import Formulation
from gridwright.audit.plan import PlanReplay
from gridwright.system.context import Context
from support import ROOT, make_study, solved, trace
from support.third_party import registry_of

sys.path.append(str(ROOT / "examples/plugin"))
from gridwright_depot.reserve import Reserve

BATTERY = {"name": "battery", "type": "storage", "hours": 4, "max_kw": 10}
BUILT = BATTERY | {"cost_per_kw": 1}
EXISTING = BATTERY | {"existing_kw": 10}
FLAT = [{"price": 0.1}]


def shop(plugins, formulations, technologies=(BUILT,), prices=FLAT, **keys):
    registry = registry_of(*plugins)
    site = {"name": "shop", "load": 100, "tariff": "t", "technologies": list(technologies)}
    keys |= {"tariffs": {"t": {"energy": prices}}, "formulations": formulations}
    return make_study(None, registry, sites=[site], **keys), registry


def plan_of(*arguments, strategy="direct", **keys):
    study, registry = shop(*arguments, **keys)
    return solved(study, registry=registry, strategy=strategy)


def streams(plan):
    values = plan.result.explanation.technology_values
    return {v.technology: {s.name: s.present_value for s in v.streams} for v in values}


def buyer(name, price, direction="up", hours=0.0, trace_name=None):
    def sell(_, site):
        for unit in site.units.values():
            held = unit.hold_headroom(trace_name or name, direction, hours)
            site.pay_per_kwh(name, held, -price)

    return type(name, (Formulation,), {"name": name, "operate_site": sell, "check_site": sell})


def by_hand(variable_owner, row_owner, payer):
    """Return a reserve as the first release allowed: with variables and rows of its own."""

    class Ready(Formulation):
        name = "ready"

        def operate_site(self, site):
            owners = {"site": site, "unit": site.units["battery"]}
            held, net = (
                owners[variable_owner].variable("held"),
                sum(f.injection for f in site.flows),
            )
            owners[row_owner].require("power", held + net <= owners["unit"].capacity())
            owners[payer].pay_per_kwh("ready", held, -0.05)
            site.report("held_kw", held)

        def check_site(self, site):
            owners = {"site": site, "unit": site.units["battery"]}
            held, net = site.trace("held_kw"), sum(f.injection for f in site.flows)
            site.at_most("power", held + net, owners["unit"].capacity())
            owners[payer].pay_per_kwh("ready", held, -0.05)

    return Ready


@pytest.mark.parametrize("battery", [BUILT, EXISTING], ids=["built", "existing"])
@pytest.mark.parametrize(
    "plugin",
    [
        buyer("ready", 0.05),
        by_hand("site", "site", "site"),
        by_hand("site", "unit", "site"),
        by_hand("site", "site", "unit"),
        by_hand("unit", "site", "site"),
        by_hand("unit", "unit", "unit"),
    ],
)
def test_a_battery_shows_what_it_earns_from_a_reserve(plugin, battery):
    """It holds 10 kW for 24 hours at 0.05, on average, and moves 10 kWh from 0.1 to 0.3."""
    prices = [{"price": 0.3, "from_hour": 17, "to_hour": 18}, *FLAT]
    plan = plan_of([plugin], {"ready": {}}, [battery], prices)
    assert streams(plan) == {"battery": approx({"ready": 12, "energy": 2})}


def test_a_reserve_is_shown_without_marginal_prices_too(monkeypatch):
    monkeypatch.setattr("gridwright.explain.explanation.at_marginal_prices", None)
    plan = plan_of([by_hand("site", "site", "site")], {"ready": {}})
    assert streams(plan) == {"battery": approx({"ready": 12})}


class Pooled(Formulation):
    """Sells one amount, which each engine must be able to cover alone."""

    name = "pooled"

    def operate_site(self, site):
        held = site.variable("firm", stream="firm power")
        for unit in site.units.values():
            unit.require("cover", held + unit.trace("output_kw") <= unit.capacity())
        site.pay_per_kwh("firm", held, -0.05)
        site.report("firm_kw", held)

    def check_site(self, site):
        site.pay_per_kwh("firm", site.trace("firm_kw"), -0.05)


def test_a_service_of_several_technologies_pays_the_one_that_limits_it():
    engine = {"type": "generator", "om_per_kwh": 1}
    engines = [engine | {"name": f"e{kw}", "existing_kw": kw, "max_kw": kw} for kw in (10, 20)]
    assert streams(plan_of([Pooled], {"pooled": {}}, engines)) == {
        "e10": approx({"firm power": 12})
    }


@pytest.mark.parametrize("names", [("a", "b"), ("b", "a")])
def test_the_best_paid_buyer_gets_the_headroom_whatever_the_order(names):
    dear, cheap = names
    plan = plan_of([buyer(dear, 0.05), buyer(cheap, 0.03)], {"a": {}, "b": {}})
    assert plan.objective == approx(240 + 10 - 12)
    assert trace(plan, f"{cheap}_kw") == approx(np.zeros(24))


def test_buyers_share_the_energy_as_well_as_the_power():
    """x + y ≤ 10 kW and 8 x + 2 y ≤ 40 kWh give 3⅓ and 6⅔."""
    buyers = [buyer("long", 0.06, hours=8), buyer("short", 0.03, hours=2)]
    plan = plan_of(buyers, {"long": {}, "short": {}}, [EXISTING])
    assert streams(plan) == {"battery": approx({"long": 4.8, "short": 4.8})}


def test_two_buyers_cannot_hold_headroom_under_one_name():
    buyers = [buyer(name, 0.05, trace_name="reserve") for name in "ab"]
    with pytest.raises(gridwright.PluginError, match="name of its own"):
        plan_of(buyers, {"a": {}, "b": {}})


def test_the_audit_refuses_headroom_that_is_held_twice():
    study, registry = shop([buyer("a", 0.05), buyer("b", 0.03)], {"a": {}, "b": {}})
    result = solved(study, registry=registry).result
    traces = {each.name: each for each in result.periods[0].traces}
    traces["b_kw"].values[:] = traces["a_kw"].values
    violations = PlanReplay(Context(study, registry), result).findings.violations
    assert {violation.check for violation in violations} == {"headroom up"}


@pytest.mark.parametrize(
    ("technology", "direction", "kw"),
    [
        ({"type": "generator", "om_per_kwh": 1}, "up", 10),
        ({"type": "generator", "om_per_kwh": 1, "ramp_per_hour": 0.3}, "up", 3),
        ({"type": "generator", "om_per_kwh": 1}, "down", 0),
        ({"type": "solar", "profile": 0.5}, "down", 5),
        ({"type": "solar", "profile": 0.5}, "up", 0),
        ({"type": "storage", "hours": 1, "min_soc": 0.2, "discharge_efficiency": 0.5}, "up", 2),
        ({"type": "storage", "hours": 1}, "down", 5),
        ({"type": "demand_response", "om_per_kwh": 1}, "up", 0),
    ],
)
def test_what_each_technology_can_hold_for_two_hours(technology, direction, kw):
    unit = technology | {"name": "unit", "existing_kw": 10, "max_kw": 10}
    plan = plan_of([buyer("ready", 0.01, direction, hours=2)], {"ready": {}}, [unit])
    income = -sum(line.present_value for line in plan.result.costs if line.account == "ready")
    assert income == approx(24 * 0.01 * kw, abs=1e-9)


@pytest.mark.parametrize("strategy", ["direct", "benders"])
def test_the_example_sells_less_as_its_battery_fades(strategy):
    """Emptied in the dear hour, 8 kWh fade to 6.4 and 5.12. Full for 22 hours, each backs ½ kW."""
    battery = BATTERY | {"existing_kw": 8, "max_kw": 8, "hours": 1, "fade_per_kwh": 0.1}
    prices = [{"price": 1, "from_hour": 18, "to_hour": 19}, *FLAT]
    keys = {"horizon": {"years": 3, "discount_rate": 0}, "strategy": strategy}
    plan = plan_of([Reserve], {"reserve": {"price": 0.01, "hours": 2}}, [battery], prices, **keys)
    assert [trace(plan, "reserve_kw", year)[0] for year in range(3)] == approx([4, 3.2, 2.56])
    assert streams(plan) == {"battery": approx({"reserve": 0.11 * 19.52, "energy": 0.9 * 19.52})}


@pytest.mark.parametrize("dispatch", ["adaptive", "shared"])
def test_the_examples_price_can_be_uncertain(dispatch):
    outcomes = [{"probability": 0.5}, {"probability": 0.5, "multiplier": 3}]
    factor = {"name": "market", "quantity": "reserve_price", "outcomes": outcomes}
    uncertainty = {"factors": [factor], "dispatch": dispatch}
    plan = plan_of([Reserve], {"reserve": {"price": 0.05}}, uncertainty=uncertainty)
    assert [s.cost for s in plan.result.risk.scenarios] == approx([250 - 12, 250 - 36])
    assert streams(plan) == {"battery": approx({"reserve": 24})}


def test_the_example_refuses_a_technology_that_is_not_there():
    with pytest.raises(gridwright.StudyError, match="battery"):
        plan_of([Reserve], {"reserve": {"price": 0.05, "technologies": ["batery"]}})
