"""An N-1 operation that leaves out quiet days, against the same one on every step."""

import numpy as np
import pytest

import gridwright
from gridwright.system import screening
from support import make_study, solved

DAYS = 14


@pytest.fixture(autouse=True)
def short_years_are_screened(monkeypatch):
    monkeypatch.setattr(screening, "_FEWEST_DAYS", 2)
    monkeypatch.setattr(screening, "_MOST_KEPT", 0.99)


def station(seed, battery=None, own_load=None, **keys):
    """A few hard days, among others that leave little room to recharge."""
    random = np.random.default_rng(seed)
    by_day = random.uniform(80, 99.5, DAYS)
    by_day[random.choice(DAYS, 6, replace=False)] = 70
    load = by_day.repeat(24) - random.uniform(0, 2, 24 * DAYS)
    for day in random.choice(DAYS, 3, replace=False):
        load[np.arange(start := 24 * day + random.integers(24), start + 5) % len(load)] += 30
    store = {"name": "battery", "type": "storage", "hours": random.uniform(2, 9), "max_kw": 40}
    store |= {"cost_per_kwh": 30, "charge_efficiency": 0.8, "min_soc": 0.1} | (battery or {})
    shed = {
        "name": "shed",
        "type": "demand_response",
        "max_kw": 6,
        "cost_per_kw": 40,
        "rebound": 0.6,
    }
    standby = {"name": "standby", "type": "generator", "cost_per_kw": 900, "emergency_only": True}
    line = {"name": "banks", "from_bus": "grid", "to_bus": "station", "rating_kw": 160}
    site = {"name": "station", "load": "load", "load_growth": 0.005}
    site["technologies"] = [store, shed | {"max_hours_per_day": 3}, standby]
    return make_study(
        {"load": load if own_load is None else own_load},
        horizon={"years": 2, "discount_rate": 0.05},
        time={"partial_year": "scale"},
        sites=[site],
        network={"source_bus": "grid", "branches": [line | {"emergency_rating_kw": 100}]},
        **keys,
    )


def days_modelled(plan):
    period = plan.result.periods[0]
    own = (t for t in (*period.traces, *period.labelled_traces) if t.contingency)
    return len(next(own).values) / 24


@pytest.mark.parametrize("seed", range(5))
def test_leaving_out_quiet_days_changes_no_cost(seed, monkeypatch):
    study = station(seed, explain={"skip": True})
    short = solved(study)
    monkeypatch.setattr(screening, "_MOST_KEPT", 0.0)
    whole = solved(study)
    assert days_modelled(short) < days_modelled(whole) == DAYS
    assert short.objective == pytest.approx(whole.objective, rel=1e-6)


def test_storage_is_given_as_many_days_as_it_needs_to_refill():
    """Each evening of 20 kW over takes 80 kWh, and the three days after it have little to spare."""
    week = np.repeat([99.5, 99.5, 99.5, 99.5, 50, 50, 50], 24) / 1.005
    week[20:24], week[:96:24] = 120 / 1.005, 95  # A rebound at midnight would fit.
    battery = {"hours": 4, "min_soc": 0, "cost_per_kwh": 1}
    plan = solved(station(0, battery, np.tile(week, 2), explain={"skip": True}))
    assert days_modelled(plan) < DAYS
    assert plan.investments.groupby("technology").kwh.sum().to_dict() == {
        "battery": pytest.approx(80)
    }


def test_it_changes_no_explanation(monkeypatch):
    short = solved(station(1)).result.explanation
    monkeypatch.setattr(screening, "_MOST_KEPT", 0.0)
    whole = solved(station(1)).result.explanation
    assert short.do_nothing.shortfalls[0].message == whole.do_nothing.shortfalls[0].message
    worth = [sum(value.per_year for value in each.capacity_values) for each in (short, whole)]
    assert worth[0] == pytest.approx(worth[1], rel=0.03) and worth[0] > 0


@pytest.mark.parametrize("keys", [{"self_discharge_per_hour": 0.01}, {"boundary_soc": 0.5}])
def test_storage_that_cannot_stand_idle_keeps_every_day(keys):
    assert days_modelled(gridwright.solve(station(0, keys, explain={"skip": True}))) == DAYS
