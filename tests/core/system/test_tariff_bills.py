"""Bills worked by hand. Each is checked in the calculator and in the optimiser."""

import json

import numpy as np
import pytest

import gridwright
from gridwright.analysis.bills import bill
from support import command, make_study, series, solved, trace, write_study

HOURS = np.arange("2025-01-01", "2026-01-01", dtype="datetime64[h]")
MONTH = HOURS.astype("datetime64[M]").astype(int) % 12 + 1
HOUR = np.arange(8760) % 24
BATTERY = {"name": "battery", "type": "storage", "hours": 4, "max_kw": 40, "cost_per_kw": 30}


def keys(tariff, technologies=(), **more):
    site = {"name": "site", "load": "load", "tariff": "rate", "technologies": list(technologies)}
    return {"tariffs": {"rate": tariff}, "sites": [site], "explain": {"skip": True}} | more


def study_of(tariff, load, start="2025-01-06 00:00", step=60, sun=None, kw=1, **more):
    data, panels = {"load": series(load, start, step)}, []
    if sun is not None:
        data["sun"] = series(sun, start, step)
        panels = [
            {"name": "pv", "type": "solar", "profile": "sun", "existing_kw": kw, "max_kw": kw}
        ]
    more.setdefault("time", {"partial_year": "as_is"})
    return make_study(data, **keys(tariff, panels, **more))


def billed(*arguments, **more):
    """Return the calculator's bills, once the solver's own objective has matched them."""
    study = study_of(*arguments, **more)
    bills = bill(study)
    assert solved(study).result.audit.solver_objective == pytest.approx(
        bills.total, abs=1e-4, rel=1e-6
    )
    return bills


def spike(*places, length=24):
    load = np.zeros(length)
    for position, kw in places:
        load[position] = kw
    return load


def test_a_window_that_splits_steps_is_refused():
    with pytest.raises(gridwright.StudyError, match="whole steps of 15"):
        study_of({"demand": [{"price": 1}], "demand_window_minutes": 20}, np.ones(96), step=15)


def test_ratchet_on_the_summer_peak_hours():
    load = np.where(MONTH == 7, np.where((HOUR >= 12) & (HOUR < 18), 100, 200), 50)
    ratchet = {"share": 0.8, "months": [5, 6, 7, 8, 9, 10], "from_hour": 12, "to_hour": 18}
    bills = billed(
        {"demand": [{"price": 1, "ratchets": [ratchet]}]}, load, "2025-01-01 00:00"
    ).bills
    assert [b.demand for b in bills] == pytest.approx([80] * 6 + [200] + [80] * 5)


def test_a_falling_tier_needs_limits():
    tariff = {"energy": [{"price": 0.2, "tiers": [{"above": 100, "price": 0.1}]}]}
    endless = {key: value for key, value in BATTERY.items() if key != "max_kw"}
    with pytest.raises(gridwright.StudyError, match="give every technology behind it a max_kw"):
        gridwright.solve(make_study({"load": np.full(24, 9)}, **keys(tariff, [endless])))


def random_tariff(random):
    def tiers(scale, price):
        amounts = np.sort(random.uniform(0.2, 1.5, random.integers(3))) * scale
        return [{"above": float(a), "price": price * random.uniform(0.5, 1.6)} for a in amounts]

    exports = [
        None,
        {"price": 0.07},
        {"price": 0.05, "capped_at_energy_charges": True},
        {"net_metering": True, "less": 0.01},
        {"net_metering": True, "surplus_price": 0.03},
    ]
    ratchet = {"share": 0.9, "lookback_months": int(random.integers(1, 13))}
    return {
        "energy": [
            {"price": 0.3, "from_hour": 16, "to_hour": 21, "tiers": tiers(5000, 0.3)},
            {"price": 0.1, "tiers": tiers(15000, 0.1)},
        ],
        "demand": [{"price": 8, "tiers": tiers(50, 8), "ratchets": [ratchet]}],
        "demand_window_minutes": int(random.choice([60, 120])),
        "fixed": {"per_day": 2},
        "minimum": {"per_month": random.uniform(0, 5000), "per_year": random.uniform(0, 9000)},
        "export": exports[random.integers(len(exports))],
        "escalation": 0.03,
    }


