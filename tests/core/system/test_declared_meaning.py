"""Carriers, stresses, uncertain quantities, labelled traces and units, against hand calculations."""

import csv

import numpy as np
import pytest
from pytest import approx

import gridwright
from gridwright.api import Formulation
from gridwright_plugins.reports.sections import dispatch
from support import make_study, solved, trace
from support.third_party import HeatDemand, HeatPump, registry_of

HOUR = np.arange(24)
MILD = np.where(HOUR < 12, 15.0, 20.0)
"""It takes 30 kW of heat until noon and 15 after: 540 kWh, from 180 kWh of power."""
HEATING = registry_of(HeatPump, HeatDemand)
PUMP = {"name": "pump", "type": "heat_pump", "cost_per_kw": 2}
RUNNING = 180 * 0.1 + 540 * 0.01


def heated(pump=PUMP, temperature=MILD, registry=HEATING, **keys):
    site = {"name": "home", "tariff": "t", "technologies": [pump] if pump else []}
    keys = {"formulations": {"heat_demand": {}}} | keys
    tariffs = {"t": {"energy": [{"price": 0.1}]}}
    return make_study({"temperature": temperature}, registry, tariffs=tariffs, sites=[site], **keys)


def doubling(quantity, **keys):
    outcomes = [{"probability": 0.5}, {"probability": 0.5, "multiplier": 2}]
    return {"factors": [{"name": "f", "quantity": quantity, "outcomes": outcomes, **keys}]}


@pytest.mark.parametrize("strategy", ["direct", "benders"])
def test_heat_is_balanced_apart_from_power_and_pays_for_its_source(strategy):
    plan = solved(heated(), registry=HEATING, strategy=strategy)
    assert plan.objective == approx(60 + RUNNING)
    assert trace(plan, "import_kw") == approx(25 - MILD)
    [value] = plan.result.explanation.technology_values
    earned = {stream.name: stream.present_value for stream in value.streams}
    assert earned == approx({"heat": 60 + RUNNING, "energy": -18})
    assert not plan.result.explanation.notes


def test_a_lack_of_heat_is_named():
    result = gridwright.solve(heated(PUMP | {"max_kw": 22}), registry=HEATING).result
    [shortfall] = result.explanation.shortfalls
    assert (shortfall.limit, shortfall.clock) == ("heat balance", "00:00 to 12:00")
    assert (shortfall.amount, shortfall.unit) == (approx(8), "kW")


def test_the_chart_of_a_day_shows_a_plugins_power_and_not_its_heat():
    study = heated()
    [section] = dispatch.sections(study, solved(study, registry=HEATING).result)
    bars = {marks.name: marks.y for marks in section.parts[1].marks}
    assert bars["pump"] == approx(MILD - 25) and bars["grid"] == approx(25 - MILD)


def test_labelled_traces_reach_the_files(tmp_path):
    solved(heated(), registry=HEATING).write(tmp_path)
    rows = csv.DictReader((tmp_path / "labelled_traces.csv").read_text().splitlines())
    found = {(row["technology"], row["name"], row["label"]): float(row["value"]) for row in rows}
    assert found == {("pump", "heat_kwh", "morning"): 360, ("pump", "heat_kwh", "afternoon"): 180}
    assert "heat_kwh" not in (tmp_path / "dispatch.csv").read_text()


def test_chosen_days_include_the_one_that_stresses_a_technology():
    year = np.tile(MILD, 365)
    year[24 * 200 + 3] = -5
    series = {"start": "2025-01-01 00:00", "step_minutes": 60, "values": year.tolist()}
    plan = solved(heated(temperature=series, time={"choose_days": {"count": 1}}), registry=HEATING)
    assert list(plan.investments.kw) == approx([90])
    assert "2025-07-20 03:00" in plan.result.steps.times


@pytest.mark.parametrize("strategy", ["direct", "benders", "progressive_hedging"])
@pytest.mark.parametrize(
    ("quantity", "cost"), [("cold", 120 + 1.5 * RUNNING), ("wear", 60 + RUNNING + 2.7)]
)
def test_a_factor_moves_a_plugins_quantity(quantity, cost, strategy):
    study = heated(uncertainty=doubling(quantity))
    result = gridwright.solve(study, registry=HEATING, strategy=strategy).result
    assert result.objective == approx(cost, rel=1e-4)
    assert result.explanation.do_nothing.HasField("feasible") and not result.explanation.notes


