"""The shared cases with kVA limits, against their independently computed optima."""

import json

import numpy as np
import pytest

import gridwright
from support import shared, solved, trace


def solve_case(name):
    truth = json.loads(shared("cases/expected.json").read_text())[name]
    plan = solved(gridwright.load_study(shared(f"cases/{name}")), gap=1e-4)
    assert plan.objective == pytest.approx(truth["objective"], rel=1e-4)
    return plan, truth


def apparent(plan, branch, period=0):
    return np.hypot(*(trace(plan, t, period, branch=branch) for t in ("flow_kw", "flow_kvar")))


def test_community_small():
    plan, truth = solve_case("community-small.yaml")
    solar = sum(built.kw for built in plan.result.investments if built.technology == "pv")
    assert solar == pytest.approx(truth["built"]["pv_kw"], rel=0.01)
    for branch in plan.study.network.branches:
        assert apparent(plan, branch.name).max() <= branch.rating_kva * (1 + 1e-6)


def test_combined():
    plan, truth = solve_case("combined.yaml")
    assert plan.result.risk.expected_cost == pytest.approx(truth["expected_cost"], rel=1e-3)
    assert plan.result.risk.cvar == pytest.approx(truth["cvar"], rel=1e-3)
    upgrades = {(upgrade.branch, upgrade.year) for upgrade in plan.result.upgrades}
    assert upgrades == {("feeder", 4), ("homes_transformer", 4)}
