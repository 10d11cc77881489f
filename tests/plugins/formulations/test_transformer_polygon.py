"""kVA limits, against geometry worked by hand."""

import math

import numpy as np
import pytest

import gridwright
from gridwright.plugins.v1.transformer_polygon_pb2 import TransformerPolygonDetails
from gridwright_plugins.formulations.transformer_polygon.shapes import Polygon
from support import make_study, solved, trace

PV = {"name": "pv", "type": "solar", "profile": 1, "cost_per_kw": 0.01, "max_kw": 500}
GAS = {"name": "gas", "type": "generator", "cost_per_kw": 100}
PAID = {"market": {"energy": [{"price": 0.1}], "export": {"price": 0.1}}}


def behind(branch, site, tariff="market", **options):
    transformer = {"name": "t", "from_bus": "grid", "to_bus": "x"} | branch
    return make_study(
        tariffs=PAID,
        sites=[{"name": "x"} | site],
        network={"source_bus": "grid", "tariff": tariff, "branches": [transformer]},
        formulations={"transformer_polygon": options},
    )


def details(plan):
    found = TransformerPolygonDetails()
    plan.result.details["transformer_polygon"].Unpack(found)
    return found


def built_kw(plan):
    return sum(entry.kw for entry in plan.result.investments)


@pytest.mark.parametrize("sides", [4, 5, 6, 7, 22, 23, 24])
def test_two_bounds_describe_the_same_region_as_the_faces(sides):
    polygon = Polygon(sides)
    kw, kvar = np.random.default_rng(sides).uniform(-11, 11, (2, 5000))
    angles = np.pi * (2 * np.arange(sides) + 1) / sides
    reach = np.outer(np.cos(angles), kw) + np.outer(np.sin(angles), kvar)
    least, most = polygon.active_range(kvar, 10.0)
    inside = (least <= kw) & (kw <= most)
    assert (inside == (reach.max(axis=0) <= 10 * np.cos(np.pi / sides))).all()


def test_an_error_under_one_percent_takes_23_sides():
    found = details(solved(behind({"rating_kva": 100}, {"load": 1}, max_error=0.01)))
    assert (found.sides, found.max_error) == (23, pytest.approx(1 - math.cos(math.pi / 23)))


@pytest.mark.parametrize(
    ("options", "most_kw"),
    [
        ({"sides": 4}, 40),
        ({"exact_circle": True}, 80),
        ({"sides": 4, "loading_factor": 1.2}, 60),
        ({"sides": 4, "loading_factor": 1.2, "loading_factors": {"t": 0.9}}, 30),
    ],
)
def test_the_limit_holds_in_both_directions(options, most_kw):
    site, branch = {"load": 80, "power_factor": 0.8}, {"rating_kva": 100}
    exporting = solved(behind(branch, site | {"technologies": [PV]}, **options))
    assert trace(exporting, "flow_kw") == pytest.approx(-most_kw, rel=1e-5)
    [loading] = details(exporting).branches
    assert loading.is_reverse
    assert loading.peak_loading == pytest.approx(math.hypot(most_kw, 60) / 100, rel=1e-5)
    importing = solved(behind(branch, site | {"technologies": [GAS]}, "", **options))
    assert built_kw(importing) == pytest.approx(80 - most_kw, abs=1e-3)


def test_the_plan_that_ignores_the_limit_is_reported():
    site = {"load": 80, "power_factor": 0.8, "technologies": [PV]}
    plan = solved(behind({"rating_kva": 100}, site, compare=True))
    unlimited = details(plan).unlimited
    [overload] = unlimited.overloads
    assert unlimited.objective == pytest.approx(5 - 420 * 24 * 0.1, rel=1e-5)
    assert overload.peak_loading == pytest.approx(math.hypot(420, 60) / 100, rel=1e-5)
    assert overload.overloaded_hours == 24
    assert any("t to 424%" in warning for warning in plan.result.warnings)


def test_an_idle_limit_costs_nothing():
    plan = solved(behind({"rating_kva": 1000}, {"load": 80, "technologies": [PV]}, compare=True))
    assert details(plan).unlimited.objective == plan.objective
    assert not details(plan).unlimited.overloads


def test_the_audit_rejects_a_step_above_the_true_rating(monkeypatch):
    monkeypatch.setattr(Polygon, "active_range", lambda _, q, kva: (0 * q - kva, 0 * q + kva))
    site = {"load": 80, "power_factor": 0.8, "technologies": [PV]}
    plan = gridwright.solve(behind({"rating_kva": 100}, site))
    [violation] = plan.result.audit.violations
    assert (plan.status, violation.check) == ("rejected", "rating_kva")
    assert violation.excess == pytest.approx(math.hypot(100, 60) - 100, rel=1e-4)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"sides": 8, "max_error": 0.1}, "not both"),
        ({"loading_factors": {"tt": 1}}, "did you mean 't'"),
        ({"loading_factors": {"t": 0}}, "above 0"),
        ({"inverters": [{"technology": "pvv"}]}, "did you mean 'pv'"),
        ({"inverters": [{"technology": "pv"}, {"technology": "pv", "site": "x"}]}, "keep one"),
    ],
)
def test_bad_options_are_refused(options, words):
    with pytest.raises(gridwright.StudyError, match=words):
        behind({"rating_kva": 1}, {"technologies": [PV]}, **options)
