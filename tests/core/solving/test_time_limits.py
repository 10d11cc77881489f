"""What a planner has in hand, and hears, when a solve is long."""

import time

import numpy as np
import pytest

import gridwright
from gridwright.solving import heartbeat
from gridwright.v1.result_pb2 import LIMIT_TIME
from support import make_study


def overloaded_line(**line):
    load = np.where(np.arange(24) >= 18, 100.0, 50.0)
    battery = {"name": "b", "type": "storage", "hours": 6, "cost_per_kwh": 3}
    line = {"name": "line", "from_bus": "grid", "to_bus": "site", "rating_kw": 115} | line
    return make_study(
        {"load": load},
        horizon={"years": 4, "discount_rate": 0.1},
        sites=[{"name": "site", "load": "load", "load_growth": 0.1, "technologies": [battery]}],
        network={"source_bus": "grid", "branches": [line]},
    )


@pytest.mark.parametrize("strategy", ["auto", "direct", "benders", "progressive_hedging"])
def test_wires_only_is_in_hand_however_short_the_time(strategy):
    """By hand: the peak passes 115 kW in year 3, so the upgrade is paid for two years on."""
    study = overloaded_line(upgrade={"cost": 2000, "rating_kw": 400})
    plan = gridwright.solve(study, strategy=strategy, time_limit=1e-6)
    assert (plan.status, plan.result.limit, plan.bound) == ("feasible", LIMIT_TIME, None)
    assert plan.objective == pytest.approx(2000 / 1.1**2)
    assert plan.result.audit.passed and not plan.result.investments
    assert "builds no new technology" in plan.result.method.notes[-1]


def test_there_is_no_plan_where_only_a_technology_would_do():
    plan = gridwright.solve(overloaded_line(), time_limit=1e-6)
    assert (plan.status, plan.result.limit) == ("no_solution", LIMIT_TIME)


def test_the_last_bounds_are_repeated_when_there_is_no_news(monkeypatch):
    monkeypatch.setattr(heartbeat, "QUIET_SECONDS", 0.001)
    heard = []

    def hear(update):
        heard.append(update)
        time.sleep(0.002)

    study = overloaded_line(upgrade={"cost": 2000, "rating_kw": 400})
    plan = gridwright.solve(study, strategy="benders", progress=hear)
    repeats = [k for k, update in enumerate(heard) if update.message == "Still working"]
    assert any(heard[k].HasField("bound") and heard[k].bound == heard[k - 1].bound for k in repeats)
    assert all(update.message != "Still working" for update in plan.result.method.progress)
