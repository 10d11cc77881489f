"""All that reduces a load is together at most that load, and a net meter's surplus is exported."""

import numpy as np
import pytest
from google.protobuf.empty_pb2 import Empty

import gridwright
from gridwright.analysis.bills import bill
from gridwright.api import Technology, hookimpl
from support import make_study, solved, trace
from support.tampering import failed_checks

HOUR = np.arange(24)
SHED = {"name": "shed", "type": "demand_response"}
RETROFIT = {"name": "retrofit", "type": "efficiency", "steps": [{"share": 0.6}]}
NET = np.where((HOUR >= 10) & (HOUR < 14), -20.0, 10.0)
PAID = {"energy": [{"price": 0.2}], "export": {"price": 0.05}}


class Dimmer(Technology[Empty]):
    name = "dimmer"
    options_type = Empty

    def operate(self, unit):
        dimmed = unit.variable("dimmed")
        unit.require("lamps", dimmed <= unit.capacity())
        unit.report("dimmed_kw", dimmed)
        unit.reduce_load(dimmed)

    def check(self, unit):
        unit.reduce_load(unit.trace("dimmed_kw"))


class Plugins:
    @hookimpl
    def gridwright_technologies(self):
        return [Dimmer]


def street(technologies, site=None, **keys):
    """A mill of 10 kW could earn 1 a kWh by sending power to the grid, but it makes none."""
    registry = gridwright.Registry([Plugins()])
    study = make_study(
        registry=registry,
        tariffs={"t": {"energy": [{"price": 1}], "export": {"price": 1}}},
        sites=[{"name": "mill", "load": 10, "technologies": technologies} | (site or {})],
        network={"source_bus": "mill", "tariff": "t"},
        **keys,
    )
    return solved(study, registry=registry)


@pytest.mark.parametrize(
    ("technologies", "site"),
    [
        ([SHED, RETROFIT], {}),
        ([SHED | {"max_kw": 6}, SHED | {"name": "more", "max_kw": 6}], {}),
        ([SHED | {"rebound": 0.5}, RETROFIT], {}),
        ([RETROFIT, RETROFIT | {"name": "more"}], {}),
        ([SHED], {"unserved_energy_price": 0.1}),
        ([RETROFIT, {"name": "lamps", "type": "dimmer"}], {}),
    ],
)
def test_reductions_together_stop_at_the_load(technologies, site):
    assert trace(street(technologies, site), "net_kw") == pytest.approx(0, abs=1e-6)


def test_a_factory_cannot_spare_an_upgrade_by_shedding_more_than_it_draws():
    """With the factory at nothing, the homes' 50 kW are still too many for 40."""
    line = {"name": "line", "from_bus": "grid", "to_bus": "town", "rating_kw": 40}
    line["upgrade"] = {"cost": 5000, "rating_kw": 200}
    sites = [
        {"name": "homes", "bus": "town", "load": 50},
        {"name": "factory", "bus": "town", "load": 50, "technologies": [SHED, RETROFIT]},
    ]
    study = make_study(sites=sites, network={"source_bus": "grid", "branches": [line]})
    assert solved(study).objective == pytest.approx(5000)


def test_a_saving_falls_with_the_load_that_is_left():
    """It saves 6 kW of 10, and then all of 5 and of 2.5."""
    retrofit = RETROFIT | {"existing_kw": 6, "max_kw": 6}
    plan = street([retrofit], {"load_growth": -0.5}, horizon={"years": 3, "discount_rate": 0})
    assert [trace(plan, "saved_kw", n)[0] for n in range(3)] == pytest.approx([6, 5, 2.5])


def test_only_the_critical_load_can_be_shed_in_an_outage():
    sites = [
        {"name": "mill", "load": 10, "technologies": [SHED, RETROFIT]},
        {"name": "clinic", "load": 4, "unserved_energy_price": 1},
    ]
    study = make_study(sites=sites, formulations={"islanding": {"critical_share": 0.5}})
    assert solved(study).objective == pytest.approx(2 * 24)


