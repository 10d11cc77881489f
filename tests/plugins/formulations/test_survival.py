"""Survival against a plain simulation of one outage at a time, and as a user calls it."""

import json

import numpy as np
import pytest

import gridwright
from support import command, make_study, series, solved, trace

TARIFFS = {"evening": {"energy": [{"price": 0.4, "from_hour": 17, "to_hour": 21}, {"price": 0.1}]}}
WHOLE = {"partial_year": "scale"}


def existing(name, kind, kw, **keys):
    return {"name": name, "type": kind, "existing_kw": kw, "max_kw": kw, **keys}


def home(technologies, data=None, load=10, time=WHOLE, **keys):
    site = {"name": "home", "load": load, "tariff": "evening", "technologies": technologies}
    return make_study(data, tariffs=TARIFFS, sites=[site], time=time, **keys)


def plain_hours(start, load, sun, stored, battery, diesel, step, most):
    """One outage, step by step, in the battery's own kWh and the tank's own fuel."""
    size = battery["existing_kw"] * battery["hours"]
    level, fuel = stored[start - 1], diesel["fuel_tank_kwh"]
    for count in range(round(most / step)):
        now = (start + count) % len(load)
        level *= (1 - battery["self_discharge_per_hour"]) ** step
        engine = min(diesel["existing_kw"], fuel * diesel["efficiency"] / step)
        lacking = load[now] - sun[now] - engine
        if lacking > 0:
            left = max(level - battery["min_soc"] * size, 0) * battery["discharge_efficiency"]
            if lacking > min(battery["existing_kw"], left / step) + 1e-6:
                return count * step
            level -= lacking * step / battery["discharge_efficiency"]
        else:
            room = (size - level) / battery["charge_efficiency"] / step
            charge = min(-lacking, battery["existing_kw"], room)
            level += charge * step * battery["charge_efficiency"]
            engine = max(load[now] + charge - sun[now], 0)
        fuel -= engine * step / diesel["efficiency"]
    return most


@pytest.mark.parametrize("seed", range(6))
def test_every_start_lasts_as_long_as_a_plain_simulation_says(seed):
    random, minutes = np.random.default_rng(seed), (60, 30, 15)[seed % 3]
    hour = np.arange(0, 120, minutes / 60)
    load = 40 + 30 * random.random(len(hour)) + 25 * (hour % 24 > 16)
    sun = (
        np.maximum(np.sin((hour % 24 - 6) * np.pi / 12), 0)
        * random.random(5)[(hour // 24).astype(int)]
    )
    battery = existing("battery", "storage", random.uniform(35, 70), hours=random.uniform(2, 6))
    battery |= {"charge_efficiency": 0.92, "discharge_efficiency": 0.88, "min_soc": 0.1}
    battery |= {"reserve_soc": 0.1 * seed, "self_discharge_per_hour": 0.002 * (seed % 2)}
    diesel = existing(
        "diesel", "generator", random.uniform(25, 55), efficiency=0.3, emergency_only=True
    )
    diesel["fuel_tank_kwh"] = random.uniform(500, 4000)
    data = {"load": series(load, step_minutes=minutes), "sun": series(sun, step_minutes=minutes)}
    plan = solved(
        home([existing("pv", "solar", 120, profile="sun"), battery, diesel], data, "load")
    )
    found = gridwright.survival(plan, critical_share=0.8, max_hours=60)
    stored = trace(plan, "stored_kwh")
    expected = np.array(
        [
            plain_hours(start, 0.8 * load, 120 * sun, stored, battery, diesel, minutes / 60, 60)
            for start in range(0, len(hour), 60 // minutes)
        ]
    )
    assert len(set(expected)) > 5
    assert list(found.hours) == pytest.approx(expected)
    assert list(found.chances) == pytest.approx([np.mean(expected >= n) for n in range(1, 61)])
    assert (found.least_hours, found.mean_hours) == pytest.approx((expected.min(), expected.mean()))


def test_a_plan_lasts_through_the_outage_that_it_was_made_for_and_its_reserve_through_any():
    battery = {"name": "battery", "type": "storage", "cost_per_kwh": 200, "cost_per_kw": 1}
    battery |= {"discharge_efficiency": 0.9, "charge_efficiency": 0.9, "reserve_soc": 0.5}
    outage = {"start": "2025-01-06 17:00", "hours": 6, "per_year": 0.1}
    islanding = {"outages": [outage], "critical_share": 0.5}
    found = gridwright.survival(solved(home([battery], formulations={"islanding": islanding})))
    assert found.hours[17] == 6
    assert found.least_hours == found.hours[21] == 3
    assert list(found.chances[:3]) == [1, 1, 1] and found.chances[6] == 0


def test_chances_weigh_the_futures_of_the_year_asked_for():
    outcomes = [{"probability": 0.7}, {"probability": 0.3, "multiplier": 2, "from_year": 2}]
    study = home(
        [existing("diesel", "generator", 30, fuel_tank_kwh=100, emergency_only=True)],
        horizon={"years": 2, "discount_rate": 0, "first_year": 2030},
        uncertainty={"factors": [{"name": "use", "quantity": "load", "outcomes": outcomes}]},
    )
    plan = solved(study)
    assert list(gridwright.survival(plan, max_hours=11).chances) == [1] * 10 + [0]
    later = gridwright.survival(plan, year=2031, max_hours=11)
    assert list(later.chances) == pytest.approx([1] * 5 + [0.7] * 5 + [0])


def test_contracts_hold_and_what_is_left_out_is_named():
    diesel = existing("diesel", "generator", 10, windows=[{"from_hour": 6}], max_hours_per_day=8)
    shed = existing("shed", "demand_response", 5, om_per_kwh=9)
    found = gridwright.survival(home([diesel | {"fuel_price": 1}, shed]))
    assert list(found.hours) == [0] * 6 + [min(8, 24 - hour) for hour in range(6, 24)]
    assert any("nothing from shed" in note for note in found.notes)


def test_a_plan_of_a_few_days_is_operated_on_every_step_first():
    load = np.repeat([10.0, 10, 20], 24)
    diesel = {"name": "diesel", "type": "generator", "cost_per_kw": 1, "emergency_only": True}
    outages = [{"start": "2025-01-06 08:00", "hours": 2, "per_year": 1}]
    one_day = {"days": [{"date": "2025-01-06", "weight": 365}]}
    study = home(
        [diesel], {"load": load}, "load", one_day, formulations={"islanding": {"outages": outages}}
    )
    found = gridwright.survival(study)
    assert list(found.hours) == [*range(48, 0, -1), *[0] * 24]


def test_the_command_reads_a_saved_plan_and_names_a_bad_flag(tmp_path):
    solved(home([existing("diesel", "generator", 30, fuel_tank_kwh=100)])).write(tmp_path)
    done = command("survival", tmp_path, "--critical-share", 0.5, "--json")
    assert json.loads(done.stdout)["least_hours"] == 20
    done = command("survival", tmp_path, "--site", "hom")
    assert done.returncode == 2 and "--site" in done.stderr and "did you mean 'home'" in done.stderr


@pytest.mark.parametrize(
    ("keys", "words"),
    [({"year": 3}, "not among the plan's 1 years"), ({"critical_share": 50}, "write 0.5")],
)
def test_a_bad_request_is_refused(keys, words):
    with pytest.raises(gridwright.StudyError, match=words):
        gridwright.survival(home([]), **keys)