def test_foresight_of_a_plugins_quantity_is_worth_the_spare_capacity():
    """Without it 60 kW are built, of which the mild future needs 30."""
    study = heated(uncertainty=doubling("cold"))
    assessment = gridwright.assess(study, registry=HEATING, information=True).result
    assert assessment.information.evpi.value == approx(0.5 * 30 * 2, rel=1e-3)
    assert assessment.performance.expected_cost.value == approx(120 + 1.5 * RUNNING)


def test_planning_on_the_mean_of_a_plugins_price_loses_nothing_here():
    study = heated(uncertainty=doubling("wear"))
    information = gridwright.assess(study, registry=HEATING, information=True).result.information
    assert information.mean_value_cost == approx(60 + RUNNING + 2.7)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"uncertainty": doubling("colt")}, "cold"),
        ({"uncertainty": doubling("cold", of=["summer"])}, "winter"),
        ({"pump": None}, "nothing makes heat"),
    ],
)
def test_what_does_not_fit_a_plugin_is_refused(keys, words):
    with pytest.raises(gridwright.StudyError, match=words):
        gridwright.solve(heated(**keys), registry=HEATING)


class Forgetful(HeatDemand):
    """Pays a levy in the model alone."""

    def operate_site(self, site):
        super().operate_site(site)
        site.pay_per_kwh("levy", site.units["pump"].trace("output_kw"), 0.02)


def test_a_cost_left_out_of_the_check_is_named():
    registry = registry_of(HeatPump, Forgetful)
    plan = gridwright.solve(heated(registry=registry), registry=registry)
    first = plan.result.audit.violations[0]
    assert (plan.status, first.excess) == ("rejected", approx(10.8))
    assert "heat_demand" in first.message and "'levy'" in first.message


def limited(write, technologies=()):
    """Solve a day of 60 kW with 100 kW from 17:00 to 19:00, under a formulation's rows."""
    registry = registry_of(type("Rule", (Formulation,), {"name": "rule", "operate": write}))
    study = make_study(
        {"load": np.where((HOUR >= 17) & (HOUR < 19), 100, 60)},
        registry,
        sites=[{"name": "town", "load": "load", "technologies": list(technologies)}],
        network={
            "source_bus": "grid",
            "tariff": "t",
            "branches": [{"name": "line", "from_bus": "grid", "to_bus": "town"}],
        },
        tariffs={"t": {"energy": [{"price": 0.1}]}},
        formulations={"rule": {}},
    )
    return gridwright.solve(study, registry=registry).result.explanation


@pytest.mark.parametrize(
    ("name", "stream", "shown"),
    [("import cap", "", "import cap"), ("peak rule", "", "peak rule"), ("cap", "grid", "grid")],
)
def test_a_rows_stream_is_what_it_declares_or_else_its_name(name, stream, shown):
    def write(_, operation):
        operation.require(name, operation.from_grid <= 90.0, stream=stream)

    [value] = limited(
        write, [{"name": "gas", "type": "generator", "om_per_kwh": 1}]
    ).technology_values
    assert {s.name: s.present_value for s in value.streams} == approx({shown: 18, "energy": 2})


def in_amps(_, operation):
    amps = operation.flows["line"] * 2.5
    scope = operation.owned_by(branch="line")
    scope.require("thermal limit", amps <= 200.0, stream="network capacity", unit="A")


def named_as_its_variable(_, operation):
    spare = operation.variable("spare", upper=15.0)
    operation.require("spare", spare >= operation.from_grid * 0.2)


def as_an_equation(_, operation):
    operation.require("schedule", operation.from_grid == 60.0)


@pytest.mark.parametrize(
    ("write", "words"),
    [
        (in_amps, "The limit “thermal limit” of branch line is missed by 50.0 A"),
        (named_as_its_variable, "The limit “spare” is missed by 5.00 kW"),
        (as_an_equation, "The limit “schedule” is missed by 40.0 kW"),
    ],
)
def test_a_plugins_limit_is_missed_under_its_own_name_and_unit(write, words):
    [shortfall] = limited(write).shortfalls
    assert shortfall.message.startswith(words) and shortfall.clock == "17:00 to 19:00"
    assert "rating" not in shortfall.remedy and "unserved" not in shortfall.remedy
