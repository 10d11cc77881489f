"""The AC check against a closed form, and hosting capacity against that and OpenDSS."""

import json

import numpy as np
import pytest

import gridwright
from gridwright.api import Context
from gridwright.plugins.v1.lindistflow_pb2 import Lindistflow
from gridwright.registry import default_registry
from gridwright_plugins.feeders.ac_check import AcReplay
from gridwright_plugins.feeders.hosting import Hosting
from support import ROOT, command, make_study, solved

EXAMPLE = ROOT / "examples" / "feeder" / "study.yaml"
GAS = {"name": "gas", "type": "generator", "cost_per_kw": 100}


@pytest.fixture
def _opendss():
    pytest.importorskip("opendssdirect", reason="the opendss extra is not installed")


def one_line(site, limits=None, **branch):
    line = {"name": 'a "line"\n', "from_bus": "grid", "to_bus": "x", "resistance_ohm": 0.5} | branch
    network = {"source_bus": "grid", "source_kv": 1, "branches": [line]}
    limits = {"lindistflow": limits or {}}
    return make_study(sites=[{"name": "x"} | site], network=network, formulations=limits)


def replay(study):
    return AcReplay(Context(study, default_registry()), solved(study).result)


@pytest.mark.usefixtures("_opendss")
def test_true_voltage_and_losses_match_the_quadratic():
    report = replay(one_line({"load": 80})).report
    voltage = (1 + (1 - 4 * 0.5 * 0.080) ** 0.5) / 2
    assert report.nodes[0].lowest == pytest.approx(voltage, abs=1e-6)
    assert report.max_voltage_error == pytest.approx(0.92**0.5 - voltage, abs=1e-6)
    assert report.peak_losses_kw == pytest.approx(0.5 * (80 / voltage) ** 2 / 1000, rel=1e-4)


@pytest.mark.usefixtures("_opendss")
@pytest.mark.parametrize(
    ("branch", "check", "most_kw"),
    [
        ({}, "min_voltage", 0.95 * 0.05 / 0.5 * 1000),
        ({"rating_kva": 50}, "rating_kva", 50 - 0.5 * 50**2 / 1000),
        ({"rating_kw": 50}, "rating_kw", 50 - 0.5 * 50**2 / 1000),
    ],
)
def test_tightening_lands_just_inside_the_true_limit(branch, check, most_kw):
    first = replay(one_line({"load": 200, "technologies": [GAS]}, **branch))
    assert [violation.check for violation in first.report.violations] == [check]
    tighter = first.tightened()
    assert replay(tighter).report.passed
    assert 0 < most_kw - (200 - solved(tighter).result.investments[0].kw) < 1


@pytest.mark.usefixtures("_opendss")
def test_voltage_collapse_fails_the_check():
    report = replay(one_line({"load": 600}, {"min_voltage": 0})).report
    assert not report.passed


@pytest.mark.usefixtures("_opendss")
def test_the_command_offers_to_tighten_and_saves_the_plan(tmp_path):
    first = command("check-ac", EXAMPLE)
    assert (first.returncode, "--tighten" in first.stdout) == (1, True)
    assert command("check-ac", EXAMPLE, "--tighten", "--out", tmp_path).returncode == 0
    report = json.loads(command("check-ac", tmp_path, "--all", "--json").stdout)
    assert report["passed"]
    assert report["steps_checked"] == report["steps_modelled"]
    assert report["voltage_margins"]


def three_buses(**polygon):
    coupled = {"resistance_ohm": [0.3, 0.1, 0.3, 0.1, 0.1, 0.3], "reactance_ohm": 0.4}
    branches = [
        {"name": "head", "from_bus": "grid", "to_bus": "x", "rating_kva": 300} | coupled,
        {"name": "spur", "from_bus": "y", "to_bus": "x", "phases": "b", "resistance_ohm": 0.9},
        {"name": "t", "from_bus": "x", "to_bus": "z", "windings": "delta_wye", "rating_kva": 60},
    ]
    sites = [
        {"name": "y", "load": "homes", "power_factor": 0.9},
        {"name": "z", "load": 20, "power_factor": 0.8},
    ]
    return make_study(
        {"homes": 2 + np.arange(24) / 8, "sun": np.sin(np.arange(24) * np.pi / 23) ** 4},
        tariffs={"paid": {"energy": [{"price": 1}], "export": {"price": 1}}},
        sites=sites,
        network={"source_bus": "grid", "source_kv": 1, "tariff": "paid", "branches": branches},
        formulations={"transformer_polygon": polygon},
    )


@pytest.mark.usefixtures("_opendss")
def test_hosting_capacity_is_the_largest_export_that_opendss_allows():
    study = three_buses()
    found = Hosting(Context(study, default_registry()), "sun").beside(solved(study).result)
    limits = [bus.generation_limit.split()[0] for bus in found.buses]
    assert limits[1:] == ["max_voltage", "rating_kva"]
    for bus in found.buses:
        for share in (0.999, 1.005):
            more = three_buses(loading_factor=10)
            more.sites.add(
                name="new",
                bus=bus.bus,
                load={"series": ["sun"], "scale": -bus.generation_kw * share},
            )
            more.formulations["lindistflow"].Pack(Lindistflow(min_voltage=0, max_voltage=2))
            report = AcReplay(Context(more, default_registry()), solved(more).result, True).report
            is_within = max(seen.peak_loading for seen in report.branches) < 1.00002
            is_within &= all(
                0.94998 < node.lowest <= node.highest < 1.05002 for node in report.nodes
            )
            assert is_within == (share < 1)


def test_hosting_capacity_by_hand():
    """The far end is at V when it draws V (1 − V) / R."""
    study = one_line({"load": 20})
    [bus] = Hosting(Context(study, default_registry())).beside(solved(study).result).buses
    assert (bus.generation_kw, bus.load_kw) == pytest.approx((20 + 105, 95 - 20), rel=0.002)


def test_hosting_capacity_by_phase_from_the_command_line():
    buses = json.loads(command("hosting-capacity", EXAMPLE, "--by-phase", "--json").stdout)["buses"]
    assert [bus["phases"] for bus in buses if bus["bus"] in ("mill", "farms")] == [*"abc", "b"]
    assert all(bus["generation_kw"] >= 0 for bus in buses)


def test_a_study_without_a_feeder_is_refused():
    study = make_study(sites=[{"name": "x"}])
    with pytest.raises(gridwright.StudyError, match="a power flow needs a feeder"):
        AcReplay(Context(study, default_registry()), solved(study).result)
