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


def test_demand_is_averaged_over_its_window():
    tariff = {"demand": [{"price": 1}], "demand_window_minutes": 15}
    assert billed(tariff, spike((0, 300), length=288), step=5).total == pytest.approx(100)


def test_a_window_that_splits_steps_is_refused():
    with pytest.raises(gridwright.StudyError, match="whole steps of 15"):
        study_of({"demand": [{"price": 1}], "demand_window_minutes": 20}, np.ones(96), step=15)


def test_falling_tiers():
    tariff = {"energy": [{"price": 0.2, "tiers": [{"above": 100, "price": 0.1}]}]}
    assert billed(tariff, spike((3, 150))).total == pytest.approx(25)


@pytest.mark.parametrize("order", [1, -1])
def test_periods_with_unequal_tiers(order):
    charges = [
        {"price": 15, "to_hour": 12},
        {"price": 25, "from_hour": 12, "tiers": [{"above": 100, "price": 35}]},
    ]
    assert billed({"demand": charges[::order]}, np.full(24, 150)).total == pytest.approx(6500)


def test_daily_tiers_follow_the_length_of_the_month():
    tariff = {"energy": [{"price": 0, "tiers": [{"above": 10, "price": 1, "per": "day"}]}]}
    bills = billed(tariff, np.ones(59 * 24), "2025-01-01 00:00").bills
    assert [b.import_kwh - b.energy for b in bills] == pytest.approx([310, 280])


def test_tiers_per_kw_of_demand():
    tariff = {"energy": [{"price": 0.3, "tiers": [{"above": 2, "price": 0.1, "per": "kw"}]}]}
    load = spike((0, 10), (1, 10), (2, 10), (3, 5))
    assert billed(tariff, load).total == pytest.approx(20 * 0.3 + 15 * 0.1)


def test_ratchet_on_the_summer_peak_hours():
    load = np.where(MONTH == 7, np.where((HOUR >= 12) & (HOUR < 18), 100, 200), 50)
    ratchet = {"share": 0.8, "months": [5, 6, 7, 8, 9, 10], "from_hour": 12, "to_hour": 18}
    bills = billed(
        {"demand": [{"price": 1, "ratchets": [ratchet]}]}, load, "2025-01-01 00:00"
    ).bills
    assert [b.demand for b in bills] == pytest.approx([80] * 6 + [200] + [80] * 5)


def test_a_look_back_reaches_only_so_far_and_wraps_around_the_year():
    charge = {"price": 1, "ratchets": [{"share": 0.5, "lookback_months": 3}]}
    bills = billed({"demand": [charge]}, np.where(MONTH == 11, 100, 10), "2025-01-01 00:00").bills
    assert [b.demand for b in bills] == pytest.approx([50, 50] + [10] * 8 + [100, 50])


def test_adjustments_add_up():
    extra = [{"price": 0.01}, {"price": 0.1, "from_hour": 23}, {"price": 5, "months": [2]}]
    tariff = {"energy": [{"price": 0.2}], "adjustments": extra}
    assert billed(tariff, np.ones(24)).total == pytest.approx(24 * 0.21 + 0.1)


def test_fixed_and_minimum_charges():
    tariff = {
        "energy": [{"price": 0.1}],
        "fixed": {"per_day": 1, "per_month": 2, "per_year": 12},
        "minimum": {"per_month": 50},
    }
    load = np.r_[np.ones(31 * 24), np.zeros(28 * 24)]
    january, february = billed(tariff, load, "2025-01-01 00:00").bills
    assert (january.fixed, january.total) == pytest.approx((34, 108.4))
    assert (february.fixed, february.minimum, february.total) == pytest.approx((31, 19, 50))


def test_one_day_that_stands_for_a_year_pays_twelve_bills():
    tariff = {
        "energy": [{"price": 0, "tiers": [{"above": 700, "price": 1}]}],
        "fixed": {"per_month": 10},
        "minimum": {"per_year": 1000},
    }
    days = {"days": [{"date": "2025-01-06", "weight": 365}]}
    [year] = billed(tariff, np.ones(24), time=days).bills
    assert (year.energy, year.fixed, year.total) == pytest.approx((8760 - 8400, 120, 1000))


@pytest.mark.parametrize("holiday", ["2025-05-26", "05-26", "Last Monday of May"])
def test_holidays_are_billed_as_weekends(holiday):
    tariff = {"energy": [{"price": 1, "days": "weekdays"}, {"price": 0.1}], "holidays": [holiday]}
    assert billed(tariff, np.ones(48), "2025-05-26 00:00").total == pytest.approx(2.4 + 24)


def test_sell_prices_by_period():
    energy = [
        {"price": 0.3, "from_hour": 12, "sell_price": 0.2},
        {"price": 0.1, "sell_price": 0.05},
    ]
    bills = billed({"energy": energy}, spike((0, 10)), sun=spike((11, 4), (12, 3)))
    assert bills.total == pytest.approx(1 - 0.2 - 0.6)


@pytest.mark.parametrize(
    ("january_kwh", "totals"),
    [(130, [5, 5, 5 + 7]), (300, [5, 5, 5 - 100 * 0.04]), (0, [5, 5 + 10, 5 + 10])],
)
def test_net_metering_carries_credit_and_pays_for_the_surplus(january_kwh, totals):
    tariff = {
        "energy": [{"price": 0.1}],
        "fixed": {"per_month": 5},
        "export": {"net_metering": True, "surplus_price": 0.04},
    }
    load, sun = spike((800, 100), (1500, 100), length=2160), spike((12, january_kwh), length=2160)
    bills = billed(tariff, load, "2025-01-01 00:00", sun=sun).bills
    assert [b.total for b in bills] == pytest.approx(totals)


@pytest.mark.parametrize("day, hours", [("2025-03-09", 23), ("2025-11-02", 25)])
def test_days_on_which_the_clocks_move(day, hours):
    tariff = {"energy": [{"price": 1, "from_hour": 16, "to_hour": 21}, {"price": 0}]}
    time = {"time_zone": "America/Los_Angeles", "days": [{"date": day, "weight": 1}]}
    [month] = billed(tariff, np.ones(hours), f"{day} 00:00", time=time).bills
    assert (month.import_kwh, month.energy, month.days) == pytest.approx((hours, 5, 1))
    # The last hour of the peak is the fourth from midnight, however long the day.
    assert (
        billed(tariff, spike((-4, 1), (-3, 9), length=hours), f"{day} 00:00", time=time).total == 1
    )


def test_a_falling_tier_is_not_reached_out_of_order():
    """Solar at 0.12 per kWh beats the mean of the two tiers, but only if it replaces both."""
    tariff = {"energy": [{"price": 0.2, "tiers": [{"above": 100, "price": 0.1}]}]}
    for most, built, cost in ((60, 0, 25), (150, 150, 18), (100, 100, 22)):
        panels = {"name": "pv", "type": "solar", "profile": "sun", "max_kw": most}
        panels["cost_per_kw"] = 0.12
        data = {"load": spike((12, 150)), "sun": spike((12, 1))}
        plan = solved(make_study(data, **keys(tariff, [panels])))
        assert plan.objective == pytest.approx(cost)
        assert sum(entry.kw for entry in plan.result.investments) == pytest.approx(built, abs=1e-4)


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
