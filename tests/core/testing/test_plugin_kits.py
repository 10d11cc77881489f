"""The conformance kits, on the built-in plugins and on plugins that are wrong on purpose."""
# ruff: noqa: RUF012

import pickle
import sys

import pytest

from gridwright.api import Formulation, Technology
from gridwright.registry import Registry, default_registry
from gridwright.testing import FormulationKit, TechnologyKit
from support import ROOT, make_study, solved, trace
from support.third_party import HeatDemand, HeatPump

sys.path.append(str(ROOT / "examples/plugin"))
from gridwright_depot import charging, emissions, reserve

TECHNOLOGIES = default_registry().of_kind("technology")
FORMULATIONS = default_registry().of_kind("formulation")


class TestSolar(TechnologyKit):
    plugin = TECHNOLOGIES["solar"]
    keys = {"profile": "sun", "cost_per_kw": 100, "max_kw": 50, "degradation_per_year": 0.01}


class TestStorage(TechnologyKit):
    plugin = TECHNOLOGIES["storage"]
    keys = {"cost_per_kw": 20, "cost_per_kwh": 30, "charge_efficiency": 0.9, "fade_per_kwh": 1e-5}


class TestGenerator(TechnologyKit):
    plugin = TECHNOLOGIES["generator"]
    keys = {"cost_per_kw": 100, "fuel_price": 0.06, "efficiency": 0.4, "ramp_per_hour": 0.5}


class TestDemandResponse(TechnologyKit):
    plugin = TECHNOLOGIES["demand_response"]
    keys = {"cost_per_kw": 20, "max_kw": 30, "rebound": 0.5, "om_per_kwh": 0.05}


class TestEfficiency(TechnologyKit):
    plugin = TECHNOLOGIES["efficiency"]
    keys = {"steps": [{"share": 0.1, "cost": 500}]}


class TestRefrigeratedWarehouse(TechnologyKit):
    plugin = TECHNOLOGIES["refrigerated_warehouse"]
    keys = {
        "cost_per_kw": 50,
        "outdoor_temperature": "temperature",
        "conductance_kw_per_k": 2,
        "capacitance_kwh_per_k": 30,
    }


class TestBoiler(TechnologyKit):
    plugin = TECHNOLOGIES["boiler"]
    keys = {"cost_per_kw": 50, "efficiency": 0.8, "fuel_price": 0.04}

    def study(self):
        study = super().study()
        study["sites"][0]["demands"] = {"heat": "temperature"}
        return study


class TestBuiltInHeatPump(TestBoiler):
    plugin = TECHNOLOGIES["heat_pump"]
    keys = {"cost_per_kw": 50, "cop": [1, "sun"]}


class TestVehicleFleet(TechnologyKit):
    plugin = TECHNOLOGIES["vehicle_fleet"]
    keys = {
        "vehicles": 4,
        "kwh_per_day": 30,
        "vehicle_kw": 11,
        "arrive_hour": 17.25,
        "leave_hour": 7,
    }
    keys |= {"cost_per_kw": 50, "discharge": True, "battery_kwh": 60, "charge_efficiency": 0.9}


class TestEmissions(FormulationKit):
    plugin = FORMULATIONS["emissions"]
    keys = {"grid_kg_per_kwh": 0.5, "price_per_tonne": 150, "hourly_clean_share": 0.5}


class TestZeroNetEnergy(FormulationKit):
    plugin = FORMULATIONS["zero_net_energy"]
    keys = {}


class TestRobust(FormulationKit):
    plugin = FORMULATIONS["robust"]
    keys = {"load": 0.1, "solar": 0.2}


class TestFinance(FormulationKit):
    plugin = FORMULATIONS["finance"]
    keys = {"tax_rate": 0.25, "incentives": {"solar": {"tax_credit": 0.3}}}


class TestCvar(FormulationKit):
    plugin = FORMULATIONS["cvar"]
    keys = {"confidence": 0.6, "weight": 0.8}

    def study(self):
        outcomes = [{"probability": 0.5, "multiplier": m} for m in (0.8, 1.5)]
        factor = {"name": "prices", "quantity": "import_price", "outcomes": outcomes}
        return super().study() | {"uncertainty": {"factors": [factor]}}


class TestRoofArea(FormulationKit):
    plugin = FORMULATIONS["roof_area"]

    def switch_on(self, study):
        study["sites"][0]["roof_area"] = 100
        study["sites"][0]["technologies"][0]["area_per_kw"] = 5


class TestIslanding(FormulationKit):
    plugin = FORMULATIONS["islanding"]
    keys = {"outages": [{"start": "2025-06-02 09:00", "hours": 3}], "critical_share": 1}

    def study(self):
        study = super().study()
        study["sites"][0]["technologies"][0]["cost_per_kw"] = 5000
        return study


class OnFeeder(FormulationKit):
    """For the formulations that a branch's keys bring into play."""

    keys = {}

    def study(self):
        study = super().study()
        study["sites"][0]["power_factor"] = 0.95
        line = {"name": "line", "from_bus": "grid", "to_bus": "depot"}
        return study | {"network": {"source_bus": "grid", "branches": [line]}}

    def switch_on(self, study):
        super().switch_on(study)
        study["network"]["branches"][0] |= self.line