def test_a_margin_that_is_handed_back_is_not_shed_as_well():
    """With all load shed, the worst is that the 4 kW of solar fall by half."""
    solar = {"name": "pv", "type": "solar", "profile": 1, "existing_kw": 4, "max_kw": 4}
    robust = {"load": 0.1, "solar": 0.5, "budget": 1}
    assert trace(street([SHED, solar], formulations={"robust": robust}), "net_kw") == (
        pytest.approx(-2)
    )


def test_a_margin_on_output_is_handed_back_where_there_is_no_load():
    solar = {"name": "pv", "type": "solar", "profile": 1, "existing_kw": 4, "max_kw": 4}
    robust = {"solar": 0.5, "budget": 1}
    plan = street([solar, solar | {"name": "more"}], {"load": 0}, formulations={"robust": robust})
    assert trace(plan, "net_kw") == pytest.approx(-6)


def test_the_audit_refuses_load_shed_twice_though_the_balance_holds():
    plan = street([SHED | {"existing_kw": 99, "max_kw": 99}, RETROFIT])
    assert not failed_checks(plan, {})
    changes = {"shed_kw": 3, "net_kw": -3, "export_kw": 3}
    assert failed_checks(plan, changes) == {"reducing only load", "exporting only what is made"}


def metered(tariff=PAID, technologies=(), site=None, **keys):
    home = {"name": "home", "load": "net", "tariff": "t", "technologies": list(technologies)}
    keys["time"] = {"partial_year": "as_is"}
    return make_study({"net": NET}, tariffs={"t": tariff}, sites=[home | (site or {})], **keys)


@pytest.mark.parametrize(
    ("export", "cost"),
    [
        ({"price": 0.05}, 40 - 4),
        ({"price": 0.3}, 40 - 24),
        ({"price": 0.9, "capped_at_energy_charges": True}, 0),
        ({"net_metering": True}, 40 - 16),
    ],
)
def test_a_net_meters_surplus_is_exported(export, cost):
    study = metered(PAID | {"export": export})
    plan = solved(study)
    assert (bill(study).total, plan.objective) == pytest.approx((cost, cost), abs=1e-6)
    assert not plan.result.warnings


def test_a_surplus_that_may_not_be_exported_is_curtailed_with_a_warning():
    study = metered({"energy": [{"price": 0.2}]})
    plan, bills = solved(study), bill(study)
    assert (bills.total, plan.objective) == pytest.approx((40, 40))
    for [warning] in (plan.result.warnings, bills.warnings):
        assert "by 80 kWh a year, but tariffs.t allows no export" in warning
    assert "curtailed surplus" in failed_checks(plan, {"curtailed_kw": 1, "import_kw": 1})


def test_a_battery_stores_a_surplus_but_does_not_export_with_it():
    battery = {"name": "b", "type": "storage", "existing_kw": 30, "max_kw": 30, "hours": 1}
    assert solved(metered(technologies=[battery])).objective == pytest.approx(34 - 2.5)


@pytest.mark.parametrize(
    ("technology", "imported"), [(RETROFIT, 4), (SHED | {"may_export": True}, 0)]
)
def test_reductions_leave_a_surplus_as_it_is(technology, imported):
    plan = solved(metered(technologies=[technology]))
    assert plan.objective == pytest.approx(20 * imported * 0.2 - 4)


def test_protection_shrinks_a_surplus():
    plan = solved(metered(formulations={"robust": {"load": 0.1}}))
    assert plan.objective == pytest.approx(20 * 11 * 0.2 - 4 * 18 * 0.05)


def test_an_outage_curtails_a_surplus():
    outage = {"outages": [{"start": "2025-01-06 10:00", "hours": 2}]}
    assert solved(metered(formulations={"islanding": outage})).objective == pytest.approx(40 - 2)


def test_growth_of_a_net_load_is_warned_of():
    study = metered(site={"load_growth": 0.1}, horizon={"years": 2, "discount_rate": 0})
    [warning] = gridwright.validate(study)
    assert "scales that surplus too" in warning
