"""Plans on the full power flow, against the closed form of one line and against OpenDSS.

A line of R ohms at 1 kV holds its far end at V when that draws 1,000 V (1 − V) / R kW.
"""

import itertools

import numpy as np
import pytest

import gridwright
from gridwright.api import recommendation
from gridwright.plugins.v1.lindistflow_pb2 import LindistflowDetails
from support import ROOT, make_study, solved

GAS = {"name": "gas", "type": "generator", "cost_per_kw": 100}
DEAR_GAS = GAS | {"cost_per_kw": 1000}
THICK = {"name": "thick", "amps": 500, "resistance_ohm_per_km": 0.1, "cost_per_km": 10_000}


def one_line(site, network=None, series=None, **branch):
    line = {"name": "line", "from_bus": "grid", "to_bus": "x", "resistance_ohm": 0.5} | branch
    keys = {"source_bus": "grid", "source_kv": 1, "power_flow": "ac", "branches": [line]}
    return make_study(series or {}, sites=[{"name": "x"} | site], network=keys | (network or {}))


def far_end(plan):
    details = LindistflowDetails()
    plan.result.details["lindistflow"].Unpack(details)
    return details.nodes[-1]


def passes_in_opendss(plan, **keys):
    pytest.importorskip("opendssdirect", reason="the opendss extra is not installed")
    check = gridwright.check_ac(plan, **keys).check
    return check.passed and check.max_voltage_error < 1e-3


@pytest.mark.parametrize(
    ("branch", "most_kw"),
    [({}, 0.95 * 0.05 / 0.5 * 1000), ({"rating_kva": 50}, 50 * (1 - 0.5 * 0.05))],
)
def test_a_plan_lands_just_inside_the_true_limit(branch, most_kw):
    plan = solved(one_line({"load": 200, "technologies": [GAS]}, **branch))
    assert 0 <= most_kw - (200 - plan.result.investments[0].kw) < 0.01 * most_kw
    assert far_end(plan).lowest_before == pytest.approx((1 + (1 - 4 * 0.5 * 0.2) ** 0.5) / 2)
    assert " of gas at x" in recommendation(plan.result)[0]
    assert passes_in_opendss(plan)


def test_a_tap_with_no_control_is_the_plan_s_to_set():
    """At its top tap of 1.1, the line may fall to 0.95 / 1.1."""
    plan = solved(one_line({"load": 300, "technologies": [GAS]}, regulators=[{}]))
    lowest = 0.95 / 1.1
    assert 300 - plan.result.investments[0].kw == pytest.approx(
        2000 * lowest * (1 - lowest), rel=0.01
    )
    assert passes_in_opendss(plan)


def test_a_capacitor_follows_its_control():
    control = {"on_at": 0.97, "off_at": 1.03, "starts_open": True}
    bank = {"capacitors": [{"name": "bank", "bus": "x", "kvar": 40, "control": control}]}
    series = {"load": np.linspace(0, 110, 24)}
    plan = solved(one_line({"load": "load"}, bank, series, reactance_ohm=1))
    # Left on, it would lift the unloaded line to 1.04. Left off, the peak would be below 0.94.
    assert far_end(plan).lowest > 0.96
    assert far_end(plan).highest < 1.02
    assert passes_in_opendss(plan, every_step=True)


@pytest.mark.parametrize(
    ("catalogue", "option", "cost"),
    [
        ({"conductors": [THICK]}, "thick", 20_000),
        (
            {"conductors": [THICK], "regulators": [{"name": "reg", "cost_per_phase": 9000}]},
            "reg",
            9000,
        ),
        (
            {"conductors": [THICK], "capacitors": [{"name": "cap", "kvar": 60, "cost": 700}]},
            "cap",
            700,
        ),
    ],
)
def test_a_catalogue_cures_voltage_at_least_cost(catalogue, option, cost):
    site = {"load": 150, "technologies": [DEAR_GAS]}
    plan = solved(one_line(site, {"catalogue": catalogue}, length_km=2, reactance_ohm=0.8))
    assert [upgrade.option for upgrade in plan.result.upgrades] == [option]
    assert plan.result.objective == pytest.approx(cost)
    assert far_end(plan).lowest >= 0.95 > far_end(plan).lowest_before
    assert passes_in_opendss(plan)


def test_wires_only_is_there_to_compare_with():
    plan = solved(
        one_line(
            {"load": 100, "technologies": [GAS]},
            {"catalogue": {"conductors": [THICK]}},
            length_km=2,
        )
    )
    assert not plan.result.upgrades
    assert plan.result.explanation.wires_only.objective == pytest.approx(20_000)


def test_what_a_catalogue_cannot_cure_is_said():
    plan = solved(
        one_line({"load": 100, "technologies": [GAS]}, {"catalogue": {"conductors": [THICK]}})
    )
    assert any("cures min_voltage at bus x" in warning for warning in plan.result.warnings)


@pytest.mark.parametrize(
    ("network", "branch", "words"),
    [
        ({"power_flow": "lossless"}, {"regulators": [{"target": 1}]}, "cannot honour"),
        ({}, {"regulators": [{"target": 1, "sensed_bus": "y"}]}, "sensed_bus"),
        ({}, {"phases": "a", "to_phases": "ab"}, "coupling"),
    ],
)
def test_bad_equipment_is_refused(network, branch, words):
    with pytest.raises(gridwright.StudyError, match=words):
        solved(one_line({"load": 1}, network, **branch))


def test_lumping_a_large_feeder_s_loads_changes_no_answer(monkeypatch):
    buses = ["grid", *(f"b{n}" for n in range(12))]
    lines = [
        {"name": far, "from_bus": near, "to_bus": far, "resistance_ohm": 0.02, "phases": "abc"}
        for near, far in itertools.pairwise(buses)
    ]
    sites = [
        {
            "name": bus,
            "phases": "abc"[n % 3],
            "power_factor": 0.9,
            "load": {"series": ["homes"], "scale": 20 + 3 * n},
        }
        for n, bus in enumerate(buses[1:])
    ]
    study = make_study(
        {"homes": np.linspace(0.3, 1, 24)},
        tariffs={"flat": {"energy": [{"price": 0.1}]}},
        sites=sites,
        network={
            "source_bus": "grid",
            "source_kv": 1,
            "power_flow": "ac",
            "tariff": "flat",
            "branches": lines,
        },
        feeder={"candidates": [{"count": 2, "technologies": [GAS | {"fuel_price": 0.2}]}]},
    )
    apart = solved(study).result
    monkeypatch.setattr("gridwright.system.network.background.LARGE_FEEDER", 10)
    lumped = solved(study).result
    assert apart.investments
    assert len(lumped.periods[0].traces) < len(apart.periods[0].traces) / 3
    assert lumped.objective == pytest.approx(apart.objective, rel=1e-6)


def test_from_a_master_file_to_a_plan_that_holds_on_that_script(tmp_path):
    pytest.importorskip("opendssdirect", reason="the opendss extra is not installed")
    path = ROOT / "examples" / "feeder" / "ten-years.yaml"
    assert len(path.read_text().splitlines()) < 40
    quick = {"time.choose_days": {"count": 1, "replay": False}, "horizon.stage_years": 5}
    plan = solved(gridwright.load_study(path, quick | {"feeder.growth.0.rate": 0.06}))
    assert plan.result.upgrades
    assert plan.result.explanation.wires_only.feasible
    assert passes_in_opendss(plan, script=path.with_name("Master.dss"))
    plan.write(tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert all(title in page for title in ("Where to build", "Voltage with nothing built"))