class TestNwaTiming(OnFeeder):
    plugin = FORMULATIONS["nwa_timing"]
    line = {"rating_kw": 80, "upgrade": {"cost": 5000, "rating_kw": 2000}}


class TestTransformerPolygon(OnFeeder):
    plugin = FORMULATIONS["transformer_polygon"]
    line = {"rating_kva": 105}


class TestLindistflow(OnFeeder):
    plugin = FORMULATIONS["lindistflow"]
    line = {"resistance_ohm": 0.5}

    def switch_on(self, study):
        super().switch_on(study)
        study["network"]["source_kv"] = 1


class TestEvCharging(TechnologyKit):
    plugin = charging.EvCharging
    keys = {"daily_kwh": 400, "cost_per_kw": 100, "om_per_kwh": 0.01}


class TestEmissionsCap(FormulationKit):
    plugin = emissions.EmissionsCap
    keys = {"tonnes_per_year": 100, "grid_kg_per_kwh": 0.4}


class TestReserve(FormulationKit):
    plugin = reserve.Reserve
    keys = {"price": 0.05, "hours": 2, "technologies": ["battery"]}

    def study(self):
        study = super().study()
        _, battery = study["sites"][0]["technologies"]
        battery |= {"cost_per_kwh": 100, "max_kw": 40, "fade_per_kwh": 1e-4}
        return study


class TestHeatPump(TechnologyKit):
    plugin = HeatPump
    companions = [HeatDemand]
    keys = {"cost_per_kw": 10}

    def study(self):
        return super().study() | {"formulations": {"heat_demand": {}}}


class TestHeatDemand(FormulationKit):
    plugin = HeatDemand
    companions = [HeatPump]
    keys = {}

    def switch_on(self, study):
        super().switch_on(study)
        study["sites"][0]["technologies"].append({"name": "pump", "type": "heat_pump"})


def test_the_example_agrees_with_a_hand_calculation():
    """40 kWh from 22:00 to 02:00 need 10 kW. With the load that is 64 kWh, at 0.5 kg from the grid.

    To cut 32 kg to 20, 30 kWh come from a dearer engine at 0.1 kg.
    """
    registry = Registry([charging, emissions])
    vans = {"type": "ev_charging", "daily_kwh": 40, "arrive_hour": 22, "leave_hour": 2}
    engine = {"name": "engine", "type": "generator", "existing_kw": 99, "max_kw": 99}
    technologies = [vans | {"name": "vans", "cost_per_kw": 3}, engine | {"om_per_kwh": 0.3}]
    cap = {"tonnes_per_year": 0.02, "grid_kg_per_kwh": 0.5, "kg_per_kwh": {"engine": 0.1}}
    study = make_study(
        registry=registry,
        tariffs={"retail": {"energy": [{"price": 0.1}]}},
        sites=[{"name": "depot", "load": "flat", "tariff": "retail", "technologies": technologies}],
        formulations={"emissions_cap": cap},
    )
    plan = solved(study, registry=pickle.loads(pickle.dumps(registry)))  # As a worker gets it.
    assert plan.objective == pytest.approx(10 * 3 + 34 * 0.1 + 30 * 0.3)
    assert trace(plan, "charge_kw") == pytest.approx([10, 10] + [0] * 20 + [10, 10])


class Unchecked(Technology):
    """Produces up to its capacity, and never checks that."""

    name = "unchecked"

    def operate(self, unit):
        output = unit.variable("output")
        unit.require("capacity", output <= unit.capacity())
        unit.produce(output)
        unit.report("output_kw", output)

    def check(self, unit):
        unit.produce(unit.trace("output_kw"))


class UnstatedCost(Unchecked):
    """Pays for fuel in the model alone."""

    def operate(self, unit):
        super().operate(unit)
        unit.pay_per_kwh("fuel", unit.site.flows[-1].kw, 0.05)


class Forgetful(Unchecked):
    """Writes a different block each time."""

    calls = 0

    def operate(self, unit):
        super().operate(unit)
        Forgetful.calls += 1
        unit.require("drift", unit.site.flows[-1].kw <= 1000.0 + Forgetful.calls)


class UncheckedLimit(Formulation):
    """Limits solar, and never checks that."""

    name = "unchecked_limit"

    def operate_site(self, site):
        site.require("small", site.units["solar"].capacity() <= 5.0)


@pytest.mark.parametrize(
    ("kit", "plugin", "test", "complaint"),
    [
        (TechnologyKit, Unchecked, "the_audit_notices_operation_without_capacity", "a tenth"),
        (TechnologyKit, UnstatedCost, "is_built_and_run_and_passes_the_audit", "rejected"),
        (TechnologyKit, Forgetful, "a_worker_builds_the_same_program", "row_upper"),
        (FormulationKit, UncheckedLimit, "the_audit_notices_a_plan_made_without_it", "restates"),
    ],
)
def test_a_kit_catches_a_faulty_plugin(kit, plugin, test, complaint):
    tests = kit()
    tests.plugin, tests.keys = plugin, {"cost_per_kw": 10} if kit is TechnologyKit else {}
    with pytest.raises(AssertionError, match=complaint):
        getattr(tests, f"test_{test}")()
