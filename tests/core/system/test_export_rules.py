"""Rules of export, mixed at random: the model's bill must be the audit's, on the better side."""

import copy

import numpy as np
import pytest

import gridwright
from support import make_study, series, solved

DATES = ["2025-01-15", "2025-04-12", "2025-07-15", "2025-10-15"]
HOUR, DAY = np.arange(8760) % 24, np.arange(8760) // 24
SUN = (
    np.maximum(np.sin((HOUR - 7) * np.pi / 10), 0)
    * (HOUR > 6)
    * 0.6
    * (1 - 0.6 * np.cos(2 * np.pi * DAY / 365))
)


def random_keys(seed):
    rng = np.random.default_rng(seed)

    def some(**keys):
        return {key: value for key, value in keys.items() if rng.random() < 0.5}

    export = some(max_kw=25, surplus_only=True, true_up_month=int(rng.integers(1, 13)))
    export |= {
        "net_metering": True,
        "net_metering_max_kw": 25,
        "price": rng.choice([0.04, 0.16]).item(),
    }
    export |= some(bank_kwh=True, surplus_price=0.05, escalation=-0.05)
    tiers = some(tiers=[{"above": 1500, "price": rng.choice([0.07, 0.2]).item()}])
    peak = {"price": rng.uniform(0.1, 0.4), "months": [6, 7, 8, 9, 10], "from_hour": 12}
    tariff = {"energy": [peak, {"price": 0.12} | tiers], "export": export, "escalation": 0.03}
    tariff |= some(minimum={"per_month": 150}, demand=[{"price": 40, "dates": ["07-15"]}])
    pv = {"name": "pv", "type": "solar", "profile": "sun", "max_kw": 60}
    battery = {"name": "battery", "type": "storage", "hours": 4, "max_kw": 10, "cost_per_kwh": 60}
    technologies = [pv | {"cost_per_kw": rng.uniform(200, 700)}, battery]
    outcomes = [{"probability": 0.5, "multiplier": multiplier} for multiplier in (0.8, 1.3)]
    factor = {"name": "price", "quantity": "import_price", "outcomes": outcomes}
    data = {"sun": SUN, "load": rng.uniform(5, 20, len(SUN))}
    return some(uncertainty={"factors": [factor], "dispatch": "shared"}) | {
        "data": data,
        "horizon": {"years": 3, "stage_years": 3, "discount_rate": 0.05},
        "time": {"days": [{"date": date, "weight": 91.25} for date in DATES]},
        "tariffs": {"rate": tariff},
        "sites": [{"name": "site", "load": "load", "tariff": "rate", "technologies": technologies}],
        "explain": {"skip": True},
    }


def study_of(data, **keys):
    """A year of values is slow to pass through YAML, so they are added afterwards."""
    blank = {name: series([0], "2025-01-01 00:00") for name in data}
    study = make_study(blank, **keys | {"time": {"partial_year": "as_is"}})
    for day in keys["time"]["days"]:
        study.time.days.add(**day)
    for name, values in data.items():
        study.series[name].values[:] = values
    return study


def on_one_side(keys, is_past):
    """Return the same study with no cap, and with its solar held to one side of it."""
    keys = copy.deepcopy(keys)
    export, pv = keys["tariffs"]["rate"]["export"], keys["sites"][0]["technologies"][0]
    dropped = (
        ["net_metering", "bank_kwh", "surplus_price", "true_up_month"] if is_past else ["price"]
    )
    if not (is_past or "surplus_price" in export):
        dropped.append("escalation")
    for key in ("net_metering_max_kw", *dropped):
        export.pop(key, None)
    pv |= {"existing_kw": 25.001} if is_past else {"max_kw": 25}
    return solved(study_of(**keys)).objective + pv.get("existing_kw", 0) * pv["cost_per_kw"]


@pytest.mark.parametrize("seed", range(8))
def test_the_plan_takes_the_better_side_of_the_cap(seed):
    keys = random_keys(seed)
    plan = solved(study_of(**keys))
    assert plan.result.audit.solver_objective == pytest.approx(plan.objective, rel=1e-6)
    sides = [on_one_side(keys, is_past) for is_past in (False, True)]
    assert plan.objective == pytest.approx(min(sides), rel=1e-6)


@pytest.mark.parametrize(
    ("tariff", "message"),
    [
        ({"export": {"true_up_month": 3}}, "add `net_metering: true`"),
        ({"export": {"net_metering": True, "escalation": 0.1}}, "grows with the energy price"),
        ({"export": {"net_metering": True, "net_metering_max_kw": 5}}, "give max_kw"),
        ({"export": {"surplus_only": True}}, "give export.max_kw"),
        ({"demand": [{"price": 1, "dates": ["07-16"]}]}, "add it to time.days"),
        ({"demand": [{"price": 1, "dates": ["2024-07-15"]}]}, "give a date of that year"),
        ({"demand": [{"price": 1, "dates": ["July 15"]}]}, "expected 2025-07-04"),
        (
            {"energy": [{"price": "load"}], "export": {"net_metering": True, "bank_kwh": True}},
            "one price for its period",
        ),
    ],
)
def test_a_rule_that_cannot_hold_is_refused_with_its_remedy(tariff, message):
    keys = random_keys(0) | {"tariffs": {"rate": {"energy": [{"price": 0.1}]} | tariff}}
    del keys["sites"][0]["technologies"][0]["max_kw"]
    with pytest.raises(gridwright.StudyError, match=message):
        gridwright.validate(study_of(**keys))


@pytest.mark.parametrize("strategy", ["direct", "benders"])
def test_no_size_of_solar_beats_the_bound_under_surplus_only(strategy):
    """An array that exists has no ranges of size to choose, so it checks their cuts."""
    keys = random_keys(3)
    keys["tariffs"]["rate"] = {
        "energy": [{"price": 0.4, "from_hour": 13, "to_hour": 16}, {"price": 0.1}],
        "export": {"net_metering": True, "surplus_only": True},
    }
    pv = keys["sites"][0]["technologies"][0]
    pv |= {"cost_per_kw": 300, "max_kw": 200}
    plan = gridwright.solve(study_of(**keys), strategy=strategy, gap=1e-3, workers=1)
    best = next(entry.kw for entry in plan.result.investments if entry.technology == "pv")
    costs = []
    for kw in (0.5 * best, 0.95 * best, best, 1.05 * best):
        pv |= {"existing_kw": kw, "max_kw": kw}
        costs.append(solved(study_of(**keys)).objective + 300 * kw)
    assert plan.result.audit.passed and 10 < best < 190
    assert plan.bound <= min(costs) * (1 + 1e-7)
    assert plan.objective == pytest.approx(min(costs), rel=2e-3)