@pytest.mark.parametrize("seed", range(16))
def test_the_optimisers_bill_equals_the_calculators(seed):
    random = np.random.default_rng(seed)
    sun = np.maximum(np.sin((HOUR[:48] - 6) / 12 * np.pi), 0) * random.uniform(0.5, 1, 48)
    data = {"load": random.uniform(10, 80, 48), "sun": sun}
    data = {name: series(values, "2025-01-31 00:00") for name, values in data.items()}
    panels = {"name": "pv", "type": "solar", "profile": "sun", "max_kw": 300}
    panels |= {"cost_per_kw": random.uniform(5, 90), "existing_kw": int(random.choice([0, 250]))}
    outcomes = [{"probability": 0.5, "growth": growth} for growth in (0, 0.2)]
    quantity = str(random.choice(["import_price", "export_price"]))
    more = {
        "horizon": {"years": 2, "stage_years": 2, "discount_rate": 0.05},
        "time": {"days": [{"date": d, "weight": 30} for d in ("2025-01-31", "2025-02-01")]},
        "uncertainty": {"factors": [{"name": "f", "quantity": quantity, "outcomes": outcomes}]},
    }
    plan = solved(make_study(data, **keys(random_tariff(random), [panels, BATTERY], **more)))
    result = plan.result
    assert result.audit.solver_objective == pytest.approx(result.objective, rel=1e-6)
    on_bills = sum(c.nominal for c in result.costs if c.year == 1 and not c.technology)
    assert sum(b.total for b in result.bills) == pytest.approx(on_bills)
    assert np.minimum(trace(plan, "import_kw"), trace(plan, "export_kw")).max() < 1e-6


@pytest.mark.parametrize(
    ("tariff", "words"),
    [
        ({"holidays": ["easter"]}, "last monday of may"),
        ({"export": {"surplus_price": 0.1}}, "net_metering: true"),
        ({"export": {"net_metering": True, "price": 0.1}}, "at the energy price"),
        ({"energy": [{"price": "load", "tiers": [{"above": 1, "price": 1}]}]}, "adjustments"),
        ({"energy": [{"price": 1, "tiers": [{"above": 1, "price": 2, "per": "kw"}]}]}, "falls"),
        ({"demand": [{"price": 1, "tiers": [{"above": a, "price": 2} for a in (5, 3)]}]}, "rising"),
        ({"demand": [{"price": 1, "ratchets": [{"share": 80}]}]}, "for 80% write 0.8"),
    ],
)
def test_faults_name_their_remedy(tariff, words):
    with pytest.raises(gridwright.StudyError, match=words):
        study_of(tariff, np.ones(24))


def test_the_command_prints_bills_with_fixed_solar_and_an_idle_battery(tmp_path):
    panels = {"name": "pv", "type": "solar", "profile": "sun"}
    fixed = {"investments": [{"site": "site", "technology": "pv", "year": 1, "kw": 4}]}
    data = {"load": np.full(24, 10), "sun": spike((12, 1))}
    technologies = [panels, BATTERY | {"existing_kw": 5}]
    path = write_study(
        tmp_path, data, **keys({"energy": [{"price": 0.5}]}, technologies, fixed=fixed)
    )
    printed = command("bill", path)
    assert "118.00" in printed.stdout
    assert "battery at site is idle" in printed.stderr
    assert json.loads(command("bill", path, "--json").stdout)["bills"][0]["import_kwh"] == 236


def test_bills_are_of_the_metered_load_whatever_is_planned_against():
    study = make_study(
        {"load": np.arange(72)},
        **keys({"energy": [{"price": 1}]}, formulations={"robust": {"load": 0.5}}),
        horizon={"years": 5, "stage_years": 5, "discount_rate": 0},
        time={"choose_days": {"count": 1}, "partial_year": "scale"},
    )
    study.sites[0].load_growth = 0.1
    assert bill(study).total == pytest.approx(np.arange(72).sum())
